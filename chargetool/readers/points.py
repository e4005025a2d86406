"""Files of points: x, y, z in angstrom, then optionally the potential in atomic units."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from chargetool.errors import InputError, require_choice
from chargetool.limits import require_count
from chargetool.model.points import Points
from chargetool.readers import sniff
from chargetool.readers.parsing.files import COPY_AGAIN, PathLike, read_head, read_text_bytes
from chargetool.readers.parsing.lines import open_lines
from chargetool.readers.parsing.numbers import parse_words
from chargetool.readers.parsing.typed import (
    Row,
    leading_comments,
    read_rows,
    require_whole_last_number,
    without_heading,
)
from chargetool.units import BOHR

_POTENTIAL_NAMES = ("v", "esp", "mep", "phi", "pot", "potential", "value")
_UNITS = {"ev": "ev", "volt": "ev", "volts": "ev", "ry": "rydberg", "rydberg": "rydberg"}
_LAYOUT = "Write x y z in angstrom, then optionally the potential in hartree/e."


def read_points(path: PathLike, *, length_unit: str | None = None) -> Points:
    """Read the points for `esp`. A title, a header row and a leading count are understood;
    so is Gaussian's .esp file.

    `length_unit` is "angstrom" (the default) or "bohr".
    """
    require_choice("--points-unit", length_unit, (None, "angstrom", "bohr"))
    file = Path(path)
    head = sniff.Head(*read_head(file))
    if sniff.gaussian_esp(head):
        stated = re.search(r"^\s*CHARGE\s*=\s*([+-]?\d+)\s", head.text, re.M)
        return replace(_gaussian_points(file), charge=float(stated[1]) if stated else None)
    rows = read_rows(file)
    data = without_heading(rows, slice(0, 4), file)
    if len(data) > 1 and len(data[0][1]) == 1 and data[0][1][0].isdecimal():
        (line, (count,)), data = data[0], without_heading(data[1:], slice(0, 4), file)
        if int(count) != len(data):
            raise InputError(
                f"{count} points are announced, {len(data)} follow", COPY_AGAIN, file, line
            )
    heading = sorted(rows[: len(rows) - len(data)] + leading_comments(file, data[0][0]))
    unit = _stated_unit(heading, length_unit, file)
    orders = [found for _, cells in heading if (found := _named_columns(cells, len(data[0][1])))]
    if orders:
        order, width = orders[-1], len(data[0][1])
        for line, cells in data:
            if len(cells) != width:
                raise InputError(f"{len(cells)} columns where {width} belong", _LAYOUT, file, line)
        data = [(line, [cells[index] for index in order]) for line, cells in data]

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
    positions = columns[:, :3] / (1 if length_unit == "bohr" else BOHR)
    return Points(positions, potential, os.fspath(path), unit, _restraint_scale(heading, file))


def _gaussian_points(file: Path) -> Points:
    """Gaussian's .esp, in atomic units: the atoms; then rows of the potential, x, y and z."""
    with open_lines(file) as lines:

        def count_after(mark: str, limit: str) -> int:
            while mark not in (line := lines.line(mark)):
                pass
            count = lines.integer(line.rpartition("=")[2].strip())
            require_count(limit, count - 1, file, lines.number)
            return count

        nuclei = []
        for _ in range(count_after("#ATOMS", "atoms")):
            numbers = re.sub(r"^\s*[A-Za-z]+", "", lines.filled_line("an atom"))
            if len(place := parse_words(numbers, file, lines.number)[:3]) < 3:
                raise lines.error("expected an atom and its position")
            nuclei.append(place)
        table = lines.values(4 * count_after("#POINTS", "grid points"), "numbers").reshape(-1, 4)
        if any(line.strip() for line in lines):
            raise lines.error("there are more points than announced", COPY_AGAIN)
    return Points(table[:, 1:], table[:, 0], os.fspath(file), nuclei=np.array(nuclei))


def _restraint_scale(heading: list[Row], file: Path) -> float | None:
    for line, cells in heading:
        if "restraint_scale" in cells[:-1]:
            (scale,) = parse_words(cells[cells.index("restraint_scale") + 1], file, line)
            if not 0 < scale < 1e6:
                raise InputError("restraint_scale is out of range", "Remove the line.", file, line)
            return float(scale)
    return None


def _stated_unit(heading: list[Row], length_unit: str | None, file: Path) -> str | None:
    """The potential's, if it is not hartree. Another unit of length must have been confirmed."""
    unit = None
    for line, cells in heading:
        words = set(re.split(r"[^a-z]+", " ".join(cells).lower()))
        if words & {"nm", "pm", "kcal", "kj"}:
            raise InputError("the header names other units", _LAYOUT, file, line)
        atomic = re.search(r"\b[xyz][ _(\[/]+a\.?u\b", " ".join(cells), re.I)
        if (atomic or words & {"bohr", "bohrs"}) and length_unit is None:
            cause = "the header names the unit bohr"
            raise InputError(cause, "Confirm it with --points-unit bohr.", file, line)
        unit = next((_UNITS[word] for word in _UNITS if word in words), unit)
    return unit


def _named_columns(header: list[str], width: int) -> list[int] | None:
    """Where a header row puts x, y, z and the potential; None if it is only a title."""
    names = [re.split(r"[^a-z]", cell.lower())[0] for cell in header if cell[:1] not in "([/"]
    if len(names) != width or not {"x", "y", "z"} <= set(names):
        return None
    others = [index for index, name in enumerate(names) if name not in ("x", "y", "z")]
    potential = [index for index in others if names[index] in _POTENTIAL_NAMES]
    return [*map(names.index, "xyz"), *(potential or ([3] if others == [3] else []))[:1]]
