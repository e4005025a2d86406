"""Files that are whole and well known, but are no run: what they are, and where they go."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from chargetool.errors import InputError
from chargetool.readers import sniff
from chargetool.readers.parsing.files import plain_name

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


def refuse_old_gpaw(path: Path) -> None:
    """Before version 1.2, GPAW wrote a tar archive; unpacking it would not help."""
    if not (plain_name(path).lower().endswith(".gpw") and path.is_file()):
        return
    import tarfile

    with suppress(OSError, EOFError):
        if tarfile.is_tarfile(path):
            raise InputError(
                "this is the container of GPAW before version 1.2, which is not read",
                "Restart from it in a later GPAW and write it again, or write a cube.",
                path,
            )


def refuse_misplaced(head: sniff.Head, path: Path) -> None:
    for recognise, cause, remedy in _KNOWN:
        if recognise(head):
            raise InputError(cause, remedy, path)
