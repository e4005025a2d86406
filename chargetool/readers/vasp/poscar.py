"""VASP's POSCAR and CONTCAR, which also open its grid files."""

from __future__ import annotations

import re

import numpy as np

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

    def words(what: str) -> list[str]:
        return re.split("[!#]", plain_typography(lines.filled_line(what)))[0].split()

    def vector(what: str) -> list[float]:
        values = parse_words(" ".join(words(what)[:3]), lines.path, lines.number)[:3]
        if len(values) < 3:
            raise lines.error(f"expected three numbers for {what}")
        return values

    comment = lines.line("the title")
    factors = [word for word in words("the scale factor")[:3] if is_number(word)]
    scale = np.array(parse_words(" ".join(factors), lines.path, lines.number))
    if len(scale) not in (1, 3) or not scale.all():
        raise lines.error("expected one scale factor, or three")
    cell = np.array([vector("a lattice vector") for _ in range(3)])
    if scale[0] < 0:  # the volume
        scale = np.cbrt(-scale[:1] / max(abs(np.linalg.det(cell)), 1e-12))
    cell *= scale

    names: list[str] = []
    while not "".join(counts := words("the elements and their counts"))[:1].isdecimal():
        if len(names) % _PER_LINE or not counts:
            raise lines.error("expected the number of atoms of each element")
        names += counts
        for name in counts:
            require_element(name, lines.path, lines.number)
    while len(counts) < len(names) and len(counts) % _PER_LINE == 0:
        counts += words("the atom counts")
    if names and len(counts) != len(names):
        raise lines.error(f"{len(names)} elements but {len(counts)} counts")
    repeats = [lines.integer(count) for count in counts]
    for total in (min(repeats, default=0), sum(repeats)):
        require_count("atoms", total, lines.path, lines.number)
    warnings = []
    if (elements := None if names else companions.elements(repeats)) is None:
        if not names:
            names = comment.split()[: len(counts)]
            if len(names) != len(counts) or not all(n.isalpha() and element_of(n) for n in names):
                raise lines.error(
                    "the elements are not named, as in VASP 4",
                    "Put their symbols above this line, or the run's OUTCAR beside the file.",
                )
            warnings.append(f"The elements were taken from the title line: {' '.join(names)}.")
        elements = [require_element(name, lines.path) for name in names]

    mode = "".join(words("the kind of coordinates"))[:1].lower()
    if mode == "s":
        mode = "".join(words("the kind of coordinates"))[:1].lower()
    if not mode.isalpha():
        raise lines.error("expected Direct or Cartesian")
    positions = np.array([vector("an atom") for _ in range(sum(repeats))]).reshape(-1, 3)
    positions = positions * scale if mode in "ck" else positions @ cell
    numbers = np.repeat(elements, repeats)
    # H.75 and H1.25 are hydrogens of that valence, which close a surface's bonds.
    fractional = [re.match(r"H(\d?\.\d+)", name) for name in names] or [None] * len(repeats)
    valence = np.repeat([float(found[1]) if found else np.nan for found in fractional], repeats)
    system = System(numbers, positions / BOHR, valence, cell / BOHR, warnings=tuple(warnings))
    return system, repeats
