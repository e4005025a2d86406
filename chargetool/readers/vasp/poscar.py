"""VASP's POSCAR and CONTCAR, which also open its grid files."""

from __future__ import annotations

import re

import numpy as np

from chargetool.arrays import Array
from chargetool.limits import require_count
from chargetool.model.system import System
from chargetool.readers.parsing.elements import element_of, require_element
from chargetool.readers.parsing.lines import LineReader
from chargetool.readers.parsing.numbers import is_number, parse_words
from chargetool.readers.parsing.typed import plain_typography
from chargetool.readers.vasp.companions import Companions
from chargetool.units import BOHR

_PER_LINE = 20  # VASP wraps the names of the species, then their counts


def read_poscar(lines: LineReader, companions: Companions) -> tuple[System, list[int]]:
    """The structure, and the number of atoms of each species."""
    title = lines.line("the title")
    cell, scale = _lattice(lines)
    names, counts = _species(lines)
    warnings = []
    if (elements := None if names else companions.elements(counts)) is None:
        if not names:
            names = _names_in_title(title, len(counts), lines)
            warnings.append(f"The elements were taken from the title line: {' '.join(names)}.")
        elements = [require_element(name, lines.path) for name in names]

    cartesian = _is_cartesian(lines)
    positions = np.array([_vector(lines, "an atom") for _ in range(sum(counts))]).reshape(-1, 3)
    positions = positions * scale if cartesian else positions @ cell
    # H.75 and H1.25 are hydrogens of that valence, which close a surface's bonds.
    fractional = [re.match(r"H(\d?\.\d+)", name) for name in names] or [None] * len(counts)
    valence = np.repeat([float(found[1]) if found else np.nan for found in fractional], counts)
    numbers = np.repeat(elements, counts)
    return System(numbers, positions / BOHR, valence, cell / BOHR, warnings=tuple(warnings)), counts


def _words(lines: LineReader, what: str) -> list[str]:
    """Of the next line, without its comment."""
    return re.split("[!#]", plain_typography(lines.filled_line(what)))[0].split()


def _vector(lines: LineReader, what: str) -> list[float]:
    values = parse_words(" ".join(_words(lines, what)[:3]), lines.path, lines.number)[:3]
    if len(values) < 3:
        raise lines.error(f"expected three numbers for {what}")
    return values


def _lattice(lines: LineReader) -> tuple[Array, Array]:
    """The cell in angstrom, and the factor, or three, that Cartesian positions need too."""
    factors = [word for word in _words(lines, "the scale factor")[:3] if is_number(word)]
    scale = np.array(parse_words(" ".join(factors), lines.path, lines.number))
    if len(scale) not in (1, 3) or not scale.all():
        raise lines.error("expected one scale factor, or three")
    cell = np.array([_vector(lines, "a lattice vector") for _ in range(3)])
    if scale[0] < 0:  # the volume
        scale = np.cbrt(-scale[:1] / max(abs(np.linalg.det(cell)), 1e-12))
    return cell * scale, scale


def _species(lines: LineReader) -> tuple[list[str], list[int]]:
    """Their names, which VASP 4 leaves out, and their numbers of atoms."""
    names: list[str] = []
    while not "".join(words := _words(lines, "the elements and their counts"))[:1].isdecimal():
        if len(names) % _PER_LINE or not words:
            raise lines.error("expected the number of atoms of each element")
        names += words
        for name in words:
            require_element(name, lines.path, lines.number)
    while len(words) < len(names) and len(words) % _PER_LINE == 0:
        words += _words(lines, "the atom counts")
    if names and len(words) != len(names):
        raise lines.error(f"{len(names)} elements but {len(words)} counts")
    counts = [lines.integer(word) for word in words]
    for total in (min(counts, default=0), sum(counts)):
        require_count("atoms", total, lines.path, lines.number)
    return names, counts


def _names_in_title(title: str, species: int, lines: LineReader) -> list[str]:
    names = title.split()[:species]
    if len(names) != species or not all(name.isalpha() and element_of(name) for name in names):
        raise lines.error(
            "the elements are not named, as in VASP 4",
            "Put their symbols above this line, or the run's OUTCAR beside the file.",
        )
    return names


def _is_cartesian(lines: LineReader) -> bool:
    """Only the first letter counts, and a line "Selective dynamics" may come before."""
    mode = "".join(_words(lines, "the kind of coordinates"))[:1].lower()
    if mode == "s":
        mode = "".join(_words(lines, "the kind of coordinates"))[:1].lower()
    if not mode.isalpha():
        raise lines.error("expected Direct or Cartesian")
    return mode in "ck"
