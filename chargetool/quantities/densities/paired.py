"""A density as stockholder schemes take it: on weighted points, each paired with the atoms near it.

Grids and wavefunctions look alike from here on.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.system import System
from chargetool.numerics.atoms.spherical import RadialDensity
from chargetool.numerics.cells.pairs import GridPairs, Pairs, ScatteredPairs
from chargetool.numerics.grids.resampling import fourier_resampled
from chargetool.quantities.atoms.cores import missing_cores
from chargetool.quantities.atoms.free_atoms import neutral_atom
from chargetool.quantities.densities.cusps import cusp_field
from chargetool.quantities.densities.prepared import COARSE_GRID, FINE_GRID, GridSpace, PointFields
from chargetool.units import BOHR

if TYPE_CHECKING:
    from chargetool.quantities.densities.molecule import MolecularSpace

SHELL_WIDTH = 0.05 / BOHR  # of DDEC6's shells, which whole numbers of bins fill
_BINS_ON_GRIDS, _BINS_AROUND_MOLECULES = 19, 189  # odd, so that one is in the middle
_COARSEST = 0.3  # bohr; it costs 0.002 to 0.004 e, and 0.4 much more
_AFFORDABLE_PAIRS = 1.2e7
_FADED = 1e-7  # e/bohr^3 of a neutral atom, where its sphere ends
_FLAT_CORE = 0.1  # bohr; on a grid, tables are constant inside, which spares float32 the peaks


@dataclass(frozen=True, eq=False)
class Samples:
    system: System
    pairs: Pairs
    weights: Array | float  # of the points, in bohr^3
    densities: Array  # (components, points), without the cores
    fields: Array  # (fields, points)
    cores: list[RadialDensity | None]  # what the density lacks of each atom
    own_cores: Array  # (atoms,) the electrons of those that count in the population
    reach: Array  # (atoms,) of the pro-atoms; the pairs may reach farther
    places: Callable[[Array], Array]  # the positions of the points with these indices
    grid: Grid | None = None  # the points, if they form one
    molecule: MolecularSpace | None = None  # which gives the density anywhere else

    @cached_property
    def radii(self) -> Array:
        """Where tables are evaluated."""
        return np.maximum(self.pairs.radii, 0 if self.grid is None else _FLAT_CORE)

    @cached_property
    def inside(self) -> Array:
        """(atoms, bins) bool"""
        return self.pairs.radii < self.reach[:, None]

    @cached_property
    def volumes(self) -> Array:
        """(atoms, bins)"""
        return self.pairs.gather(np.broadcast_to(self.weights, self.densities.shape[1:]))

    def tables(self, functions: Sequence[RadialDensity | None]) -> Array:
        distinct = {
            f: np.zeros(len(self.radii)) if f is None else f(self.radii) for f in set(functions)
        }
        return np.array([distinct[function] for function in functions]) * self.inside

    def integral(self, values: Array) -> Array:
        return (values * self.weights).sum(axis=-1)


def neutral_reach(system: System) -> Array:
    """A ghost has no pro-atom."""
    nuclei = system.nuclear_charges.tolist()
    by_element = {z: neutral_atom(z).density.reach(_FADED) if z else 0.0 for z in set(nuclei)}
    return np.array([by_element[z] for z in nuclei])


def _working_grid(grid: Grid, fields: Sequence[Array]) -> tuple[Grid, list[Array]]:
    """As fine as the input if that is affordable, but never coarser than _COARSEST."""
    parts = [grid.values - cusp_field(grid) if grid.cusps else grid.values, *grid.spin, *fields]
    lengths, shape = np.linalg.norm(grid.steps, axis=1), np.array(grid.values.shape)
    pairs = (
        4.19 * np.maximum(neutral_reach(grid.system), 100 * SHELL_WIDTH) ** 3
    ).sum() / grid.voxel
    spacing = np.minimum(lengths * max(1, np.cbrt(pairs / _AFFORDABLE_PAIRS)), _COARSEST)
    origin, steps = grid.origin, grid.steps
    if np.abs(spacing / lengths - 1).max() > 0.01:
        if not grid.periodic:
            parts, shape, origin = (
                [np.pad(p, 4) for p in parts],
                shape + 8,
                origin - 4 * steps.sum(0),
            )
        counts = np.ceil(shape * lengths / spacing - 1e-6).astype(int)
        parts, steps = (
            [fourier_resampled(p, counts.tolist()) for p in parts],
            steps * (shape / counts)[:, None],
        )
    spin = tuple(parts[1 : 1 + len(grid.spin)])
    return replace(grid, origin=origin, steps=steps, values=parts[0], spin=spin), parts


def grid_samples(
    space: GridSpace, notes: Notes, fields: Sequence[Array], reach: float | None
) -> Samples:
    """`reach` is that of every pro-atom; by default, where the neutral atom has faded."""
    if fields or reach not in space.samples:
        space.samples.clear()  # their pairs are most of a job's memory
    samples = space.samples.get(reach) or _grid_samples(space, fields, reach)
    if not fields:
        space.samples[reach] = samples
    assert samples.grid is not None
    notes.settings["grid"] = list(samples.grid.values.shape)
    return samples


def _grid_samples(space: GridSpace, fields: Sequence[Array], reach: float | None) -> Samples:
    system = space.system
    cores = missing_cores(system, space.run)
    grid, parts = _working_grid(space.grid, fields)
    own_cores = np.zeros(len(system))
    if spheres := grid.augmentation:
        cores, own_cores = [*spheres.densities], spheres.electrons[0]
    for atom, cusp in grid.cusps.items():
        cores[atom], own_cores[atom] = cusp, cusp.moment()
    radii = neutral_reach(system) if reach is None else reach * ~system.ghosts
    pairs = GridPairs(grid.layout, system.positions, radii, SHELL_WIDTH / _BINS_ON_GRIDS)
    values, count = np.reshape(parts, (len(parts), -1)), len(space.densities)

    def places(indices: Array) -> Array:
        return grid.origin + np.transpose(np.unravel_index(indices, grid.values.shape)) @ grid.steps

    densities, others = values[:count], values[count:]
    return Samples(
        system, pairs, grid.voxel, densities, others, cores, own_cores, radii, places, grid
    )


def molecule_samples(
    space: MolecularSpace,
    notes: Notes,
    fields: PointFields | None,
    reach: float | None,
    sizes: tuple[int, int] | None = None,
) -> Samples:
    system = space.system
    cores = molecule_cores(space)
    sizes = sizes or (COARSE_GRID if fields is None else FINE_GRID)
    quadrature, values = space.sampled(sizes, fields, notes)
    # A molecule's tail is not cut by neighbours, so its atoms reach a little farther.
    radii = (neutral_reach(system) + 1 if reach is None else reach) * ~system.ghosts
    width, count = SHELL_WIDTH / _BINS_AROUND_MOLECULES, len(space.matrices)
    pairs = ScatteredPairs(quadrature.points, quadrature.blocks, system.positions, radii, width)
    return Samples(
        system,
        pairs,
        quadrature.weights,
        values[:count],
        values[count:],
        cores,
        np.zeros(len(system)),
        radii,
        quadrature.points.__getitem__,
        molecule=space,
    )


def molecule_cores(space: MolecularSpace) -> list[RadialDensity | None]:
    system = space.system
    if (
        unnamed := np.flatnonzero(space.wavefunction.coreless & (system.valence == system.numbers))
    ).size:
        raise InputError(
            f"{system.name(unnamed[0])} has no core electrons, yet its valence is its atomic "
            "number, so its element is in doubt",
            "Give --valence, or a Molden file, which names the elements.",
        )
    return missing_cores(system, None)
