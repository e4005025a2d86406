"""Sharing points among their nearest atoms."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from chargetool.arrays import Array
from chargetool.numerics.lattices.images import integer_box
from chargetool.runtime import thread_count

_MOST_TIED = 8  # atoms at one distance, as around the centre of a cube
_TIE = 1e-6  # bohr


def nearest_shares(points: Array, centres: Array, cell: Array | None) -> csr_array:
    """(centres, points): 1 for each point's nearest centre, or equal parts where several tie."""
    from scipy.spatial import KDTree

    count = len(centres)
    if cell is not None:
        from ase.geometry import minkowski_reduce

        # In a reduced cell the nearest image lies in one of the adjoining cells.
        cell = minkowski_reduce(cell)[0]
        points, centres = ((x @ np.linalg.inv(cell) % 1) @ cell for x in (points, centres))
        centres = ((integer_box(np.ones(3)) @ cell)[:, None] + centres).reshape(-1, 3)
    tree, shape = KDTree(centres), (len(points), _MOST_TIED)
    apart, nearest = np.full(shape, np.inf), np.zeros(shape, np.int32)
    apart[:, :2], nearest[:, :2] = tree.query(points, k=2, workers=thread_count())
    doubtful = apart[:, 1] <= apart[:, 0] + _TIE
    apart[doubtful], nearest[doubtful] = tree.query(points[doubtful], k=_MOST_TIED)
    tied = apart <= apart[:, :1] + _TIE
    point, rank = np.nonzero(tied)
    shares = 1 / tied.sum(axis=1)[point]
    return csr_array((shares, (nearest[point, rank] % count, point)), shape=(count, len(points)))
