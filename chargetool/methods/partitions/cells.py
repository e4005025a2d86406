"""Becke's fuzzy cells and their sharp limit as a partition."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import OptionError, require_choice
from chargetool.methods.partitions.interface import Partition, Shares
from chargetool.model.notes import Notes
from chargetool.model.radii import RADII_TABLES, cell_radii
from chargetool.model.system import System
from chargetool.numerics.algebra.matrices import group_sums
from chargetool.numerics.cells.becke import Cells
from chargetool.numerics.cells.grid_sums import integrate_cells
from chargetool.numerics.cells.scattered import screened_weights
from chargetool.quantities.densities.prepared import FINE_GRID, SHARP_GRID, GridSpace, PointFields
from chargetool.runtime import map_threads

if TYPE_CHECKING:
    from chargetool.numerics.gaussians.quadrature import Quadrature
    from chargetool.quantities.densities.molecule import MolecularSpace

_HIGHEST_ORDER = 50  # the cells are sharp to rounding long before
_RESOLVED_ORDER = 4  # by the usual atom-centred grids
_RADII_IN_WORDS = {"none": "no radii", "bragg": "Bragg-Slater radii", "covalent": "covalent radii"}


@dataclass(frozen=True)
class CellPartition(Partition):
    order: int
    radii: str
    scheme: str

    def __post_init__(self) -> None:
        require_choice("--radii", self.radii, RADII_TABLES)
        require_choice("--scheme", self.scheme, ("becke", "sharp"))
        if self.order not in range(1, _HIGHEST_ORDER + 1):
            raise OptionError(f"--order cannot be {self.order}", f"Give 1 to {_HIGHEST_ORDER}.")

    def _cells(self, system: System, notes: Notes) -> Cells:
        order = self.order if self.scheme == "becke" else None
        if order == 1 and system.cell is not None:
            raise OptionError(
                "--order 1 has no limit in a periodic system: its product over images diverges",
                "Give --order 2 or more.",
            )
        notes.settings["scheme"] = self.scheme
        notes.settings |= {"order": order} if order else {}
        notes.settings["radii"] = self.radii
        kind = f"Becke cells of order {order}" if order else "sharp cells"
        notes.treatment.append(f"{kind} with {_RADII_IN_WORDS[self.radii]}")
        return Cells(system.positions, order, cell_radii(system.numbers, self.radii), system.cell)

    def _on_grid(self, space: GridSpace, notes: Notes, fields: Sequence[Array]) -> Shares:
        grid, cells = space.grid, self._cells(space.system, notes)
        sums = integrate_cells(cells, grid.origin, grid.steps, [*space.densities, *fields])
        if spheres := grid.augmentation:
            sums[0] += spheres.electrons[0]
            if cells.order is None:
                notes.warnings.append(f"Sharp cells can cut the PAW spheres. {spheres.remedy}")
        return Shares.of(sums, len(space.densities))

    def _on_molecule(
        self, space: MolecularSpace, notes: Notes, fields: PointFields | None
    ) -> Shares:
        cells, sizes = self._cells(space.system, notes), FINE_GRID
        if cells.order is None or cells.order > _RESOLVED_ORDER:
            sizes = SHARP_GRID
            notes.remarks.append(
                "Atom-centred grids resolve such sharp cells only to about 0.002 e."
            )
        quadrature, values = space.sampled(sizes, fields, notes)
        sums = self._quadrature_sums(cells, space, quadrature, values)
        return Shares.of(sums, len(space.matrices))

    def _quadrature_sums(
        self, cells: Cells, space: MolecularSpace, quadrature: Quadrature, values: Array
    ) -> Array:
        values, count = values * quadrature.weights, len(space.system)

        def block_sums(part: slice) -> tuple[Array, Array]:
            atoms, weights = screened_weights(cells, quadrature.points[part])
            return atoms, np.einsum("fp,ap->fa", values[:, part], weights)

        if cells.order == space.cells.order and self.radii == "bragg":  # the quadrature's own
            return group_sums(values, quadrature.atoms, count)
        sums = np.zeros((len(values), count))
        for atoms, own in map_threads(block_sums, quadrature.blocks, "cells"):
            sums[:, atoms] += own
        return sums
