"""Becke's fuzzy cells (J. Chem. Phys. 88, 2547) and their sharp limit, as a partition.

The weights follow from the geometry alone. They are never stored: each pass computes them anew.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import OptionError, require_choice
from chargetool.methods.partitions.interface import Integrals, Partition, Solution
from chargetool.model.notes import Notes
from chargetool.model.radii import RADII_TABLES, cell_radii
from chargetool.model.system import System
from chargetool.numerics.cells.becke import Cells
from chargetool.quantities.densities.interface import Density, Resolution
from chargetool.quantities.densities.samples import Fields, Samples

_HIGHEST_ORDER = 50  # the cells are sharp to rounding long before
_RESOLVED_ORDER = 4  # by the usual atom-centred grids
_RADII_IN_WORDS = {"none": "no radii", "bragg": "Bragg-Slater radii", "covalent": "covalent radii"}


@dataclass(frozen=True)
class CellPartition(Partition):
    """Weights from products of step functions across the planes between atoms."""

    order: int  # how often the cubic (3 x - x^3) / 2 is applied
    radii: str  # the table for the size adjustment
    scheme: str  # "becke" or "sharp"

    def __post_init__(self) -> None:
        require_choice("--radii", self.radii, RADII_TABLES)
        require_choice("--scheme", self.scheme, ("becke", "sharp"))
        if self.order not in range(1, _HIGHEST_ORDER + 1):
            raise OptionError(f"--order cannot be {self.order}", f"Give 1 to {_HIGHEST_ORDER}.")

    def cells(self, system: System, notes: Notes) -> Cells:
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

    def solve(self, density: Density, notes: Notes) -> Solution:
        cells = self.cells(density.system, notes)
        resolved = cells.order is not None and cells.order <= _RESOLVED_ORDER
        samples = density.samples(Resolution.FINE if resolved else Resolution.SHARP, notes)
        own_electrons = np.zeros(len(density.system))
        if spheres := density.augmentation:
            own_electrons = spheres.electrons[0]
            if cells.order is None:
                notes.warnings.append(f"Sharp cells can cut the PAW spheres. {spheres.remedy}")
        return CellSolution(density, cells, samples, samples.densities, own_electrons)


@dataclass(frozen=True, eq=False)
class CellSolution(Solution):
    """Cells, and the points that are summed over them."""

    density: Density
    cells: Cells
    samples: Samples
    components: Sequence[Array]  # by point: the electrons that the cells divide, then the spins
    own_electrons: Array  # (atoms,) those that belong to an atom whatever its cell

    def populations(self) -> Array:
        return self._sums_with_density([])

    def integrate(self, fields: Fields) -> Integrals:
        by_atom = self.samples.cell_sums(self.cells, self.samples.values(fields))
        return Integrals(by_atom, self.density.totals(fields))

    def populations_and_integrals(self, fields: Fields) -> tuple[Array, Integrals]:
        sums, count = self._sums_with_density(self.samples.values(fields)), len(self.components)
        return sums[:count], Integrals(sums[count:], self.density.totals(fields))

    def _sums_with_density(self, values: Sequence[Array]) -> Array:
        """(components + len(values), atoms)"""
        sums = self.samples.cell_sums(self.cells, [*self.components, *values])
        sums[0] += self.own_electrons
        return sums
