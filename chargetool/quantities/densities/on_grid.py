"""A density on a uniform grid, as partitions take it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from chargetool.arrays import Array
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.run import FOURIER_DENSITY, Run
from chargetool.numerics.cells.becke import Cells
from chargetool.numerics.cells.grid_sums import integrate_cells
from chargetool.numerics.grids.layout import GridLayout
from chargetool.numerics.grids.resampling import fourier_resampled
from chargetool.quantities.atoms.shells import CUTOFF_RADIUS, SHELL_WIDTH
from chargetool.quantities.densities.cusps import cusp_field
from chargetool.quantities.densities.interface import Density, Resolution
from chargetool.quantities.densities.samples import Fields, Samples

if TYPE_CHECKING:
    from chargetool.quantities.densities.paired import PairedSamples

_BINS_PER_SHELL = 19  # odd, so that one is in the middle
_COARSEST = 0.3  # bohr; it costs 0.002 to 0.004 e, and 0.4 much more
_AFFORDABLE_PAIRS = 1.2e7
_UNIT_SPHERE = 4.19  # its volume
_SAME_SPACING = 0.01  # relatively; less is not worth resampling
_PADDING = 4  # planes of zeros on each side, so that an isolated box can be taken as periodic
_FLAT_CORE = 0.1  # bohr; tables are constant inside, which spares float32 the peaks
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
        self._paired: dict[float | None, PairedSamples] = {}

    @property
    def band_limited(self) -> bool:
        """Whether it is a sum of plane waves that the grid holds, and so is known in between."""
        return bool(self.grid.periodic) and self.run.has(FOURIER_DENSITY)

    def samples(self, resolution: Resolution, notes: Notes) -> Samples:
        return GridSamples(self.grid.layout, [self.grid.values, *self.grid.spin])

    def paired(
        self, resolution: Resolution, notes: Notes, reach: float | None = None
    ) -> PairedSamples:
        if reach not in self._paired:
            self.free_pairs()
            self._paired[reach] = self._with_pairs(reach)
        paired = self._paired[reach]
        notes.settings["grid"] = list(paired.samples.densities[0].shape)
        return paired

    def free_pairs(self) -> None:
        """They are most of a job's memory."""
        self._paired.clear()

    def totals(self, fields: Fields) -> Array:
        """The plain sums, before any resampling or weighting."""
        return np.array([field.sum() * self.grid.voxel for field in arrays_of(fields)])

    def check_kept(self, electrons: float, notes: Notes) -> None:
        given = self.grid.electrons()
        advice = (
            "The partition lost or gained electrons. Write a finer grid, in a box with a margin."
        )
        notes.check("partition sum", electrons, given, _LOST + _LOST_SHARE * abs(given), advice)

    def _with_pairs(self, reach: float | None) -> PairedSamples:
        from chargetool.numerics.cells.pairs import GridPairs
        from chargetool.quantities.atoms.cores import missing_cores
        from chargetool.quantities.densities.paired import PairedSamples, neutral_reach

        grid, system = self.grid, self.system
        cores, own_electrons = missing_cores(system, self.run), np.zeros(len(system))
        # What is too sharp for the grid is treated like a core, but its electrons are the atom's.
        if spheres := grid.augmentation:
            cores, own_electrons = [*spheres.densities], spheres.electrons[0]
        for atom, cusp in grid.cusps.items():
            cores[atom], own_electrons[atom] = cusp, cusp.moment()
        smooth = grid.values - cusp_field(grid) if grid.cusps else grid.values

        neutral = neutral_reach(system)
        samples = _affordable_samples(grid.layout, [smooth, *grid.spin], neutral)
        reaches = neutral if reach is None else reach * ~system.ghosts
        pairs = GridPairs(samples.layout, system.positions, reaches, SHELL_WIDTH / _BINS_PER_SHELL)
        return PairedSamples(
            system, samples, pairs, reaches, cores, own_electrons, _FLAT_CORE, set(grid.cusps)
        )


def _affordable_samples(given: GridLayout, densities: list[Array], reach: Array) -> GridSamples:
    """As fine as the input if its pairs are affordable, but never coarser than _COARSEST."""
    lengths = np.linalg.norm(given.steps, axis=1)
    pairs = (_UNIT_SPHERE * np.maximum(reach, CUTOFF_RADIUS) ** 3).sum() / given.voxel
    spacing = np.minimum(lengths * max(1, np.cbrt(pairs / _AFFORDABLE_PAIRS)), _COARSEST)
    if np.abs(spacing / lengths - 1).max() <= _SAME_SPACING:
        return GridSamples(given, densities, np.ascontiguousarray)

    padding = 0 if given.periodic else _PADDING
    padded = np.array(given.shape) + 2 * padding
    counts = np.ceil(padded * lengths / spacing - 1e-6).astype(int)
    layout = replace(
        given,
        shape=tuple(counts.tolist()),
        origin=given.origin - padding * given.steps.sum(axis=0),
        steps=given.steps * (padded / counts)[:, None],
    )

    def resample(field: Array) -> Array:
        return fourier_resampled(np.pad(field, padding) if padding else field, layout.shape)

    return GridSamples(layout, densities, resample)
