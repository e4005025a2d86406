"""SIESTA's density: x.RHO as Fortran records, or the same arrays in Rho.grid.nc."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count
from chargetool.model.grid import Grid
from chargetool.model.run import damage_located
from chargetool.model.system import System
from chargetool.readers.parsing.binary import open_records
from chargetool.readers.parsing.files import read_head
from chargetool.readers.parsing.netcdf import MAGICS, open_netcdf
from chargetool.readers.siesta.atoms import ONE_RUN
from chargetool.readers.siesta.matrices import pauli_components


def _records(path: Path) -> tuple[Array, Array]:
    with open_records(path) as file:
        cell = file.record("the cell", ("f8", 9))[0].reshape(3, 3)
        n1, n2, n3, components = file.integers("the grid's size", 4)
        if min(n1, n2, n3) < 1 or components not in (1, 2, 4):
            raise file.damaged(f"it claims {components} components on {n1} x {n2} x {n3} points")
        require_count("grid points", n1 * n2 * n3, path)
        lengths = np.broadcast_to(n1, n2 * n3)
        parts = [file.rows("f4", lengths, "the grid") for _ in range(components)]
        file.require_end()
    return cell, np.reshape(parts, (components, n3, n2, n1))


def _netcdf(path: Path) -> tuple[Array, Array]:
    with open_netcdf(path) as file:
        return file.array("cell"), file.array("gridfunc")


def read_density(path: Path, system: System) -> Grid:
    with damage_located(str(path), "siesta"):
        cell, parts = (_netcdf if read_head(path)[0].startswith(MAGICS) else _records)(path)
        assert system.cell is not None
        if not np.allclose(cell, system.cell, atol=1e-3):
            raise InputError("its cell differs from that of the run's other files", ONE_RUN)
        total, *spin = pauli_components(np.ascontiguousarray(parts.transpose(0, 3, 2, 1), float))
    steps = cell / np.array(total.shape)[:, None]
    return Grid(replace(system, cell=cell), np.zeros(3), steps, total, tuple(spin), True)
