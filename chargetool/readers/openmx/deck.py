"""OpenMX's input deck: the only source of elements, valences and angular momenta."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.orbitals import SHELL_LETTERS
from chargetool.model.system import System
from chargetool.readers.parsing.elements import element_of
from chargetool.readers.parsing.files import COPY_AGAIN, find, plain_name, read_text
from chargetool.readers.parsing.numbers import parse_number

_PARTS = (
    [""],
    ["x", "y", "z"],
    ["z^2", "x2-y2", "xy", "xz", "yz"],
    ["+0", "+1", "-1", "+2", "-2", "+3", "-3"],
)


@dataclass(frozen=True, eq=False)
class Deck:
    numbers: Array  # (atoms,)
    valence: Array
    orbitals: list[list[tuple[int, str]]]  # for each atom: l and label


def _block(text: str, name: str) -> list[list[str]]:
    pattern = re.escape(name)
    found = re.search(rf"^\s*<{pattern}\s(.*?)^\s*{pattern}>", text, re.I | re.S | re.M)
    if found is None:
        raise InputError(f"the input deck in the file lacks the block <{name}", COPY_AGAIN)
    return [words for line in found[1].split("\n") if (words := line.split())]


def parse_deck(text: str) -> Deck:
    text = re.sub(r"#.*", "", text)
    species = {}
    for name, basis, potential, *_ in _block(text, "Definition.of.Atomic.Species"):
        # A species' name is free text; `E` is an empty atom.
        number = 0 if re.match(r"E(?![a-z])", potential) else element_of(potential)
        if number is None:
            number = element_of(basis) or 0
        counts = re.findall(r"([spdf])(\d{1,2})(?:>(\d{1,2}))?", basis.rpartition("-")[2])
        orbitals = [
            (l, f"{letter}{part}({radial + 1})")
            for letter, count, contracted in counts
            for l in [SHELL_LETTERS.index(letter)]
            for radial in range(int(contracted or count))
            for part in _PARTS[l]
        ]
        species[name] = (number, orbitals)
    atoms = _block(text, "Atoms.SpeciesAndCoordinates")
    return Deck(
        np.array([species[row[1]][0] for row in atoms]),
        np.array([parse_number(row[5]) + parse_number(row[6]) for row in atoms]).round(8),
        [species[row[1]][1] for row in atoms],
    )


def with_deck_beside(system: System, net_charges: Array, cube: Path) -> System:
    """A cube's system with the valences of x.out or x.dat; its charge column is Mulliken's."""
    total = float(net_charges.sum())
    system = replace(system, charge=round(total, 2) + 0.0)
    stem = plain_name(cube).removesuffix(".cube").rpartition(".")[0]
    source = find(cube.parent, f"{stem}.out", f"{stem}.dat")
    if source is None:
        return system
    try:
        deck = parse_deck(read_text(source))
    except (InputError, LookupError, ValueError):
        return system  # valences are then inferred, with a warning
    return (
        system.with_valence(deck.valence)
        if np.array_equal(deck.numbers, system.numbers)
        else system
    )
