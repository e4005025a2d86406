"""VASP's POSCAR and CONTCAR, which also open its grid files."""

from __future__ import annotations

import re

import numpy as np

from chargetool.limits import require_count
from chargetool.model.system import System
from chargetool.readers.elements import element_of, require_element
from chargetool.readers.lines import LineReader
from chargetool.readers.numbers import is_number, parse_words
from chargetool.readers.typed import plain_typography
from chargetool.units import BOHR


def read_poscar(lines: LineReader) -> tuple[System, list[int]]:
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

    names, warnings = words("the elements"), []
    if names and names[0].isdecimal():
        counts, names = names, comment.split()[: len(names)]
        if len(names) != len(counts) or not all(n.isalpha() and element_of(n) for n in names):
            raise lines.error(
                "the elements are not named, as in VASP 4", "Put their symbols above this line."
            )
        warnings.append(f"The elements were taken from the title line: {' '.join(names)}.")
    else:
        counts = words("the atom counts")
    if len(counts) != len(names):
        raise lines.error(f"{len(names)} elements but {len(counts)} counts")
    elements = [require_element(name, lines.path, lines.number - 1) for name in names]
    repeats = [lines.integer(count) for count in counts]
    for total in (min(repeats, default=0), sum(repeats)):
        require_count("atoms", total, lines.path, lines.number)

    mode = "".join(words("the kind of coordinates"))[:1].lower()
    if mode == "s":
        mode = "".join(words("the kind of coordinates"))[:1].lower()
    if not mode.isalpha():
        raise lines.error("expected Direct or Cartesian")
    positions = np.array([vector("an atom") for _ in range(sum(repeats))]).reshape(-1, 3)
    positions = positions * scale if mode in "ck" else positions @ cell
    numbers = np.repeat(elements, repeats)
    valence = np.full(len(numbers), np.nan)
    system = System(numbers, positions / BOHR, valence, cell / BOHR, warnings=tuple(warnings))
    return system, repeats
