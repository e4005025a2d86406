"""Ewald potentials of every atom at the points of a regular grid, a few rows at a time.

On a grid the sum over G separates by axis, so it costs three small matrix products.
"""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.lattices.ewald import Ewald
from chargetool.numerics.lattices.images import plane_densities

_ACCURACY = 1e-5  # of the last term kept; the potentials come out within about 1e-6
_LONGEST_REACH = 11.0  # bohr


class GridEwald:
    def __init__(self, cell: Array, positions: Array, shape: tuple[int, ...]) -> None:
        """Positions count from the grid's origin."""
        reach = np.clip(0.25 / plane_densities(cell).max(), 5.0, _LONGEST_REACH)
        self._ewald = ewald = Ewald(cell, positions, _ACCURACY, float(reach))
        # Of each pair G, -G keep the one whose last index is not negative.
        miller = np.where(ewald.miller[:, 2:] < 0, -ewald.miller, ewald.miller)
        half = np.abs(miller).max(axis=0, initial=0)
        axes = [
            np.arange(-half[0], half[0] + 1),
            np.arange(-half[1], half[1] + 1),
            np.arange(half[2] + 1),
        ]
        self._factors = np.zeros([len(axis) for axis in axes])
        self._factors[tuple((miller + half * [1, 1, 0]).T)] = ewald.factors
        self._factors[half[0], half[1], 0] = ewald.background

        fractional = positions @ np.linalg.inv(cell)
        self._atom_x, atom_y, atom_z = (
            np.exp(-2j * np.pi * np.outer(m, x)) for m, x in zip(axes, fractional.T)
        )
        self._atom_yz = atom_y[:, None] * atom_z  # (m_y, m_z, atoms)
        self._grid_x, self._grid_y, grid_z = (
            np.exp(2j * np.pi * np.outer(np.arange(n) / n, m)) for m, n in zip(axes, shape)
        )
        self._grid_z = np.hstack([grid_z.real, -grid_z.imag])

    def plane(self, index: int) -> Array:
        """The coefficients (m_y, m_z, atoms) of one plane of the first axis."""
        along = self._grid_x[index][:, None] * self._atom_x
        summed = np.tensordot(self._factors, along.view(float), (0, 0)).view(complex)
        return summed * self._atom_yz

    def potentials(self, plane: Array, rows: slice, mask: Array, points: Array) -> Array:
        """(points, atoms) where `mask` (rows, third axis) is set; `points` are those places."""
        lines = np.tensordot(self._grid_y[rows], plane, 1)
        lines = np.concatenate([lines.real, lines.imag], axis=1)
        total = (self._grid_z @ lines)[mask]
        self._ewald.add_direct(total, points)
        return total
