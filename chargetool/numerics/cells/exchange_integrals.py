"""The integrals of rho x and rho x^2 for all pairs of atoms and images at once.

Each atom has spherical functions v_A = (d_A, s_A), or d_A alone. With L the length of their sum
over all atoms and images at a point, x_AB = v_A . v_B / L^2. In a block of points the integrals
are products of matrices (atoms near the block, points), so no pair is visited by itself.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.lattices.contacts import Contacts
from chargetool.numerics.lattices.images import bounding_box, images_near
from chargetool.runtime import map_threads

Block = tuple[Array, Array]  # points (n, 3) that lie close together, and rho times their weights

_LEAST_LENGTH = 1e-12
_NEGLIGIBLE = 1e-7  # of one block's integral of rho x
_BLOCKS_IN_TASK = 32


class ExchangeIntegrals:
    """`tables` (1 or 2, atoms, bins) hold v in bins of this `width`, and end at each `reach`."""

    def __init__(
        self, positions: Array, cell: Array | None, tables: Array, width: float, reach: Array
    ) -> None:
        self._positions, self._cell, self._width, self._reach = positions, cell, width, reach
        inside = (np.arange(tables.shape[2]) + 0.5) * width < reach[:, None]
        # A last bin of zeros stands for all farther points.
        self._tables = np.pad(tables * inside, [(0, 0), (0, 0), (0, 1)]).astype(np.float32)

    def summed(self, block_at: Callable[[int], Block], blocks: int) -> tuple[Contacts, Array]:
        """The pairs that overlap, and their two integrals (2, pairs), over one cell's points."""

        def task(first: int) -> tuple[Contacts, Array]:
            own = range(first, min(first + _BLOCKS_IN_TASK, blocks))
            return _merged([self._in_block(*block_at(index)) for index in own])

        return _merged(list(map_threads(task, range(0, blocks, _BLOCKS_IN_TASK), "bond orders")))

    def _in_block(self, points: Array, electrons: Array) -> tuple[Contacts, Array]:
        atoms, places, bins = self._bins(points)
        rows = bins + (atoms * self._tables.shape[2]).astype(np.int32)[:, None]
        v = [table.take(rows) for table in self._tables]  # each (atoms, points)
        length = np.sqrt(sum(np.square(part.sum(axis=0)) for part in v))
        for part in v:
            part /= np.maximum(length, _LEAST_LENGTH)

        electrons = electrons.astype(np.float32)
        first = np.sum([part * electrons @ part.T for part in v], axis=0)
        second = np.zeros_like(first)
        for m, n in combinations_with_replacement(range(len(v)), 2):
            product = v[m] * v[n]
            second += (1 if m == n else 2) * (product * electrons @ product.T)
        a, b = np.nonzero(np.triu(np.abs(first) > _NEGLIGIBLE, 1))
        pairs = Contacts.along(
            atoms[a], atoms[b], places[b] - places[a], self._positions, self._cell
        )
        return pairs, np.array([first[a, b], second[a, b]])

    def _bins(self, points: Array) -> tuple[Array, Array, Array]:
        """The atoms and images that reach the points, their places, and bins (those, points)."""
        centre = np.mean(bounding_box(points), axis=0)
        relative = (points - centre).astype(np.float32)
        squares = np.einsum("px,px->p", relative, relative)
        radius = float(squares.max()) ** 0.5
        atoms, places = images_near(self._positions, self._cell, centre, radius + self._reach.max())
        near = np.linalg.norm(places - centre, axis=1) < radius + self._reach[atoms]
        atoms, places = atoms[near], places[near]

        offsets = (places - centre).astype(np.float32)
        r = -2 * offsets @ relative.T
        r += squares
        r += np.einsum("ax,ax->a", offsets, offsets)[:, None]
        np.sqrt(np.abs(r, out=r), out=r)
        r *= 1 / self._width
        return atoms, places, np.minimum(r, self._tables.shape[2] - 1, out=r).astype(np.int32)


def _merged(parts: Sequence[tuple[Contacts, Array]]) -> tuple[Contacts, Array]:
    pairs, rows = Contacts.joined([pairs for pairs, _ in parts]).distinct()
    integrals = np.hstack([integrals for _, integrals in parts])
    return pairs, np.array([np.bincount(rows, each, len(pairs)) for each in integrals])
