"""Every pair of a point and an atom near it, by the atom's radial bin.

With the pairs as a sparse matrix of ones, a sum of spherical functions at all points is one
product, and every atom's radial distribution of a field is the transposed one.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array

from chargetool.arrays import Array
from chargetool.limits import require_memory
from chargetool.numerics.grids.layout import GridLayout
from chargetool.numerics.grids.spheres import Sphere
from chargetool.numerics.lattices.images import bounding_box, distances
from chargetool.runtime import map_threads

_GROUPS = 8  # of atoms: fixed, so that sums do not depend on the threads
_SMALL = 500_000  # pairs


class Pairs(ABC):
    """Tables are (atoms, bins), at the distances `radii`."""

    def __init__(
        self,
        points: int,
        reach: Array,
        width: float,
        expected: float,
        near: Callable[[int], tuple[Array, Array]],
    ) -> None:
        """`near(atom)` gives the indices and distances of the points within its reach."""
        self.reach, self.radii = reach, width * (np.arange(int(reach.max() / width) + 2) + 0.5)
        self.width, bins = width, len(self.radii)
        require_memory(
            11 * expected + 60 * len(reach) * bins, f"{expected:.2g} pairs of points and atoms"
        )
        edges = np.unique(
            np.linspace(0, len(reach), 2 if expected < _SMALL else _GROUPS + 1).astype(int)
        )
        self._groups = [slice(*ends) for ends in pairwise(edges.tolist())]

        def listed(group: slice) -> list[Array]:
            rows, columns = [], []
            for place, atom in enumerate(range(group.start, group.stop)):
                indices, r = near(atom)
                r *= 1 / width
                rows.append(indices)
                columns.append(r.astype(np.int32) + place * bins)
            return [np.concatenate(rows), np.concatenate(columns), np.cumsum([0, *map(len, rows)])]

        self._lists = list(map_threads(listed, self._groups, "listing points"))
        ones = np.ones(max(len(rows) for rows, _, _ in self._lists), np.float32)
        self._matrices = [
            coo_array(
                (ones[: len(rows)], (rows, columns)), shape=(points, (g.stop - g.start) * bins)
            )
            for g, (rows, columns, _) in zip(self._groups, self._lists)
        ]
        self._transposed = [matrix.T for matrix in self._matrices]

    def _each_group(self, function: Callable[[int], Array]) -> list[Array]:
        return list(map_threads(function, range(len(self._groups)), None))

    def spread(self, tables: Array) -> Array:
        """(points,): the sum over atoms and images of their functions."""
        tables = tables.astype(np.float32)
        first, *others = self._each_group(
            lambda g: self._matrices[g] @ tables[self._groups[g]].ravel()
        )
        for part in others:
            first += part
        return first

    def gather(self, values: Array) -> Array:
        """(atoms, bins): the sum of values (points,) in each bin."""
        values = values.astype(np.float32, copy=False)
        sums = np.concatenate(self._each_group(lambda g: self._transposed[g] @ values))
        return sums.reshape(len(self.reach), -1).astype(float)

    def coupled(
        self,
        function: Callable[[Array], Array],
        own: Array,
        local: Array,
        tables: Array,
        values: Array,
    ) -> tuple[Array, Array]:
        """`spread(tables)` and `gather(values)`, with function(own + local) in place of the ones.

        `own` is a table, and `local` is by point.
        """
        own, local, tables, values = (a.astype(np.float32) for a in (own, local, tables, values))

        def products(g: int) -> tuple[Array, Array]:
            (rows, columns, _), group = self._lists[g], self._groups[g]
            data, flat = np.empty(len(rows), np.float32), own[group].ravel()
            for start in range(0, len(rows), 2**16):
                part = slice(start, start + 2**16)
                data[part] = function(flat.take(columns[part]) + local.take(rows[part]))
            matrix = coo_array((data, (rows, columns)), shape=self._matrices[g].shape)
            return matrix @ tables[group].ravel(), matrix.T @ values

        spread, gathered = zip(*map_threads(products, range(len(self._groups)), None))
        return np.sum(spread, axis=0), np.concatenate(gathered).reshape(len(self.reach), -1).astype(
            float
        )

    def by_atom(self, function: Callable[[int, Array, Array], Array]) -> list[Array]:
        """`function(atom, points, bins)` of each atom's pairs."""

        def group(g: int) -> list[Array]:
            rows, columns, ends = self._lists[g]
            return [
                function(
                    self._groups[g].start + place, rows[a:b], columns[a:b] - place * len(self.radii)
                )
                for place, (a, b) in enumerate(pairwise(ends.tolist()))
            ]

        return [
            each for part in map_threads(group, range(len(self._groups)), None) for each in part
        ]

    @abstractmethod
    def first_moment(self, atom: int, points: Array, values: Array) -> Array:
        """The sum over an atom's pairs of values times the vector from its nucleus, or image."""


class GridPairs(Pairs):
    def __init__(self, layout: GridLayout, centres: Array, reach: Array, width: float) -> None:
        self._spheres = [Sphere(layout, centre, radius) for centre, radius in zip(centres, reach)]
        count = sum(sphere.size for sphere in self._spheres)
        super().__init__(
            int(np.prod(layout.shape)),
            reach,
            width,
            count,
            lambda atom: self._spheres[atom].indices_and_distances(np.float32),
        )

    def first_moment(self, atom: int, points: Array, values: Array) -> Array:
        return self._spheres[atom].first_moment(values)


class ScatteredPairs(Pairs):
    def __init__(
        self,
        points: Array,
        blocks: list[slice],
        centres: Array,
        reach: Array,
        width: float,
        owners: Array | None = None,
    ) -> None:
        """With `owners`, a point is paired with that one atom alone."""
        self._points, self._centres = points, centres
        low, high = np.array([bounding_box(points[part]) for part in blocks]).transpose(1, 0, 2)
        gaps = np.maximum(np.maximum(low - centres[:, None], centres[:, None] - high), 0)
        touched = np.linalg.norm(gaps, axis=2) < reach[:, None]
        sizes = np.array([part.stop - part.start for part in blocks])

        def near(atom: int) -> tuple[Array, Array]:
            chosen = np.repeat(touched[atom], sizes) if owners is None else owners == atom
            indices = np.flatnonzero(chosen).astype(np.int32)
            (r,) = distances(centres[[atom]], points.take(indices, axis=0))
            return indices[r < reach[atom]], r[r < reach[atom]]

        super().__init__(len(points), reach, width, 0.7 * float((touched @ sizes).sum()), near)

    def first_moment(self, atom: int, points: Array, values: Array) -> Array:
        return values @ (self._points.take(points, axis=0) - self._centres[atom])
