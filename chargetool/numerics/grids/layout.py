"""Where the points of a regular grid lie."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array


@dataclass(frozen=True, eq=False)
class GridLayout:
    """The points origin + (i, j, k) @ steps, without any values."""

    shape: tuple[int, ...]
    origin: Array  # (3,) bohr
    steps: Array  # (3, 3) bohr, one axis a row
    periodic: bool

    @property
    def voxel(self) -> float:
        """The volume of one point, in bohr^3."""
        return float(abs(np.linalg.det(self.steps)))

    def positions(self, indices: Array) -> Array:
        """(..., 3) in bohr, of the points (i, j, k)."""
        return self.origin + indices @ self.steps

    def coordinates(self, positions: Array) -> Array:
        """(..., 3): the inverse of `positions`, with fractions between the points."""
        return (positions - self.origin) @ np.linalg.inv(self.steps)
