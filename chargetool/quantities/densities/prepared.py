"""Where a density lives: on a uniform grid, or around a molecule's wavefunction.

Partitions share fields over either. On a grid a field is an array of its shape; around a
wavefunction the fields are one function from points (n, 3) to values (fields, n).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from chargetool.arrays import Array
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.run import DENSITY, WAVEFUNCTION, Run
from chargetool.model.symmetry import Symmetry
from chargetool.model.system import ByAtom, System
from chargetool.quantities.densities.checked_grid import checked_grid
from chargetool.quantities.densities.options import DensityOptions
from chargetool.quantities.wavefunction import settled_wavefunction

if TYPE_CHECKING:
    from chargetool.quantities.densities.molecule import MolecularSpace
    from chargetool.quantities.densities.paired import Samples

# Radial and angular points around each atom of a wavefunction.
COARSE_GRID, FINE_GRID, SHARP_GRID = (75, 302), (99, 590), (200, 1454)

PointFields = Callable[[Array], Array]
Fields = Sequence[Array] | PointFields


@dataclass(frozen=True, eq=False)
class GridSpace:
    run: Run
    grid: Grid  # the density
    # The last stockholder scheme's samples, by their reach: the next may want the same.
    samples: dict[float | None, Samples] = field(default_factory=dict)

    @property
    def system(self) -> System:
        return self.grid.system

    @property
    def notes(self) -> Notes:
        return self.grid.notes

    @property
    def symmetry(self) -> Symmetry | None:
        return self.grid.symmetry

    @property
    def densities(self) -> list[Array]:
        """Pauli components."""
        return [self.grid.values, *self.grid.spin]


def density_space(
    run: Run,
    spin_density: Run | None,
    periodic: bool | None,
    valence: ByAtom | None,
    charge: float | None,
    keep_box: bool = False,
) -> GridSpace | MolecularSpace:
    if run.has(WAVEFUNCTION):
        from chargetool.quantities.densities import molecule as wavefunction

        return wavefunction.MolecularSpace(
            settled_wavefunction(
                run,
                DensityOptions(
                    periodic=periodic, spin_density=spin_density, valence=valence, charge=charge
                ),
            )
        )
    if not run.has(DENSITY):
        raise run.missing(DENSITY, WAVEFUNCTION)
    return GridSpace(
        run,
        checked_grid(
            run,
            DensityOptions(
                periodic=periodic,
                spin_density=spin_density,
                valence=valence,
                charge=charge,
                keep_box=keep_box,
            ),
        ),
    )
