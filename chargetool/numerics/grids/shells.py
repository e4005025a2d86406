"""The space between two van der Waals surfaces."""

from __future__ import annotations

import itertools
import math

import numpy as np

from chargetool.arrays import Array
from chargetool.limits import require_count
from chargetool.numerics.grids.resampling import lagrange_matrix
from chargetool.numerics.lattices.images import (
    distances,
    fibonacci_sphere,
    images_near,
    plane_densities,
)


def within_spheres(
    shape: tuple[int, ...], steps: Array, centres: Array, radii: Array, periodic: bool
) -> Array:
    """A mask of the grid points within some sphere. Centres count from the grid's origin."""
    mask = np.zeros(shape, bool)
    metric, densities = steps @ steps.T, plane_densities(steps)
    for centre, radius in zip(centres @ np.linalg.inv(steps), radii):
        low, high = np.ceil(centre - radius * densities), np.floor(centre + radius * densities) + 1
        if not periodic:
            low, high = np.maximum(low, 0), np.minimum(high, shape)
        require_count("grid points", math.prod(np.maximum(high - low, 0)))
        # A sphere wider than the cell is painted one period at a time, so that no index repeats.
        periods = [
            [np.arange(start, min(start + n, int(b))) for start in range(int(a), int(b), n)]
            for a, b, n in zip(low, high, shape)
        ]
        for indices in itertools.product(*periods):
            x, y, z = np.ix_(*(index - middle for index, middle in zip(indices, centre)))
            flat = metric[0, 0] * x * x + metric[1, 1] * y * y + 2 * metric[0, 1] * x * y
            squares = flat + z * (metric[2, 2] * z + 2 * (metric[0, 2] * x + metric[1, 2] * y))
            mask[np.ix_(*(index % n for index, n in zip(indices, shape)))] |= squares <= radius**2
    return mask


def exposed_area(centres: Array, radii: Array, cell: Array | None) -> float:
    """The area of the union of the spheres, by the share of 200 points on each that lie free."""
    sphere, area = fibonacci_sphere(200), 0.0
    for centre, radius in zip(centres, radii):
        atoms, near = images_near(centres, cell, centre, radius + radii.max())
        free = (distances(centre + radius * sphere, near) > radii[atoms] - 1e-9).all(axis=1)
        area += 4 * np.pi * radius**2 * free.mean()
    return area


def interpolate(values: Array, fractional: Array, periodic: bool, size: int = 6) -> Array:
    """Values at grid coordinates (points, 3), from the size^3 nearest. Being local, this does
    not carry the spikes at the nuclei outwards as a spline would."""
    stencil, shape = np.arange(size), np.array(values.shape)
    first = np.floor(fractional).astype(int) + 1 - size // 2
    if not periodic:
        first = np.clip(first, 0, shape - len(stencil))
    x, y, z = (lagrange_matrix(stencil.astype(float), along) for along in (fractional - first).T)
    i, j, k = ((first[:, [axis]] + stencil) % shape[axis] for axis in range(3))
    near = values[i[:, :, None, None], j[:, None, :, None], k[:, None, None, :]]
    return np.einsum("pijk,pi,pj,pk->p", near, x, y, z)
