"""Contacts: an atom i of the home cell, and an atom j moved by whole lattice vectors T.

Each is listed once: i <= j, and for i = j with the one of T and -T whose first nonzero entry is
positive. They are sorted by i, j and T.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.lattices.images import pairs_within


@dataclass(frozen=True, eq=False)
class Contacts:
    i: Array  # (contacts,)
    j: Array
    image: Array  # (contacts, 3) T, from the positions as they are given; 0 in a molecule

    def __len__(self) -> int:
        return len(self.i)

    def __getitem__(self, rows: Array) -> Contacts:
        return Contacts(self.i[rows], self.j[rows], self.image[rows])

    def vectors(self, positions: Array, cell: Array | None) -> Array:
        """(contacts, 3), from i to j."""
        apart = positions[self.j] - positions[self.i]
        return apart if cell is None else apart + self.image @ cell

    def are_reversed(self) -> Array:
        """(contacts,) bool: whether each would be listed from its other end."""
        first_nonzero = np.sign(self.image) @ (4, 2, 1)
        return (self.i > self.j) | ((self.i == self.j) & (first_nonzero < 0))

    def distinct(self) -> tuple[Contacts, Array]:
        """Those that they are, each once and in order; and each one's row among those."""
        turn = self.are_reversed()
        i, j = np.where(turn, (self.j, self.i), (self.i, self.j))
        columns = np.column_stack([i, j, np.where(turn[:, None], -self.image, self.image)])
        low = columns.min(axis=0, initial=0)
        shape = columns.max(axis=0, initial=0) - low + 1
        keys, rows = np.unique(
            np.ravel_multi_index(tuple((columns - low).T), shape), return_inverse=True
        )
        found = np.column_stack(np.unravel_index(keys, shape)) + low
        return Contacts(found[:, 0], found[:, 1], found[:, 2:]), rows

    @classmethod
    def joined(cls, parts: list[Contacts]) -> Contacts:
        return cls(
            *(np.concatenate([getattr(p, name) for p in parts]) for name in ("i", "j", "image"))
        )

    @classmethod
    def along(
        cls, i: Array, j: Array, vectors: Array, positions: Array, cell: Array | None
    ) -> Contacts:
        """From atoms i along these vectors (contacts, 3), which end on images of the atoms j."""
        if cell is None:
            return cls(i, j, np.zeros((len(i), 3), int))
        shifts = (vectors - positions[j] + positions[i]) @ np.linalg.inv(cell)
        return cls(i, j, np.rint(shifts).astype(int))

    @classmethod
    def within(cls, positions: Array, cell: Array | None, cutoff: float) -> Contacts:
        return cls.along(*pairs_within(positions, cell, cutoff), positions, cell).distinct()[0]
