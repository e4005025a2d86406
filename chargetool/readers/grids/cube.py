"""Gaussian cube files, in the dialects that programs write."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.run import STRUCTURE, Run
from chargetool.model.system import System
from chargetool.readers import sniff
from chargetool.readers.grids.cube_writers import Writer, identify, other_spin_name
from chargetool.readers.grids.kinds import ONE_SPIN_KIND, POTENTIAL_KIND, offer_grid
from chargetool.readers.openmx.deck import with_deck_beside
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.files import COPY_AGAIN, find, plain_name
from chargetool.readers.parsing.lines import LineReader, open_lines

_LINES_BEFORE_ATOMS = 6


@dataclass(frozen=True)
class _Header:
    writer: Writer | None
    kind: str | None
    system: System
    charge_column: Array
    origin: Array
    steps: Array
    shape: tuple[int, ...]
    per_point: int
    set_numbers: list[int]


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    (path,) = paths
    with open_lines(path) as lines:
        header = _chosen_header(lines, options)
    run.offer(STRUCTURE, lambda: header.system)
    read = _with_other_spin if header.kind == ONE_SPIN_KIND else read_cube
    offer_grid(run, partial(read, path, options), header.kind, options)


def _with_other_spin(path: Path, options: ReadOptions, gaps: bool) -> Grid:
    grid, twin = read_cube(path, options, gaps), other_spin_name(plain_name(path))
    if twin is None or (source := find(path.parent, twin[0])) is None:
        return grid
    other = read_cube(source, options, gaps)
    if not grid.same_points(other):
        raise InputError(f"its grid is not that of {path}", "Keep one run's files.", source)
    grid.notes.remarks.append(f"The other spin's density was read from {source.name}.")
    difference = twin[1] * (grid.values - other.values)
    return replace(grid, values=grid.values + other.values, spin=(difference,))


def read_cube(path: Path, options: ReadOptions, gaps: bool | None = None) -> Grid:
    """With `gaps`, values that are not finite are read as NaN: by default, in a known potential."""
    notes = Notes()
    with open_lines(path) as lines:
        header = _chosen_header(lines, options)
        chosen = _choose_set(header, options, notes)
        gaps = header.kind == POTENTIAL_KIND if gaps is None else gaps
        values = lines.values(math.prod(header.shape) * header.per_point, "values", gaps=gaps)
        if not _another_cube(lines):
            _require_end(lines)
        elif options.dataset is None or header.per_point > 1:
            raise lines.error(
                "the file holds several cubes one after another, like the steps of a trajectory",
                "Pick one by its place with --dataset. A file after an option must hold one alone.",
            )
    values = np.ascontiguousarray(values[chosen :: header.per_point]).reshape(header.shape)
    grid = Grid(
        header.system,
        header.origin,
        header.steps,
        values,
        may_repeat_plane=True,
        may_be_orbital=bool(header.set_numbers),
        stated_valence=header.charge_column,
        notes=notes,
    )
    if (writer := header.writer) is None:
        return grid
    notes.set_program(writer.name)
    return replace(
        grid,
        periodic=writer.periodic,
        potential=writer.potential,
        unit=writer.unit,
        habits=writer.habits,
    )


def _chosen_header(lines: LineReader, options: ReadOptions) -> _Header:
    """The first; or, where whole cubes of one data set follow one another, that of --dataset."""
    header = _read_header(lines, options)
    for passed in range(1, options.dataset or 1) if header.per_point == 1 else ():
        lines.values(math.prod(header.shape), "values", gaps=True)
        if not _another_cube(lines):
            _require_end(lines)
            options.dataset_index(passed)  # refuses, and says how many there are
        header = _read_header(lines, options)
    return header


def _another_cube(lines: LineReader) -> bool:
    """Whether a header follows. Blank lines before it are skipped; its titles may be blank too."""
    while not sniff.cube(sniff.Head(b"", lines.upcoming(_LINES_BEFORE_ATOMS))):
        if not (line := lines.upcoming(1)) or line.strip():
            return False
        lines.line("a blank line")
    return True


def _require_end(lines: LineReader) -> None:
    for line in lines:
        if line.strip():
            raise lines.error("there are more values than the header says", COPY_AGAIN)


def _read_header(lines: LineReader, options: ReadOptions) -> _Header:
    titles = "\n".join(lines.line("the end of the two title lines") for _ in range(2))
    first = lines.numbers("the atom count and origin", 4)
    count = lines.integer(first[0])
    require_count("atoms", abs(count), lines.path, lines.number)
    per_point = lines.integer(first[4]) if len(first) > 4 else 1

    sizes, steps = [], []
    for _ in range(3):
        size, *step = lines.numbers("an axis", 4)[:4]
        sizes.append(lines.integer(size))
        steps.append(step)
    scale = options.length_scale("angstrom" if min(sizes) < 0 else "bohr")
    shape = tuple(abs(size) for size in sizes)
    require_count("grid points", math.prod(shape) * max(per_point, 1), lines.path, lines.number)
    if 0 in shape or np.abs(steps).max() > 1e4 or abs(np.linalg.det(steps)) < 1e-12:
        raise lines.error("the three axes do not span a volume", "Write a three-dimensional grid.")

    rows = np.zeros((abs(count), 5))
    for row in rows:
        numbers = lines.numbers("an atom (number, charge, position)", 5)
        if len(numbers) > 5 or not 0 <= numbers[0] <= 118 or not numbers[0].is_integer():
            raise lines.error("expected an atom: number, charge, position", "Check the atom count.")
        row[:] = numbers

    set_numbers = _read_set_numbers(lines) if count < 0 else []
    writer, kind = identify(titles, plain_name(lines.path))
    system = System.of(rows[:, 0].astype(int), rows[:, 2:] * scale)
    if writer is not None and writer.name == "OpenMX":
        system = with_deck_beside(system, rows[:, 1], lines.path)
    return _Header(
        writer,
        kind,
        system,
        rows[:, 1],
        np.array(first[1:4]) * scale,
        np.array(steps) * scale,
        shape,
        len(set_numbers) or max(per_point, 1),
        set_numbers,
    )


def _read_set_numbers(lines: LineReader) -> list[int]:
    what = "the list of data sets"
    numbers = [lines.integer(value) for value in lines.numbers(what, 1)]
    while len(numbers) <= numbers[0]:
        numbers += [lines.integer(value) for value in lines.numbers(what, 1)]
    if numbers[0] < 1 or len(numbers) != numbers[0] + 1:
        raise lines.error("a negative atom count calls for a count of data sets and their numbers")
    return numbers[1:]


def _choose_set(header: _Header, options: ReadOptions, notes: Notes) -> int:
    count = header.per_point
    if options.dataset is None and count > 1:
        if header.set_numbers or count not in (4, 5):
            listed = ", ".join(map(str, header.set_numbers[:12]))
            raise InputError(
                f"the file holds {count} data sets" + (f" (orbitals {listed})" if listed else ""),
                f"Pick one by its place with --dataset 1 to {count}; an orbital is no density. "
                "A file after an option must hold one alone.",
            )
        notes.settings["dataset"] = 1
        notes.remarks.append("The cube holds a value with its derivatives; the value was used.")
    return 0 if count == 1 and (options.dataset or 1) > 0 else options.dataset_index(count)
