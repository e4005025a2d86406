"""Triangles on the unit sphere, for integrals over directions that can be refined in places.

A triangle is an array (3 corners, 3) of unit vectors. Its rule takes the midpoints of its edges,
and is exact for quadratic functions on a flat triangle.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import ConvexHull

from chargetool.arrays import Array

_GOLDEN = (1 + 5**0.5) / 2
# An odd rotation: paths along a molecule's lines of symmetry end at saddles.
ODD_TURN = np.linalg.qr(np.array([[0.81, -0.37, 0.29], [0.43, 0.77, -0.51], [0.11, 0.59, 0.83]]))[0]


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def icosahedron() -> Array:
    """(20, 3, 3), in an orientation that no molecule shares."""
    rectangle = np.array([[0, a, b] for a in (-1, 1) for b in (-_GOLDEN, _GOLDEN)])
    corners = _unit(np.vstack([np.roll(rectangle, turn, axis=1) for turn in range(3)])) @ ODD_TURN
    return corners[ConvexHull(corners).simplices]


def edge_midpoints(triangles: Array) -> Array:
    """(triangles, 3, 3); the n-th lies between corners n and n + 1."""
    return _unit(triangles + np.roll(triangles, -1, axis=1))


def quartered(triangles: Array) -> Array:
    """(4 triangles, 3, 3): the four parts of each triangle follow one another."""
    (a, b, c), (ab, bc, ca) = (x.swapaxes(0, 1) for x in (triangles, edge_midpoints(triangles)))
    parts = np.array([[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]])
    return parts.transpose(2, 0, 1, 3).reshape(-1, 3, 3)


def midpoint_weights(triangles: Array) -> Array:
    """(triangles, 3), adding up to each triangle's solid angle."""
    following = np.roll(triangles, -1, axis=1)
    # Van Oosterom and Strackee: tan(angle / 2) = |a . b x c| / (1 + a.b + b.c + c.a)
    cosines = np.einsum("tcx,tcx->t", triangles, following)
    angles = 2 * np.arctan2(np.abs(np.linalg.det(triangles)), 1 + cosines)
    # Projecting the flat triangle on the sphere stretches areas by 1 / r^3.
    stretch = np.linalg.norm(triangles + following, axis=2) ** -3
    return angles[:, None] * stretch / stretch.sum(axis=1, keepdims=True)
