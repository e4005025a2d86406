"""Files of points: x, y, z in angstrom, then optionally the potential in atomic units."""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np

from chargetool.errors import InputError
from chargetool.model.points import Points
from chargetool.readers.files import COPY_AGAIN, PathLike, read_text_bytes
from chargetool.readers.numbers import parse_words
from chargetool.readers.typed import read_rows, require_whole_last_number, without_heading
from chargetool.units import BOHR

_LAYOUT = "Write x y z in angstrom, then optionally the potential in hartree/e."


def read_points(path: PathLike) -> Points:
    """Read the points for `esp`. A title, a header row and a leading count are skipped."""
    file = Path(path)
    rows = read_rows(file)
    data = without_heading(rows, slice(0, 4), file)
    if len(data) > 1 and len(data[0][1]) == 1 and data[0][1][0].isdecimal():
        (line, (count,)), data = data[0], without_heading(data[1:], slice(0, 4), file)
        if int(count) != len(data):
            raise InputError(
                f"{count} points are announced, {len(data)} follow", COPY_AGAIN, file, line
            )
    for line, cells in rows[: len(rows) - len(data)]:
        names = [cell.lower()[:1] for cell in cells]
        misplaced = {"x", "y", "z"} <= set(names) and len(cells) <= 5 and names[:3] != list("xyz")
        if misplaced or re.search(r"\bbohr\b|\bnm\b|\bev\b|kcal|kj", " ".join(cells), re.I):
            raise InputError("the header names other columns or units", _LAYOUT, file, line)

    table = [parse_words(" ".join(cells), file, line) for line, cells in data]
    for (line, _), values in zip(data, table):
        if len(values) not in (3, 4) or len(values) != len(table[0]):
            expected = len(table[0]) if len(table[0]) in (3, 4) else "3 or 4"
            raise InputError(f"{len(values)} columns where {expected} belong", _LAYOUT, file, line)
    require_whole_last_number(read_text_bytes(file), file)
    columns = np.array(table)
    if np.abs(columns).max() > 1e6:
        raise InputError("a number is absurdly large", _LAYOUT, file)
    potential = columns[:, 3] if columns.shape[1] == 4 else None
    return Points(columns[:, :3] / BOHR, potential, os.fspath(path))
