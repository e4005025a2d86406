"""The points of a regular grid that lie within a sphere, as lines along the last axis."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from chargetool.arrays import Array
from chargetool.limits import require_count
from chargetool.numerics.grids.layout import GridLayout


class Sphere:
    """In a cell that is smaller than the sphere, a point occurs once for each image."""

    def __init__(self, layout: GridLayout, centre: Array, radius: float) -> None:
        self._layout = layout
        steps, shape = layout.steps, np.array(layout.shape)
        inverse = np.linalg.inv(steps)
        middle, extent = (
            (centre - layout.origin) @ inverse,
            radius * np.linalg.norm(inverse, axis=0),
        )
        low, high = np.ceil(middle - extent), np.floor(middle + extent)
        if not layout.periodic:
            low, high = np.maximum(low, 0), np.minimum(high, shape - 1)
        require_count("grid points", math.prod(np.maximum(high - low + 1, 0)))
        self.overlaps_itself = bool((high - low >= shape).any())
        i, j = (
            a.ravel() for a in np.meshgrid(*map(np.arange, low[:2], high[:2] + 1), indexing="ij")
        )
        start = np.outer(i - middle[0], steps[0]) + np.outer(j - middle[1], steps[1])
        self._square = float(steps[2] @ steps[2])
        along = np.einsum("lx,x->l", start, steps[2]) / self._square
        # Each line passes closest to the centre at k = nearest, and there lies `across` from it.
        across, nearest = start - np.outer(along, steps[2]), middle[2] - along
        gaps = np.einsum("lx,lx->l", across, across)
        half = np.sqrt(np.maximum(radius**2 - gaps, 0) / self._square)
        first, last = (
            np.maximum(np.ceil(nearest - half), low[2]),
            np.minimum(np.floor(nearest + half), high[2]),
        )
        used = (last >= first) & (gaps < radius**2)
        self._lengths = (last - first + 1)[used].astype(np.intp)
        self._across, self._gaps = across[used], gaps[used]
        self._first, self._offset = first[used].astype(np.int32), (first - nearest)[used]
        self._rows = ((i[used] % shape[0] * shape[1] + j[used] % shape[1]) * shape[2]).astype(
            np.int32
        )
        self._starts = np.cumsum(self._lengths) - self._lengths
        self.size = int(self._lengths.sum())

    def _spread(self, by_line: Array, kind: type) -> Array:
        return np.repeat(by_line.astype(kind), self._lengths, axis=0)

    def _counting(self) -> Array:
        """0, 1, 2, ... along each line."""
        return np.arange(self.size, dtype=np.int32) - self._spread(self._starts, np.int32)

    def indices(self) -> Array:
        """Flat indices (int32) of the points."""
        return self._flat_indices(self._counting())

    def indices_and_distances(self, kind: type = np.float64) -> tuple[Array, Array]:
        """Flat indices (int32) of the points, and their distances from the centre."""
        along = self._counting()
        r: Array = along.astype(kind)
        r += self._spread(self._offset, kind)
        r *= r
        r *= self._square
        r += self._spread(self._gaps, kind)
        return self._flat_indices(along), np.sqrt(r, out=r)

    def _flat_indices(self, k: Array) -> Array:
        """From `_counting`, which is overwritten."""
        size = self._layout.shape[2]
        k += self._spread(self._first % size, np.int32)
        if (top := int(k.max(initial=0))) >= size:  # a table is faster than the remainder
            k = (np.arange(top + 1, dtype=np.int32) % size).take(k, mode="clip")
        k += self._spread(self._rows, np.int32)
        return k

    def vectors(self) -> Array:
        """(points, 3) from the centre."""
        along = self._counting() + self._spread(self._offset, float)
        return self._spread(self._across, float) + np.outer(along, self._layout.steps[2])

    def first_moment(self, values: Array) -> Array:
        """The sum of values (points,) times the vectors."""
        if not self.size:
            return np.zeros(3)
        sums = np.add.reduceat(values, self._starts).astype(float)
        along = (
            np.einsum("p,p->", values, self._counting().astype(values.dtype)) + sums @ self._offset
        )
        return sums @ self._across + along * self._layout.steps[2]

    def add(self, field: Array, indices: Array, values: Array) -> None:
        """`field` must be contiguous."""
        flat = field.reshape(-1)
        if self.overlaps_itself:
            flat += np.bincount(indices, values, flat.size)
        else:
            flat[indices] += values


def add_radial(
    field: Array,
    layout: GridLayout,
    centre: Array,
    radius: float,
    function: Callable[[Array], Array],
) -> None:
    sphere = Sphere(layout, centre, radius)
    indices, r = sphere.indices_and_distances()
    sphere.add(field, indices, function(r))


def within_spheres(layout: GridLayout, centres: Array, radii: Array) -> Array:
    """A mask of the layout's shape: the points within some sphere, or an image of one."""
    mask = np.zeros(layout.shape, bool)
    for centre, radius in zip(centres, radii):
        mask.reshape(-1)[Sphere(layout, centre, radius).indices()] = True
    return mask
