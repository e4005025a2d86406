"""The potential of a unit charge, its images and a neutralising background.

    phi(r) = sum_T erfc(a |r + T|) / |r + T| - pi / (V a^2)
             + (4 pi / V) sum_(G != 0) exp(-G^2 / 4a^2) cos(G.r) / G^2

Its mean over the cell is zero, and there is no surface term.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.lattices.fourier import structure_phases
from chargetool.numerics.lattices.images import distances, images_near, integer_box, pair_blocks

_ELEMENTS_AT_ONCE = 2**20


def erfc(x: Array) -> Array:
    from scipy import special

    return special.erfc(x)


class Ewald:
    def __init__(
        self, cell: Array, positions: Array, accuracy: float = 1e-12, reach: float | None = None
    ) -> None:
        """`reach` is where the direct sum ends; the default balances it with the other."""
        self.cell, self.positions = cell, positions
        volume = abs(np.linalg.det(cell))
        decay = np.sqrt(-np.log(accuracy))  # both sums are cut where exp(-decay^2) remains
        self.alpha = (
            decay / reach if reach else np.sqrt(np.pi) * (len(positions) / volume**2) ** (1 / 6)
        )
        self.reach = decay / self.alpha
        self.background = -np.pi / (volume * self.alpha**2)

        largest = 2 * self.alpha * decay
        box = integer_box(largest * np.linalg.norm(cell, axis=1) / (2 * np.pi))
        box = box[len(box) // 2 + 1 :]  # one of each pair G, -G
        vectors = box @ (2 * np.pi * np.linalg.inv(cell).T)
        squares = np.square(vectors).sum(axis=1)
        kept = squares <= largest**2
        self.miller, self._vectors, squares = box[kept], vectors[kept], squares[kept]
        self.factors = 8 * np.pi / volume * np.exp(-squares / (4 * self.alpha**2)) / squares

    def _phases(self, *places: Array) -> Iterator[tuple[slice, list[Array]]]:
        size = max(64, _ELEMENTS_AT_ONCE // max(map(len, places)))
        inverse = np.linalg.inv(self.cell)
        for start in range(0, len(self.miller), size):
            part = slice(start, start + size)
            yield part, [structure_phases(self.miller[part], place @ inverse) for place in places]

    def _reciprocal(self, points: Array) -> Array:
        total = np.full((len(points), len(self.positions)), self.background)
        for part, (at_points, at_atoms) in self._phases(points, self.positions):
            total += at_points.view(float) @ (at_atoms * self.factors[part]).view(float).T
        return total

    def matrix(self) -> Array:
        """(atoms, atoms): phi between atoms; on the diagonal, without the atom's own 1 / r."""
        total = self._reciprocal(self.positions)
        total -= 2 * self.alpha / np.sqrt(np.pi) * np.eye(len(total))
        for i, j, vectors in pair_blocks(self.positions, self.cell, self.reach):
            r = np.linalg.norm(vectors, axis=1)
            np.add.at(total, (i, j), erfc(self.alpha * r) / r)
        return total

    def gradient(self, charges: Array) -> Array:
        """(atoms, 3): the gradient of the energy q.matrix.q / 2."""
        total = np.zeros_like(self.positions)
        for part, (phases,) in self._phases(self.positions):
            sines = (phases * (charges @ phases).conj()).imag
            total += (sines * self.factors[part]) @ self._vectors[part]
        for i, j, vectors in pair_blocks(self.positions, self.cell, self.reach):
            r = np.linalg.norm(vectors, axis=1)
            x = self.alpha * r
            slope = (erfc(x) + 2 / np.sqrt(np.pi) * x * np.exp(-x * x)) / r**3
            np.add.at(total, i, (charges[j] * slope)[:, None] * vectors)
        return charges[:, None] * total

    def potentials(self, points: Array) -> Array:
        """(points, atoms), for points that lie close together."""
        total = self._reciprocal(points)
        centre = points.mean(axis=0)
        radius = self.reach + float(np.linalg.norm(points - centre, axis=1).max())
        atoms, images = images_near(self.positions, self.cell, centre, radius)
        rows = max(1, _ELEMENTS_AT_ONCE // 8 // max(len(images), 1))
        for start in range(0, len(points) * bool(len(images)), rows):
            block, r = total[start : start + rows], distances(points[start : start + rows], images)
            point, image = np.nonzero(r < self.reach)
            r, where = np.maximum(r[point, image], 1e-6), point * block.shape[1] + atoms[image]
            block += np.bincount(where, erfc(self.alpha * r) / r, block.size).reshape(block.shape)
        return total


def coulomb_matrix(positions: Array, cell: Array | None) -> Array:
    """(atoms, atoms): 1 / r between different atoms, or its Ewald sum in a cell."""
    if cell is not None:
        return Ewald(cell, positions).matrix()
    r = distances(positions, positions)
    return np.divide(1, r, out=np.zeros_like(r), where=r > 0)
