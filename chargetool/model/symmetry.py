"""The space-group operations by which a run reduced its k-points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array


@dataclass(frozen=True, eq=False)
class Symmetry:
    rotations: Array  # (operations, 3, 3) Cartesian, acting on column vectors
    atom_maps: Array  # (operations, atoms): where each atom is sent
    time_reversed: Array  # (operations,) bool

    def average(self, by_atom: Array) -> Array:
        """Average a quantity that no operation changes; atoms run along the last axis."""
        return by_atom[..., self.atom_maps].mean(axis=-2)

    def average_vectors(self, vectors: Array) -> Array:
        """Average polar vectors, (atoms, 3)."""
        turned = np.einsum("oji,oaj->ai", self.rotations, vectors[self.atom_maps])
        return turned / len(self.rotations)

    def spin_rotations(self, components: int) -> Array:
        """(operations, c, c): how the c spin components transform; a moment is an axial vector."""
        sign = np.where(self.time_reversed, -1.0, 1.0)[:, None, None]
        if components < 3:
            return sign * np.eye(components)
        return sign * np.linalg.det(self.rotations)[:, None, None] * self.rotations

    def average_spin(self, spin: Array) -> Array:
        """Average spins or moments, (components, atoms)."""
        pulled_back = np.einsum(
            "oji,joa->ia", self.spin_rotations(len(spin)), spin[:, self.atom_maps]
        )
        return pulled_back / len(self.rotations)
