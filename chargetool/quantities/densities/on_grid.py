"""A density on a uniform grid, as partitions take it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from chargetool.arrays import Array
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.run import FOURIER_DENSITY, Run
from chargetool.numerics.cells.becke import Cells
from chargetool.numerics.cells.grid_sums import integrate_cells
from chargetool.numerics.grids.layout import GridLayout
from chargetool.quantities.atoms.shells import SHELL_WIDTH
from chargetool.quantities.densities.cusps import cusp_field
from chargetool.quantities.densities.interface import Density, Resolution
from chargetool.quantities.densities.samples import Fields, Samples
from chargetool.runtime import return_freed_memory

if TYPE_CHECKING:
    from chargetool.quantities.densities.paired import PairedSamples

_BINS_PER_SHELL = 19  # odd, so that one is in the middle
_FLAT_CORE = 0.1  # bohr; tables are constant inside, which spares float32 the peaks
_BLOCK_EDGE = 3.6  # bohr, at most
_LOST, _LOST_SHARE = 2e-3, 1e-5  # what a partition may lose: electrons, and of all electrons


def arrays_of(fields: Fields) -> Sequence[Array]:
    """Fields on a grid are arrays, never a function."""
    assert not callable(fields)
    return fields


class GridSamples(Samples):
    """`resample` takes an array from the input's grid to this one."""

    def __init__(
        self,
        layout: GridLayout,
        densities: Sequence[Array],
        resample: Callable[[Array], Array] = np.asarray,
    ) -> None:
        self.layout, self._resample = layout, resample
        self.densities, self.weights = self.values(densities), layout.voxel

    def values(self, fields: Fields) -> Sequence[Array]:
        return [self._resample(field) for field in arrays_of(fields)]

    def positions(self, indices: Array) -> Array:
        return self.layout.positions(np.transpose(np.unravel_index(indices, self.layout.shape)))

    def blocks(self) -> tuple[int, Callable[[int], Array]]:
        shape = self.layout.shape
        counts = np.ceil(np.linalg.norm(self.layout.steps, axis=1) * shape / _BLOCK_EDGE)
        cuts = (np.array_split(np.arange(n), min(n, int(count))) for n, count in zip(shape, counts))
        boxes = list(product(*cuts))
        return len(boxes), lambda index: np.ravel_multi_index(np.ix_(*boxes[index]), shape).ravel()

    def cell_sums(self, cells: Cells, values: Sequence[Array]) -> Array:
        shaped = [part.reshape(self.layout.shape) for part in values]
        return integrate_cells(cells, self.layout.origin, self.layout.steps, shaped)


class GridDensity(Density):
    """`run` has what else belongs to the grid: the cores, or an all-electron density."""

    def __init__(self, run: Run, grid: Grid) -> None:
        self.run, self.grid = run, grid
        self.system, self.notes = grid.system, grid.notes
        self.symmetry, self.augmentation = grid.symmetry, grid.augmentation
        # The last scheme's pairs, by their reach: the next may want the same.
        self._paired: dict[bytes | None, PairedSamples] = {}

    @property
    def band_limited(self) -> bool:
        """Whether it is a sum of plane waves that the grid holds, and so is known in between."""
        return bool(self.grid.periodic) and self.run.has(FOURIER_DENSITY)

    def samples(self, resolution: Resolution, notes: Notes) -> Samples:
        return GridSamples(self.grid.layout, [self.grid.values, *self.grid.spin])

    def paired(
        self, resolution: Resolution, notes: Notes, reach: Array | None = None
    ) -> PairedSamples:
        key = None if reach is None else reach.tobytes()
        if key not in self._paired:
            self.free_pairs()
            self._paired[key] = self._with_pairs(reach)
        paired = self._paired[key]
        notes.settings["grid"] = list(paired.samples.densities[0].shape)
        return paired

    def free_pairs(self) -> None:
        """They are most of a job's memory."""
        if self._paired:
            self._paired.clear()
            return_freed_memory()

    def totals(self, fields: Fields) -> Array:
        """The plain sums, before any resampling or weighting."""
        return np.array([field.sum() * self.grid.voxel for field in arrays_of(fields)])

    def check_kept(self, electrons: float, notes: Notes) -> None:
        given = self.grid.electrons()
        advice = (
            "The partition lost or gained electrons. Write a finer grid, in a box with a margin."
        )
        notes.check("partition sum", electrons, given, _LOST + _LOST_SHARE * abs(given), advice)

    def _with_pairs(self, reach: Array | None) -> PairedSamples:
        from chargetool.numerics.cells.pairs import GridPairs
        from chargetool.quantities.atoms.cores import missing_cores
        from chargetool.quantities.densities.paired import PairedSamples, neutral_reach
        from chargetool.quantities.densities.working_grid import resampled, working_layout

        grid, system = self.grid, self.system
        cores, own_electrons = missing_cores(system, self.run), np.zeros(len(system))
        # What is too sharp for the grid is treated like a core, but its electrons are the atom's.
        if spheres := grid.augmentation:
            cores, own_electrons = [*spheres.densities], spheres.electrons[0]
        for atom, cusp in grid.cusps.items():
            cores[atom], own_electrons[atom] = cusp, cusp.moment()
        smooth = grid.values - cusp_field(grid) if grid.cusps else grid.values

        given = grid.layout
        working = working_layout(given, smooth, system)
        samples = GridSamples(working, [smooth, *grid.spin], lambda f: resampled(f, given, working))
        reaches = neutral_reach(system) if reach is None else reach * ~system.ghosts
        pairs = GridPairs(samples.layout, system.positions, reaches, SHELL_WIDTH / _BINS_PER_SHELL)
        return PairedSamples(
            system, samples, pairs, reaches, cores, own_electrons, _FLAT_CORE, set(grid.cusps)
        )
