"""Paths of steepest ascent in a smooth density, and the maxima at which they end.

Paths are followed in a table of the density, with points as (3, n) in single precision. Those that
stall, at a saddle or an unknown maximum, are left to the exact gradient.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.spatial import KDTree

from chargetool.arrays import Array
from chargetool.numerics.cells.bricks import BrickTable
from chargetool.numerics.cells.traps import Traps
from chargetool.runtime import map_threads

_STEP = 0.1  # of the distance to the nearest nucleus,
_NEAREST, _FARTHEST = 0.3, 5.0  # which counts between these, in bohr
_SHARP_TURN = 0.7  # a smaller cosine within half a step means that the step is too long
_STALLED = 1 / 128  # of the usual step
_LONGEST_PATH = 300  # steps
_PATHS_AT_ONCE = 20_000
_VOXEL, _MARGIN = 0.4, 4.0  # bohr, of the map of nearest centres


class Ascent:
    def __init__(self, nuclei: Array, traps: Traps, table: BrickTable) -> None:
        self._traps, self._table = traps, table
        self._box = np.array([nuclei.min(axis=0) - _MARGIN, nuclei.max(axis=0) + _MARGIN])
        self._nuclei = self._maxima = _Nearest(nuclei, self._box)
        self._radii = np.zeros(len(nuclei))  # of the traps around `_maxima`: none yet
        self._known = 0  # maxima

    def destinations(self, points: Array, haste: float = 1.0) -> Array:
        """For each of the points (n, 3), the index of the maximum at which its path ends.

        `haste` is the longest step, in usual ones.
        """
        if len(self._traps.maxima) > self._known:
            self._maxima, self._radii = _Nearest(self._traps.maxima, self._box), self._traps.radii
            self._known = len(self._radii)
        parts = np.array_split(points, 1 + len(points) // _PATHS_AT_ONCE)
        followed = map_threads(partial(self._follow, haste=haste), parts, None)
        found, stalls = map(np.concatenate, zip(*followed))
        if len(stalls):
            resumed, stalls = self._follow(self._traps.past_saddles(stalls), 1.0)
            resumed[resumed < 0] = self._traps.maxima_above(stalls)
            found[found < 0] = resumed
        return found

    def _follow(self, starts: Array, haste: float) -> tuple[Array, Array]:
        """The maxima reached, with -1 for the paths that stall; and where (n, 3) those do."""
        points, moving = starts.T.astype(np.float32, order="C"), np.arange(len(starts))
        found, stalls = np.full(len(starts), -1), np.empty(starts.shape)
        pace = np.full(len(starts), haste, np.float32)  # each path's step, in usual ones
        for count in range(_LONGEST_PATH + 1):
            apart, nearest = self._maxima.query(points)
            trapped = apart < self._radii.take(nearest)
            stalled = (pace < _STALLED) | (count == _LONGEST_PATH)
            found[moving[trapped]] = nearest[trapped]
            stalls[moving[stalled]] = points[:, stalled].T
            if not len(going := np.flatnonzero(~(trapped | stalled))):
                break
            moving = moving.take(going)
            points, pace = self._step(points.take(going, axis=1), pace.take(going), haste)
        return found, stalls[found < 0]

    def _step(self, points: Array, pace: Array, haste: float) -> tuple[Array, Array]:
        """One step of the midpoint rule. A path that turns sharply stays, and slows down."""
        length = pace * _STEP * np.clip(self._nuclei.query(points)[0], _NEAREST, _FARTHEST)
        first = self._uphill(points)
        second = self._uphill(points + length / 2 * first)
        smooth = np.einsum("xp,xp->p", first, second) > _SHARP_TURN
        moved = points + length * smooth * second
        return moved, np.where(smooth, np.minimum(1.5 * pace, haste), pace / 3)

    def _uphill(self, points: Array) -> Array:
        """Unit vectors."""
        slopes = self._table.slopes(points)
        return slopes / (_lengths(slopes) + 1e-30)


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("xp,xp->p", vectors, vectors))


class _Nearest:
    """The centre that is nearest to the middle of a point's voxel, remembered by voxel.

    Asking a k-d tree for every point would cost several times the step of a path.
    """

    def __init__(self, centres: Array, box: Array) -> None:
        """`box` (2, 3) is the lowest and the highest corner. Points beyond it count as on it."""
        self._tree, self._centres = KDTree(centres), centres.T.astype(np.float32, order="C")
        self._low = box[0, :, None].astype(np.float32)
        self._shape = np.ceil((box[1] - box[0]) / _VOXEL).astype(np.int32)
        self._by_voxel = np.full(self._shape.prod(), -1, np.int32)

    def query(self, points: Array) -> tuple[Array, Array]:
        """For points (3, n), the distances to those centres, and their indices."""
        voxels = ((points - self._low) / _VOXEL).astype(np.int32)
        i, j, k = np.clip(voxels, 0, self._shape[:, None] - 1, out=voxels)
        flat = (i * self._shape[1] + j) * self._shape[2] + k
        nearest = self._by_voxel.take(flat)
        if len(new := np.flatnonzero(nearest < 0)):
            middles = self._low + _VOXEL * (voxels[:, new] + 0.5)
            nearest[new] = self._by_voxel[flat[new]] = self._tree.query(middles.T)[1]
        return _lengths(points - self._centres.take(nearest, axis=1)), nearest
