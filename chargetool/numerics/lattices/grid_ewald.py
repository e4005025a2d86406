"""Ewald potentials of every atom at the points of a regular grid, a few rows at a time.

On a grid the sum over G separates by axis, so it costs three small matrix products.
"""

from __future__ import annotations

import math

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.lattices.ewald import Ewald
from chargetool.numerics.lattices.images import bounding_box, images_near, plane_densities

_ACCURACY = 1e-5  # of the last term kept; the potentials come out within about 1e-6
_LONGEST_REACH = 11.0  # bohr
_TABLE = 4096  # steps of erfc up to the reach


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
        self._grid_y = self._grid_y.astype(np.complex64)
        self._grid_z = np.hstack([grid_z.real, -grid_z.imag]).astype(np.float32)

        radius = ewald.reach + np.linalg.norm(cell, axis=1).sum() / 2
        self._atoms, self._images = images_near(positions, cell, cell.sum(axis=0) / 2, radius)
        self._one_image = 2 * ewald.reach * plane_densities(cell).max() < 1
        nodes = np.arange(_TABLE + 2) * ewald.alpha * ewald.reach / _TABLE
        # Importing scipy.special for these would add 0.18 s to a fit that needs no SciPy.
        self._erfc = np.array(list(map(math.erfc, nodes)))
        self._slopes = np.diff(self._erfc)

    def potentials(self, index: int, rows: slice, mask: Array, points: Array) -> Array:
        """(points, atoms) in a plane of the first axis, where `mask` (rows, third axis) is set.

        `points` are those places.
        """
        along = self._grid_x[index][:, None] * self._atom_x
        summed = np.tensordot(self._factors, along.view(float), (0, 0)).view(complex)
        lines = np.tensordot(self._grid_y[rows], (summed * self._atom_yz).astype(np.complex64), 1)
        lines = np.concatenate([lines.real, lines.imag], axis=1)
        total = (self._grid_z @ lines)[mask].astype(float)
        self._add_direct(total, points)
        return total

    def _add_direct(self, total: Array, points: Array) -> None:
        (low, high), reach = bounding_box(points), self._ewald.reach
        near = np.square(self._images - np.clip(self._images, low, high)).sum(axis=1) < reach**2
        atoms, images, points = self._atoms[near], self._images[near] - low, points - low
        # |p - r|^2 in one product: (p, |p|^2, 1) . (-2r, 1, |r|^2)
        left = np.column_stack(
            [points, np.einsum("px,px->p", points, points), np.ones(len(points))]
        )
        right = np.vstack([-2 * images.T, np.ones(len(images)), np.square(images).sum(axis=1)])
        squares = (left @ right).ravel()
        inside = np.flatnonzero(squares < reach**2)
        r = np.sqrt(np.maximum(squares.take(inside), 1e-12))
        place = r * (_TABLE / reach)
        entry = place.astype(np.intp)
        values = (self._erfc.take(entry) + (place - entry) * self._slopes.take(entry)) / r
        point = inside // max(len(atoms), 1)
        where, flat = (
            point * total.shape[1] + atoms.take(inside - point * len(atoms)),
            total.ravel(),
        )
        if self._one_image:
            flat[where] += values
        else:
            flat += np.bincount(where, values, total.size)
