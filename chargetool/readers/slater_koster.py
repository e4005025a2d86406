"""Slater-Koster tables, A-B.skf, in the simple (s, p, d) format."""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np

from chargetool.errors import InputError
from chargetool.model.run import damage_located
from chargetool.model.tight_binding import FreeAtom, PairTable, Repulsion, SlaterKosterTables
from chargetool.readers.parsing.files import COPY_AGAIN, PathLike, find
from chargetool.readers.parsing.lines import LineReader, open_lines
from chargetool.readers.parsing.numbers import miscount, parse_number

_FEWEST_ROWS = 9  # the interpolation takes eight
_SHORTEST = 0.4  # bohr, whatever a table holds


def read_skf(folder: PathLike) -> SlaterKosterTables:
    """Open a folder of tables named `A-B.skf`, for `scc`."""
    place = Path(folder)
    if not place.is_dir():
        raise InputError("this is not a folder", "Give --skf the folder of the tables.", place)
    return SlaterKosterTables(os.fspath(folder), _Folder(place))


class _Folder(dict[tuple[str, str], PairTable]):
    """The tables read so far. A class, so that a calculator that holds it can be pickled."""

    def __init__(self, place: Path) -> None:
        self._place = place

    def __call__(self, first: str, second: str) -> PairTable:
        if (first, second) not in self:
            name = f"{first}-{second}.skf"
            path = find(self._place, name, name.lower(), f"{first}{second}.skf")
            if path is None:
                cause = f"the table {name} is missing"
                raise InputError(cause, "Use a set that has this pair.", self._place)
            with damage_located(str(path), "Slater-Koster"), open_lines(path) as lines:
                self[first, second] = _read_table(lines, first == second)
        return self[first, second]


def _list_input(lines: LineReader, line: str, count: int, what: str) -> list[float]:
    """Fortran's list input: commas or blanks separate, `20*0.0` repeats, the rest is ignored."""
    values: list[float] = []
    for word in line.replace(",", " ").split():
        if len(values) < count:
            repeats, _, number = word.rpartition("*")
            if word.lower() == "spline":
                break
            value = parse_number(number if repeats.isdecimal() else word, lines.path, lines.number)
            values += [value] * min(int(repeats or 1), count)
    if len(values) < count:
        raise miscount(what, len(values), count, lines.path, lines.number)
    return values[:count]


def _next(lines: LineReader, count: int, what: str) -> list[float]:
    return _list_input(lines, lines.filled_line(what), count, what)


def _read_table(lines: LineReader, same_element: bool) -> PairTable:
    first = lines.filled_line("the grid")
    if first.lstrip().startswith("@"):
        raise lines.error("the extended format, with f shells, is not supported", "Use s, p and d.")
    step, listed = _list_input(lines, first, 2, "the grid")
    count = lines.integer(listed)
    if not 1e-4 < step < 2 or count < _FEWEST_ROWS:
        raise lines.error("expected the grid's step and its number of rows")
    atom = None
    if same_element:
        row = np.array(_next(lines, 10, "the line of on-site values"))
        atom = FreeAtom(row[2::-1], row[6:3:-1], row[9:6:-1])
    _, *powers, cutoff = _next(lines, 10, "the polynomial repulsion")
    # Programs use one row fewer than the count says, and some tables have no more.
    rows = np.array([_next(lines, 20, f"row {i} of {count - 1}") for i in range(1, count)])

    spline, third_order = None, "3ob" in lines.path.parent.name.lower()
    for line in lines:
        keyword = line.strip().lower()
        if keyword == "spline" and spline is None:
            spline = _read_spline(lines)
        elif keyword == "rangesep":
            raise lines.error(
                "range-separated (LC-DFTB) tables are not supported", "Use another set."
            )
        # The notes of second-order sets mention DFTB3 too, so only the set's name counts.
        third_order = third_order or re.search(r"\b3ob\b", keyword) is not None
    repulsion = spline
    if spline is None and len(set(powers)) == 1 and powers[0]:
        cause = "there is no Spline block, and the polynomial repulsion is a placeholder"
        raise lines.error(f"the table is truncated: {cause}", COPY_AGAIN)
    if spline is None and cutoff > 0 and any(powers):  # sum of c_k (cutoff - r)^k, k = 2..9
        coefficients = np.array([[0, 0, *powers]]) * (-1.0) ** np.arange(10)
        repulsion = Repulsion(np.array([0, cutoff]), np.array([cutoff]), coefficients)

    placeholders = int(np.argmax(np.ptp(rows, axis=1) > 0))
    shortest = max(_SHORTEST, (placeholders + 4) * step if placeholders else step)
    integrals = rows.reshape(-1, 2, 10)
    return PairTable(str(lines.path), step, integrals, shortest, repulsion, atom, third_order)


def _read_spline(lines: LineReader) -> Repulsion:
    listed, cutoff = _next(lines, 2, "the spline's size")
    count = lines.integer(listed)
    a, b, c = _next(lines, 3, "the spline's exponential head")
    rows = [[*_next(lines, 6, "a spline interval"), 0, 0] for _ in range(count - 1)]
    table = np.array([*rows, _next(lines, 8, "the last spline interval")])
    edges = np.append(table[:, 0], table[-1, 1])
    joined = np.allclose(table[:, 1], edges[1:], atol=1e-3) and abs(edges[-1] - cutoff) < 1e-3
    if not joined or (np.diff(edges) <= 0).any():
        raise lines.error("the spline's intervals do not join up to its cutoff", COPY_AGAIN)
    return Repulsion(edges, table[:, 0], table[:, 2:], (a, b, c))
