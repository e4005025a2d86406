"""The atoms and values of VASP's grid files, as text or HDF5. The first axis runs fastest."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count
from chargetool.model.system import System
from chargetool.readers.parsing import hdf5
from chargetool.readers.parsing.elements import require_element
from chargetool.readers.parsing.files import COPY_AGAIN, decode, read_head
from chargetool.readers.parsing.lines import LineReader, open_lines
from chargetool.readers.vasp.companions import Companions
from chargetool.readers.vasp.poscar import read_poscar
from chargetool.units import BOHR


def is_hdf5(path: Path) -> bool:
    return read_head(path)[0].startswith(hdf5.MAGIC)


def read_atoms(path: Path, companions: Companions) -> tuple[System, list[int]]:
    """The structure, and the number of atoms of each species."""
    if is_hdf5(path):
        with hdf5.open_hdf5(path) as file:
            return _hdf5_structure(file)
    with open_lines(path) as lines:
        return read_poscar(lines, companions)


def read_values(path: Path, companions: Companions, potential: bool = False) -> list[Array]:
    """The file's grids. Of a `potential` only the first is read, and it may have gaps (NaN)."""
    if is_hdf5(path):
        with hdf5.open_hdf5(path) as file:
            if not file.has("charge/charge"):
                raise InputError("it holds no density", "Run VASP with LCHARGH5 = .TRUE.", path)
            return [part.T.astype(float) for part in file.array("charge/charge")]
    with open_lines(path) as lines:
        system, _ = read_poscar(lines, companions)
        shape = [lines.integer(size) for size in lines.numbers("the grid's size", 3)]
        if len(shape) != 3 or min(shape) < 1:
            raise lines.error("expected the three sizes of the grid")
        require_count("grid points", math.prod(shape), path, lines.number)
        parts: list[Array] = []
        while not parts or (not potential and _another_grid(lines, shape, len(system))):
            values = lines.values(math.prod(shape), "grid values", padded=True, gaps=potential)
            parts.append(values.reshape(shape[::-1]).T)
    return parts


def _another_grid(lines: LineReader, shape: list[int], atoms: int) -> bool:
    """Pass the augmentation blocks and moments; true if the line of sizes comes again."""
    last_block, loose = atoms, False
    for line in lines:
        words = line.split()
        if words == list(map(str, shape)):
            return True
        if words[:1] == ["augmentation"]:
            fields = words[-2:]
            if not all(map(str.isdecimal, fields)):  # four digits each, which touch from 1000 on
                fields = [line.rstrip()[-8:-4], line.rstrip()[-4:]]
            last_block = lines.integer(fields[0]) if atoms < 10_000 else atoms
            lines.values(lines.integer(fields[1]), "augmentation occupancies")
        elif re.search(r"[A-DF-Za-df-z]", line):
            raise lines.error("text follows the grid, as in a CHG of several steps", "Give CHGCAR.")
        else:
            loose = loose or bool(words)
    if last_block != atoms or loose:
        raise lines.error("the file is truncated, or has more values than it says", COPY_AGAIN)
    return False


def _hdf5_structure(file: hdf5.Hdf5) -> tuple[System, list[int]]:
    def item(name: str) -> Array:
        return file.array(f"structure/positions/{name}")

    names = np.ravel(file.raw("structure/positions/ion_types"))
    counts = item("number_ion_types").ravel().tolist()
    require_count("atoms", sum(counts), file.path)
    numbers = np.repeat([require_element(decode(name), file.path) for name in names], counts)
    scale = item("scale").item() / BOHR
    cell, positions = item("lattice_vectors") * scale, item("position_ions")
    positions = positions @ cell if item("direct_coordinates").item() else positions * scale
    return System.of(numbers, positions, cell=cell), counts
