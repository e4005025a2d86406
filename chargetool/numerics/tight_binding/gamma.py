"""The interaction of two exponential charge clouds, gamma = 1 / r - S(r), with tau = 16 U / 5.

Elstner et al., Phys. Rev. B 58, 7260.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.lattices.ewald import Ewald, coulomb_matrix
from chargetool.numerics.lattices.images import pair_blocks

_NEARLY_EQUAL = 0.008  # half the difference of the taus, over their mean
_DECAYED = 34.0  # tau r, where S is below 1e-12


def _equal(tau: Array, r: Array) -> Array:
    x = tau * r
    value = (1 + x * (11 / 16 + x * (3 / 16 + x / 48))) / r
    slope = -1 / r**2 + tau**2 * (3 / 16 + x / 24) - tau * value
    return np.exp(-x) * np.array([value, slope])


def _unequal(first: Array, second: Array, r: Array) -> Array:
    total = np.zeros((2, len(r)))
    for a, b in ((first, second), (second, first)):
        difference = a * a - b * b
        pole = b**4 * (b * b - 3 * a * a) / (difference**3 * r)
        value = a * b**4 / (2 * difference**2) - pole
        total += np.exp(-a * r) * np.array([value, pole / r - a * value])
    return total


def short_range(first: Array, second: Array, r: Array) -> Array:
    """(2, n): S and dS/dr for arrays of tau, tau and r.

    The general form cancels as 1 / (tau - tau')^3. S is even in that difference, so close to it
    S is interpolated in its square, between equal taus and a safe difference.
    """
    mean, half = (first + second) / 2, np.abs(first - second) / 2
    safe = np.maximum(half, _NEARLY_EQUAL * mean)
    share = (half / safe) ** 2
    return (1 - share) * _equal(mean, r) + share * _unequal(mean + safe, mean - safe, r)


def _pairs(positions: Array, cell: Array | None, hubbard: Array) -> Iterator[tuple[Array, ...]]:
    tau = 16 / 5 * hubbard
    for i, j, vectors in pair_blocks(positions, cell, _DECAYED / tau.min()):
        r = np.linalg.norm(vectors, axis=1)
        yield i, j, vectors / r[:, None], *short_range(tau[i], tau[j], r)


def gamma_matrix(positions: Array, cell: Array | None, hubbard: Array) -> Array:
    gamma = coulomb_matrix(positions, cell) + np.diag(hubbard)
    for i, j, _, value, _ in _pairs(positions, cell, hubbard):
        np.add.at(gamma, (i, j), -value)
    return gamma


def gamma_gradient(positions: Array, cell: Array | None, hubbard: Array, charges: Array) -> Array:
    """(atoms, 3): the gradient of q.gamma.q / 2."""
    if cell is None:
        pull = charges[:, None] * coulomb_matrix(positions, None) ** 3 * charges
        gradient = pull @ positions - pull.sum(axis=1)[:, None] * positions
    else:
        gradient = Ewald(cell, positions).gradient(charges)
    for i, j, directions, _, slope in _pairs(positions, cell, hubbard):
        np.add.at(gradient, i, (charges[i] * charges[j] * slope)[:, None] * directions)
    return gradient
