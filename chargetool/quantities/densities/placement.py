"""Whether a grid's values lie on its atoms: a look at a small sphere around each."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.model.grid import Grid
from chargetool.numerics.atoms.configurations import NOBLE_GASES
from chargetool.numerics.lattices.images import fibonacci_sphere

_DIRECTIONS = fibonacci_sphere(40)
_RADIUS = 0.8  # bohr: among an atom's own electrons, and inside its bonds
_LEAST_VALENCE = 4  # with fewer, the neighbours' tails can outweigh an atom's own electrons
_COARSEST = 0.6  # bohr; a coarser grid scatters by itself
# The values' standard deviation over their mean. Real densities stay below 0.6.
_LOPSIDED = 0.8
_EMPTY = 2e-3  # e/bohr^3


def nearest_indices(grid: Grid, points: Array) -> Array:
    """The (i, j, k) of the grid points nearest to points (..., 3); in a cell, perhaps outside."""
    index = np.rint(grid.layout.coordinates(points)).astype(int)
    return index if grid.periodic else index.clip(0, np.array(grid.values.shape) - 1)


def values_at(grid: Grid, values: Array, points: Array) -> Array:
    """Of an array like the grid's, the values nearest to points (..., 3)."""
    index = nearest_indices(grid, points) % values.shape
    return values[tuple(np.moveaxis(index, -1, 0))]


def on_spheres(grid: Grid, values: Array, atoms: Array, radii: Array | float) -> Array:
    """(atoms, directions): an array like the grid's on a sphere around each of these atoms."""
    offsets = np.reshape(radii, (-1, 1, 1)) * _DIRECTIONS
    return values_at(grid, values, grid.system.positions[atoms, None] + offsets)


def warn_if_misplaced(grid: Grid) -> None:
    """Warn if the density around most atoms is empty or lopsided, as with a wrong origin."""
    system = grid.system
    valence = np.where(np.isnan(system.valence), _group_valence(system.numbers), system.valence)
    atoms = np.flatnonzero(valence >= _LEAST_VALENCE)
    if not len(atoms) or np.linalg.norm(grid.steps, axis=1).min() > _COARSEST:
        return
    around = on_spheres(grid, grid.values, atoms, _RADIUS)
    mean = around.mean(axis=1)
    bare = (mean < _EMPTY) | (around.std(axis=1) > _LOPSIDED * mean)
    if bare.mean() >= 0.5:
        grid.notes.warnings.append(
            f"The density does not lie on the atoms ({bare.sum()} of {len(atoms)} tested, "
            f"{system.name(atoms[bare][0])} first), so the charges mean nothing. Check the order "
            "of the values (in a cube the last axis runs fastest), the origin, and that the atoms "
            "are those of this density."
        )


def _group_valence(numbers: Array) -> Array:
    """The electrons beyond the last noble gas."""
    gases = np.array(NOBLE_GASES)
    return numbers - gases[(np.searchsorted(gases, numbers) - 1).clip(0)]
