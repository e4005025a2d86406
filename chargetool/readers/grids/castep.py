"""CASTEP's .den_fmt: the cell, then rows of three indices and the density times the volume."""

from __future__ import annotations

import io
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count
from chargetool.model.grid import Grid
from chargetool.model.run import DENSITY, POTENTIAL, STRUCTURE, Run
from chargetool.model.system import System
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.elements import require_element
from chargetool.readers.parsing.files import COPY_AGAIN, find, plain_name, read_text
from chargetool.readers.parsing.lines import LineReader, open_lines
from chargetool.readers.parsing.numbers import parse_number, parse_words
from chargetool.readers.structures.ase_formats import read_frames
from chargetool.readers.structures.plain import read_structure
from chargetool.units import BOHR

_WRITE = "Set write_formatted_density : true, and give the .den_fmt to a partition."
_ROW = re.compile(r"[ \t]*\d+[ \t]+\d+[ \t]+\d+")
_ATOM = re.compile(
    r"(?m)^\s*x\s+(\S+)\s+\d+((?:\s*-?\d+\.\d+){3})(?: +\S+)? +x *$"
)  # perhaps a label


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    (path,) = paths
    with open_lines(path) as lines:
        cell, *_ = _header(lines)
    run.offer(STRUCTURE, lambda: _system(path, cell, options))
    run.offer(DENSITY, lambda: _density(path, run.get(STRUCTURE)))
    run.lack(POTENTIAL, "CASTEP writes no electrostatic potential that is read here", _WRITE)


def _header(lines: LineReader) -> tuple[Array, int, list[int]]:
    """The cell, the number of spins and the grid's shape."""
    while "lattice" not in lines.line("the cell").lower():
        pass

    def leading(what: str, count: int) -> list[str]:
        return lines.filled_line(what).partition("!")[0].split()[:count]

    cell = [parse_words(" ".join(leading("the cell", 3)), lines.path, lines.number) for _ in "abc"]
    spins, *flags = leading("the spins", 2)
    shape = list(map(lines.integer, leading("the grid's size", 3)))
    require_count("grid points", math.prod(shape), lines.path, lines.number)
    ending = lines.filled_line("the end of the header")
    # Intel Fortran wraps that line at 80 columns, even inside a word.
    while not _ROW.match(lines.upcoming(1)) and (rest := lines.line("the values")).strip():
        ending += rest.removeprefix(" ")
    if re.search(r'\bpot\w*"?\s', ending) or "Hartree" in ending:
        raise lines.error("this potential includes exchange and correlation", _WRITE)
    if "charge" not in ending or len(shape) != 3 or min(shape) < 1:
        raise lines.error("this is not the header of a density", _WRITE)
    if flags == ["T"] or lines.integer(spins) not in (1, 2):
        raise lines.error("noncollinear densities of CASTEP are not supported", "Run it collinear.")
    return np.array(cell).reshape(3, 3) / BOHR, lines.integer(spins), shape


def _density(path: Path, system: System) -> Grid:
    with open_lines(path) as lines:
        cell, spins, shape = _header(lines)
        rows = lines.values(math.prod(shape) * (3 + spins), "values").reshape(-1, 3 + spins)
    indices = rows[:, :3].T - 1
    values = np.full((spins, *shape), np.nan)
    if not (indices % 1).any() and indices.min() >= 0 and (indices.max(axis=1) < shape).all():
        values[(slice(None), *indices.astype(int))] = rows[:, 3:].T / abs(np.linalg.det(cell))
    if np.isnan(values).any():
        raise InputError("the rows' indices do not cover the grid once", COPY_AGAIN, path)
    steps = cell / np.array(shape)[:, None]
    return Grid(system, np.zeros(3), steps, values[0], tuple(values[1:]), True)


def _system(path: Path, cell: Array, options: ReadOptions) -> System:
    stem = plain_name(path).rpartition(".")[0]
    if options.structure and not plain_name(options.structure).endswith((".cell", ".castep")):
        return _in_cell(read_structure(options.structure, options), cell, options.structure)
    source = options.structure or find(path.parent, f"{stem}.castep", f"{stem}.cell")
    if source is None:
        cause = f"it has no atoms, and neither {stem}.castep nor {stem}.cell lies beside it"
        raise InputError(cause, "Keep one of them, or give --structure.", path)
    if plain_name(source).endswith(".castep"):
        return _from_output(source, cell)
    system = _in_cell(_from_input(source), cell, source)
    doubt = f"The atoms are those of {source.name}, which a relaxation would have moved on from."
    return replace(system, warnings=(doubt,))


def _in_cell(system: System, cell: Array, source: Path) -> System:
    """The same fractional positions; CASTEP may have turned the cell."""
    own = system.cell
    if own is None or not np.allclose(own @ own.T, cell @ cell.T, rtol=1e-3, atol=0.01):
        raise InputError("its cell is not the density's", "Give the final structure.", source)
    return System.of(system.numbers, system.positions @ np.linalg.inv(own) @ cell, cell=cell)


def _from_input(source: Path) -> System:
    text = io.StringIO(read_text(source))
    try:
        (atoms,) = read_frames(text, "castep-cell")
    except Exception as error:  # ASE's readers raise anything
        raise InputError(
            f"ASE reads no atoms from it ({error!r:.120})", COPY_AGAIN, source
        ) from error
    return System.from_atoms(atoms)


def _from_output(source: Path, cell: Array) -> System:
    """The last structure. Runs append to this file."""
    text = read_text(source)
    table = re.split(r"x{20,}", text.rpartition("Fractional coordinates of atoms")[2])
    rows = _ATOM.findall(table[0]) if len(table) > 1 else []
    if not rows:
        raise InputError("it holds no whole table of atoms", COPY_AGAIN, source)
    for count in re.findall(r"Total number of ions in cell *= *(\d+)", text)[-1:]:
        if int(count) != len(rows):
            cause = f"its last table of atoms has {len(rows)} rows for {count} ions"
            raise InputError(cause, "Give the final structure with --structure.", source)
    numbers = [require_element(name, source) for name, _ in rows]
    stated = re.findall(r"Element: *(\w+) +Ionic charge: *(\S+)", text)
    valence = {require_element(name, source): parse_number(z, source) for name, z in stated}
    charges = re.findall(r"net charge of system *: *(\S+)", text)
    return System.of(
        numbers,
        np.array([parse_words(place, source) for _, place in rows]) @ cell,
        [valence.get(number, np.nan) for number in numbers],
        cell,
        parse_number(charges[-1], source) if charges else None,
    )
