"""Files that are whole and well known, but are no run: what they are, and where they go."""

from __future__ import annotations

from pathlib import Path

from chargetool.errors import InputError
from chargetool.readers import sniff

_KNOWN = (
    (
        sniff.gaussian_esp,
        "this is Gaussian's .esp file, which holds the points of a fit",
        "Give it beside a structure or wavefunction: `chargetool esp INPUT --points FILE`.",
    ),
    (
        sniff.pymatgen_json,
        "this is pymatgen's JSON, as the Materials Project hands it out, which is not read",
        "Have pymatgen write VASP's file: load it with monty.serialization.loadfn, take its "
        "'data' if that gives a dictionary, and call write_file('CHGCAR').",
    ),
    (
        sniff.saved_result,
        "this is a result that chargetool saved, not a calculation",
        "Name the calculation's own file; `chargetool compare` shows saved results.",
    ),
)


def refuse_misplaced(head: sniff.Head, path: Path) -> None:
    for recognise, cause, remedy in _KNOWN:
        if recognise(head):
            raise InputError(cause, remedy, path)
