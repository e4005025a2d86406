"""XCrySDen's XSF. Lengths are in angstrom, and the last point of an axis lies on the far face."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count
from chargetool.model.grid import Grid
from chargetool.model.run import STRUCTURE, Run
from chargetool.model.system import System
from chargetool.readers.grids.cube_writers import PP_X
from chargetool.readers.grids.kinds import offer_grid
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.elements import require_element
from chargetool.readers.parsing.files import COPY_AGAIN
from chargetool.readers.parsing.lines import LineReader, open_lines
from chargetool.readers.parsing.numbers import is_number, parse_words


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    (path,) = paths
    with open_lines(path) as lines:
        system, block = _read_structure(lines, options.length_scale("angstrom"))
    run.offer(STRUCTURE, lambda: system)
    if block is not None:
        offer_grid(run, partial(_read_grid, path, options), None, options)


def _read_structure(lines: LineReader, scale: float) -> tuple[System, str | None]:
    """The atoms, and the name of the block of grids that follows them."""
    cell, periodic, listing, block = None, False, False, None
    numbers: list[int] = []
    positions: list[list[float]] = []
    expected = None
    for line in lines:
        words = line.partition("#")[0].split()
        keyword = words[0].upper() if words else ""
        if keyword.startswith("BEGIN_BLOCK_DATAGRID") and keyword.endswith("3D"):
            block = lines.line("the name of the grids")
            break
        if listing and len(words) >= 4 and is_number(words[1]):
            numbers.append(require_element(words[0], lines.path, lines.number))
            positions.append(parse_words(" ".join(words[1:4]), lines.path, lines.number))
        elif words:
            listing = keyword in ("ATOMS", "PRIMCOORD") and not numbers
            periodic = periodic or keyword in ("CRYSTAL", "SLAB", "POLYMER")
            if keyword == "DIM-GROUP":
                periodic = lines.numbers("the number of periodic directions", 1)[0] > 0
            if keyword == "ANIMSTEPS":
                raise lines.error("animated XSF files are not supported", "Write one step.")
            if keyword == "PRIMVEC":
                cell = (
                    np.array([lines.numbers("a lattice vector", 3)[:3] for _ in range(3)]) * scale
                )
            if keyword == "PRIMCOORD":
                expected = lines.integer(lines.numbers("the atom count", 1)[0])
    if expected not in (None, len(numbers)):
        raise lines.error(
            f"PRIMCOORD announces {expected} atoms, {len(numbers)} follow", COPY_AGAIN
        )
    return System.of(numbers, np.array(positions) * scale, cell=cell if periodic else None), block


def _read_grid(path: Path, options: ReadOptions, gaps: bool) -> Grid:
    scale = options.length_scale("angstrom")
    chosen, names = None, []
    with open_lines(path) as lines:
        system, block = _read_structure(lines, scale)
        for line in lines:
            if line.strip().upper().removeprefix("BEGIN_").startswith("DATAGRID_3D"):
                names.append(line.strip().partition("3D")[2].strip("_"))
                found = _one_grid(lines, gaps)
                chosen = found if len(names) == (options.dataset or 1) else chosen
    if options.dataset is None and len(names) != 1:
        raise InputError(
            f"the file holds {len(names)} data sets ({', '.join(names[:12])})",
            "Pick one by its place with --dataset. A file after an option must hold one alone."
            if names
            else COPY_AGAIN,
        )
    options.dataset_index(len(names))
    assert chosen is not None
    vectors, values = chosen
    steps = vectors[1:] * scale / (np.array(values.shape)[:, None] - 1)
    grid = Grid(system, vectors[0] * scale, steps, values, periodic=False)
    if "PWSCF" in (block or ""):
        grid.notes.set_program("Quantum ESPRESSO")
        grid = replace(grid, potential="electron-energy", unit="rydberg", habits=PP_X)
    if system.cell is None:
        return grid
    sizes = np.array(values.shape)[:, None]
    spans = np.linalg.solve(system.cell.T, (steps * (sizes - 1)).T).T  # in lattice vectors
    if np.allclose(spans, np.eye(3), atol=1e-4):
        return replace(grid, values=values[:-1, :-1, :-1], periodic=True)
    # No plane is repeated: the span ends a step early or, from ASE, a step late.
    if any(np.allclose(spans, np.eye(3) * (1 + sign / sizes), atol=1e-4) for sign in (-1, 1)):
        return replace(grid, steps=system.cell / sizes, periodic=True)
    raise InputError(
        "the grid does not cover one cell", "Write the whole cell (pp.x: output_format=5)."
    )


def _one_grid(lines: LineReader, gaps: bool) -> tuple[Array, Array]:
    shape = [lines.integer(size) for size in lines.numbers("the grid's size", 3)]
    if len(shape) != 3 or min(shape) < 2:
        raise lines.error("expected three sizes of at least 2")
    require_count("grid points", math.prod(shape), lines.path, lines.number)
    vectors = lines.values(12, "numbers of the origin and the spanning vectors").reshape(4, 3)
    if np.abs(vectors).max() > 1e6 or abs(np.linalg.det(vectors[1:])) < 1e-9:
        raise lines.error("the three vectors do not span a volume")
    values = lines.values(math.prod(shape), "values", gaps=gaps).reshape(shape[::-1]).T
    if not lines.filled_line("END_DATAGRID_3D").strip().upper().startswith("END"):
        raise lines.error("there are more values than the header says", COPY_AGAIN)
    return vectors, values
