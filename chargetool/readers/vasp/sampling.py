"""What a run's other files say of its k-points and spins. The WAVECAR has no weights.

Any of them may be left from an earlier run, so a list counts only if its points are the WAVECAR's.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.planewave import ListedWeights
from chargetool.readers.parsing.numbers import parse_words
from chargetool.readers.vasp.companions import Companions

_SAME_KPOINT = 1e-5
_MOST_MOMENTS = 10**7


def listed_weights(companions: Companions, kpoints: Array) -> ListedWeights | None:
    """From the first file that lists these fractional k-points."""
    for name, rows_of in _LISTS.items():
        rows = _matching(rows_of, companions.text(name), kpoints)
        if rows is not None:
            return ListedWeights(name, rows[:, 3], may_be_a_path=name == "vasprun.xml")
    return None


def _matching(rows_of: Callable[[str], Array], text: str, kpoints: Array) -> Array | None:
    with suppress(InputError, ValueError, IndexError):  # a damaged list is as good as none
        rows = rows_of(text)
        same = len(rows) == len(kpoints) and np.abs(rows[:, :3] - kpoints).max() < _SAME_KPOINT
        if same and rows[:, 3].min() >= 0 and rows[:, 3].any():
            return rows
    return None


def _rows(lines: list[str]) -> Array:
    """(k, 4): the point and its weight."""
    return np.array([parse_words(" ".join(line.split()[:4])) for line in lines])


def _of_ibzkpt(text: str) -> Array:
    """Tetrahedra may follow the rows that line 2 counts."""
    lines = text.splitlines()
    return _rows(lines[3 : 3 + int(lines[1].split()[0])])


def _of_outcar(text: str) -> Array:
    """Its later list has the weights to three digits only."""
    listed = re.findall(r"Following reciprocal coordinates:.*\n.*\n((?:.*\d.*\n)+)", text)
    return _rows(listed[0].splitlines())


def _of_vasprun(text: str) -> Array:
    """By pattern, since the file may be huge or unfinished and these come first."""
    points, weights = (
        parse_words(
            re.sub("</?v>", " ", re.findall(rf'(?s)name="{name}" *>(.*?)</varray', text)[0])
        )
        for name in ("kpointlist", "weights")
    )
    return np.column_stack([np.reshape(points, (-1, 3)), weights])


_LISTS = {"IBZKPT": _of_ibzkpt, "OUTCAR": _of_outcar, "vasprun.xml": _of_vasprun}


def vasprun_numbers(companions: Companions, kpoints: Array, name: str) -> list[float]:
    """A parameter of the run, or nothing if there is no vasprun.xml with these k-points."""
    text = companions.text("vasprun.xml")
    if _matching(_of_vasprun, text, kpoints) is None:
        return []
    found = re.findall(rf'name="{name}" *>([^<]*)<', text)  # as typed, then as resolved
    return _repeated(found[-1]) if found else []


def starting_moments(
    companions: Companions, kpoints: Array, shape: tuple[int, int]
) -> Array | None:
    """MAGMOM, (atoms, 1 or 3); None if no file tells it."""
    count, values = math.prod(shape), vasprun_numbers(companions, kpoints, "MAGMOM")
    if len(values) < count and (incar := companions.incar):
        typed = re.search(r"\bMAGMOM\s*=([^;\n]*)", re.sub(r"\\\s*\n", " ", incar))
        values = _repeated(typed[1]) if typed else [1.0] * count
    return np.reshape(values[:count], shape) if len(values) >= count else None


def _repeated(text: str) -> list[float]:
    """The numbers up to the first word that is none. `3*2*1.5` is 1.5 six times."""
    values: list[float] = []
    with suppress(InputError, ValueError):
        for word in re.sub(r"\s*\*\s*", "*", text.replace(",", " ")).split():
            *repeats, value = word.split("*")
            values += parse_words(value) * min(math.prod(map(int, repeats)), _MOST_MOMENTS)
    return values
