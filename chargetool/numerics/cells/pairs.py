"""Every pair of a point and an atom near it, by the atom's radial bin.

With the pairs as a sparse matrix of ones, a sum of spherical functions at all points is one
product, and every atom's radial distribution of a field is the transposed one.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np
from scipy.sparse import coo_array

from chargetool.arrays import Array
from chargetool.limits import available_memory, require_memory
from chargetool.numerics.grids.layout import GridLayout
from chargetool.numerics.grids.spheres import Sphere
from chargetool.numerics.lattices.images import bounding_box, distances
from chargetool.runtime import map_threads

T = TypeVar("T")

_SMALL, _LARGEST_BLOCK = 500_000, 8_000_000  # pairs
_FEWEST_BLOCKS = 8  # to keep threads busy
_MOST_KEPT, _KEPT_SHARE = 4e9, 1 / 3  # bytes, and of the memory that is available
_BYTES_KEPT, _BYTES_LISTING = 8, 40  # for a pair: once it is stored, and while it is found
_BYTES_IN_TABLES = 60  # for each radial bin of each atom


@dataclass(frozen=True, eq=False)
class _Block:
    """The pairs of a few atoms, one atom after another."""

    points: Array  # (pairs,)
    columns: Array  # (pairs,) the atom's place among these, times the bins, plus its bin
    ends: Array  # (atoms + 1,) where each atom's pairs start and end
    matrix: coo_array  # (points, atoms * bins), of ones
    transposed: coo_array


class Pairs(ABC):
    """Tables are (atoms, bins), at the distances `radii`.

    The pairs are listed in blocks of atoms. As many blocks are kept as fit in a part of the
    memory; the others are listed anew for each product, which takes longer and changes nothing.
    """

    def __init__(
        self,
        points: int,
        reach: Array,
        width: float,
        expected: Array,
        near: Callable[[int], tuple[Array, Array]],
    ) -> None:
        """`near(atom)` gives the indices and distances of about `expected[atom]` points."""
        self.reach, self.radii = reach, width * (np.arange(int(reach.max() / width) + 2) + 0.5)
        self.width, self._point_count, self._near = width, points, near
        self._groups = _groups(expected, points)
        sizes = np.array([expected[group].sum() for group in self._groups])
        kept = np.cumsum(sizes) * _BYTES_KEPT <= min(_MOST_KEPT, _KEPT_SHARE * available_memory())
        in_use = _BYTES_KEPT * sizes[kept].sum() + _BYTES_LISTING * sizes.max()
        tables = _BYTES_IN_TABLES * len(reach) * len(self.radii)
        require_memory(in_use + tables, f"{sizes.sum():.2g} pairs of points and atoms")
        self._ones = np.ones(0, np.float32)
        self._kept = list(map_threads(self._listed, self._groups[: kept.sum()], "listing points"))

    def _listed(self, group: slice) -> _Block:
        bins, by_atom = len(self.radii), list(map(self._near, range(group.start, group.stop)))
        ends = np.cumsum([0, *(len(indices) for indices, _ in by_atom)])
        points, columns = np.empty(ends[-1], np.int32), np.empty(ends[-1], np.int32)
        for place, (indices, r) in enumerate(by_atom):
            own = slice(ends[place], ends[place + 1])
            r *= 1 / self.width
            points[own], columns[own] = indices, r
            columns[own] += place * bins
        if len(ones := self._ones) < len(points):  # one array of ones serves all blocks
            ones = self._ones = np.ones(int(1.2 * len(points)), np.float32)
        shape = (self._point_count, len(by_atom) * bins)
        matrix = coo_array((ones[: len(points)], (points, columns)), shape=shape)
        return _Block(points, columns, ends, matrix, matrix.T)

    def _each_block(self, function: Callable[[slice, _Block], T]) -> Iterator[T]:
        """`function(its atoms, block)`, in the atoms' order."""

        def with_block(index: int) -> T:
            group, is_kept = self._groups[index], index < len(self._kept)
            return function(group, self._kept[index] if is_kept else self._listed(group))

        return map_threads(with_block, range(len(self._groups)), None)

    def spread(self, tables: Array) -> Array:
        """(points,): the sum over atoms and images of their functions."""
        tables = tables.astype(np.float32)
        parts = self._each_block(lambda atoms, block: block.matrix @ tables[atoms].ravel())
        total = next(parts)
        for part in parts:
            total += part
        return total

    def gather(self, values: Array) -> Array:
        """(atoms, bins): the sum of values (points,) in each bin."""
        values = values.astype(np.float32, copy=False)
        return self._as_tables(list(self._each_block(lambda _, block: block.transposed @ values)))

    def _as_tables(self, by_block: list[Array]) -> Array:
        return np.concatenate(by_block).reshape(len(self.reach), -1).astype(float)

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

        def products(atoms: slice, block: _Block) -> tuple[Array, Array]:
            data, flat = np.empty(len(block.points), np.float32), own[atoms].ravel()
            for start in range(0, len(data), 2**16):
                part = slice(start, start + 2**16)
                data[part] = function(
                    flat.take(block.columns[part]) + local.take(block.points[part])
                )
            matrix = coo_array((data, (block.points, block.columns)), shape=block.matrix.shape)
            return matrix @ tables[atoms].ravel(), matrix.T @ values

        spread, gathered = np.zeros(self._point_count, np.float32), []
        for by_point, by_bin in self._each_block(products):
            spread += by_point
            gathered.append(by_bin)
        return spread, self._as_tables(gathered)

    def by_atom(self, function: Callable[[int, Array, Array], Array]) -> list[Array]:
        """`function(atom, points, bins)` of each atom's pairs."""

        def of_block(atoms: slice, block: _Block) -> list[Array]:
            bins = len(self.radii)
            return [
                function(atoms.start + place, block.points[a:b], block.columns[a:b] - place * bins)
                for place, (a, b) in enumerate(pairwise(block.ends.tolist()))
            ]

        return [each for part in self._each_block(of_block) for each in part]

    @abstractmethod
    def first_moment(self, atom: int, points: Array, values: Array) -> Array:
        """The sum over an atom's pairs of values times the vector from its nucleus, or image."""


def _groups(expected: Array, points: int) -> list[slice]:
    """The atoms of each block. They do not depend on the threads or the memory, so sums do not."""
    # Each block's product is an array of all points, which must not outweigh the block.
    needed = math.ceil(expected.sum() / max(_LARGEST_BLOCK, 2 * points))
    count = 1 if expected.sum() < _SMALL else max(needed, _FEWEST_BLOCKS)
    edges = np.unique(np.linspace(0, len(expected), count + 1).astype(int))
    return [slice(*ends) for ends in pairwise(edges.tolist())]


class GridPairs(Pairs):
    def __init__(self, layout: GridLayout, centres: Array, reach: Array, width: float) -> None:
        self._layout, self._centres = layout, centres
        points, expected = math.prod(layout.shape), 4 * np.pi / 3 * reach**3 / layout.voxel
        super().__init__(
            points,
            reach,
            width,
            expected if layout.periodic else np.minimum(expected, points),
            lambda atom: Sphere(layout, centres[atom], reach[atom]).indices_and_distances(
                np.float32
            ),
        )

    def first_moment(self, atom: int, points: Array, values: Array) -> Array:
        return Sphere(self._layout, self._centres[atom], self.reach[atom]).first_moment(values)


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

        super().__init__(len(points), reach, width, 0.7 * (touched @ sizes), near)

    def first_moment(self, atom: int, points: Array, values: Array) -> Array:
        return values @ (self._points.take(points, axis=0) - self._centres[atom])
