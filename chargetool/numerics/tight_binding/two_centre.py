"""Two-centre integrals: from a table to a distance, and from the bond's frame to the laboratory's.

An atom's orbitals run s, p, d, each with m = 0, +1, -1, ... as in harmonics.py.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from chargetool.arrays import Array
from chargetool.numerics.atoms.harmonics import rotation_matrices

TAIL = 1.0  # bohr beyond the last row, where the integrals reach zero

_NODES = np.arange(8) - 3.5
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
# (l, l') with l <= l': the table's columns for sigma, pi and delta.
COLUMNS = {
    (0, 0): [9],
    (0, 1): [8],
    (0, 2): [7],
    (1, 1): [5, 6],
    (1, 2): [3, 4],
    (2, 2): [0, 1, 2],
}


def _node_weights(x: Array, derivative: int) -> Array:
    return polynomial.polyval(x, polynomial.polyder(_TO_POWERS, derivative)).T


def interpolate_table(table: Array, step: float, r: Array, derivative: int = 0) -> Array:
    """(len(r), ...) by the polynomial through eight rows, as in DFTB+.

    Past the last row a quintic keeps value, slope and curvature, and ends flat at zero.
    """
    rows = len(table)
    first = np.clip((r / step).astype(int) - 4, 0, rows - 8)
    weights = _node_weights(np.minimum(r / step, rows) - first - 4.5, derivative) / step**derivative
    beyond = r > rows * step
    if beyond.any():
        y0, y1, y2 = (_node_weights(_NODES[-1:], n)[0] * (TAIL / step) ** n for n in range(3))
        # In t = 1 - (r - r0) / TAIL only t^3, t^4 and t^5 remain.
        quintic = [0 * y0] * 3 + [
            10 * y0 + 4 * y1 + y2 / 2,
            -15 * y0 - 7 * y1 - y2,
            6 * y0 + 3 * y1 + y2 / 2,
        ]
        t = np.maximum(1 - (r[beyond] - rows * step) / TAIL, 0)
        weights[beyond] = polynomial.polyval(
            t, polynomial.polyder(quintic, derivative, -1 / TAIL)
        ).T
    result = np.zeros((len(r), *table.shape[1:]))
    for node in range(8):
        result += weights[:, node, None, None] * table[first + node]
    return result


def bond_frame_blocks(forward: Array, backward: Array, top: tuple[int, int]) -> Array:
    """(pairs, 2, orbitals of A, of B) with z from A to B, from the integrals of A-B and B-A."""
    blocks = np.zeros((len(forward), 2, (top[0] + 1) ** 2, (top[1] + 1) ** 2))
    for a, b in np.ndindex(top[0] + 1, top[1] + 1):
        integrals = forward if a <= b else (-1) ** (a + b) * backward
        columns = COLUMNS[min(a, b), max(a, b)]
        for index in range(2 * min(a, b) + 1):
            blocks[:, :, a * a + index, b * b + index] = integrals[:, :, columns[(index + 1) // 2]]
    return blocks


def _atom_rotations(rotations: Array, top: int) -> Array:
    matrices = np.zeros((len(rotations), (top + 1) ** 2, (top + 1) ** 2))
    for l in range(top + 1):
        shell = slice(l * l, (l + 1) ** 2)
        matrices[:, shell, shell] = rotation_matrices(l, rotations)
    return matrices


def to_laboratory(blocks: Array, vectors: Array) -> Array:
    z = vectors / np.linalg.norm(vectors, axis=1)[:, None]
    x = np.cross(z, np.eye(3)[np.abs(z).argmin(axis=1)])
    x /= np.linalg.norm(x, axis=1)[:, None]
    rows, columns = blocks.shape[2:]
    d = _atom_rotations(
        np.stack([x, np.cross(z, x), z], axis=2), round(max(rows, columns) ** 0.5) - 1
    )
    return d[:, None, :rows, :rows] @ blocks @ d[:, None, :columns, :columns].swapaxes(2, 3)


@cache
def _generators(size: int) -> Array:
    """(3, size, size): dD/dangle about x, y and z.

    D is a trigonometric polynomial of degree 2, so five angles give its derivative exactly.
    """
    angles = 2 * np.pi * np.arange(5) / 5
    weights = 0.4 * (np.sin(angles) + 2 * np.sin(2 * angles))
    sine, cosine = np.sin(angles)[:, None, None], np.cos(angles)[:, None, None]
    found = []
    for axis in np.eye(3):
        cross = np.cross(axis, np.eye(3)).T
        rotations = np.eye(3) + sine * cross + (1 - cosine) * cross @ cross
        found.append(np.tensordot(weights, _atom_rotations(rotations, round(size**0.5) - 1), 1))
    return np.array(found)


def block_gradients(weights: Array, blocks: Array, radial_slopes: Array, vectors: Array) -> Array:
    """(pairs, 3): the gradient of sum(weights * blocks) with respect to the bond vector.

    Across the bond a block only turns, dB = G B + B G^T, which gives the torque r x gradient.
    """
    rows, columns = blocks.shape[2:]
    left = np.einsum("psac,psbc->pab", weights, blocks)
    right = np.einsum("psca,pscb->pab", weights, blocks)
    torque = np.einsum("pab,xab->px", left, _generators(rows))
    torque += np.einsum("pab,xab->px", right, _generators(columns))
    r = np.linalg.norm(vectors, axis=1)[:, None]
    along = np.einsum("psab,psab->p", weights, radial_slopes)[:, None]
    return along * vectors / r + np.cross(torque, vectors) / r**2
