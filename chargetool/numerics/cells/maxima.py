"""Giving each maximum of a density to the nearest atom."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.cells.scattered import compact_blocks
from chargetool.numerics.lattices.images import bounding_box, distances, images_near

EQUALLY_NEAR = 1e-3  # bohr; atoms whose distances from a maximum agree so well share it

_FIRST_REACH = 3.0  # bohr around a block of maxima


@dataclass(frozen=True, eq=False)
class Owners:
    """A row for each pair of a maximum and an atom, or an image, that is nearest to it."""

    maximum: Array
    atom: Array
    share: Array  # 1, or less where several are equally near
    distance: Array


def nearest_owners(maxima: Array, nuclei: Array, cell: Array | None) -> Owners:
    """For positions (n, 3) of both.

    SciPy's k-d tree would do, but its import takes 0.27 s, a quarter of `bader` on 160^3 points.
    """
    order, blocks = compact_blocks(maxima, max(256, len(maxima) // 500))
    rows = []
    for members in (order[part] for part in blocks):
        atoms, r = _distances_to_nearby(maxima[members], nuclei, cell)
        nearest = r <= r.min(axis=0) + EQUALLY_NEAR
        image, member = np.nonzero(nearest)
        rows.append((members[member], atoms[image], 1 / nearest.sum(axis=0)[member], r[nearest]))
    return Owners(*map(np.concatenate, zip(*rows)))


def _distances_to_nearby(points: Array, nuclei: Array, cell: Array | None) -> tuple[Array, Array]:
    """Atoms and images among which is each point's nearest, and the distances (those, points)."""
    low, high = bounding_box(points)
    centre, radius = (low + high) / 2, float(np.linalg.norm(high - low)) / 2
    reach = radius + _FIRST_REACH
    while True:
        atoms, places = images_near(nuclei, cell, centre, reach)
        r = distances(places, points)
        farthest = r.min(axis=0, initial=np.inf).max()
        if farthest + radius + EQUALLY_NEAR < reach:  # no atom beyond can be nearer
            return atoms, r
        reach = min(farthest + radius + 1, 2 * reach)
