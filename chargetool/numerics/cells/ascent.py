"""Paths of steepest ascent in a smooth density, and the maxima at which they end.

Each maximum has a trap: a sphere on which the gradient points inwards, so that a path that enters
it need not be followed further. Maxima off the nuclei are found when paths stall near them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from chargetool.arrays import Array
from chargetool.numerics.lattices.images import fibonacci_sphere

Gradient = Callable[[Array], Array]  # from points (n, 3) to vectors (n, 3)

_PROBES = fibonacci_sphere(100)
_NUCLEAR_TRAPS = np.arange(0.15, 2.01, 0.05)  # the radii to try, in bohr
_OTHER_TRAPS = np.arange(0.04, 1.01, 0.04)
# The least cosine between the gradient and the way to the centre. A maximum in a bond is far
# flatter along it than across, so there the gradient is never near the radius.
_NUCLEAR_COSINE, _OTHER_COSINE = 0.5**0.5, 0.05

_STEP = 0.1  # of the distance to the nearest nucleus,
_NEAREST, _FARTHEST = 0.3, 5.0  # which counts between these, in bohr
_SHARP_TURN = 0.7  # a smaller cosine within half a step means that the step is too long
_STALLED = 1 / 128  # of the usual step
_LONGEST_PATH = 300  # steps

_NEWTON_STEPS, _NEWTON_REACH, _NEWTON_STILL = 60, 0.1, 1e-6  # the last two in bohr
_OFF_SADDLE = 0.01  # bohr, the least step away from a saddle
_FLAT = 1e-4  # of the largest curvature
_DIFFERENCE = 1e-3  # bohr, for the Hessian


class Ascent:
    """`maxima` (n, 3) and `traps` (n,) grow as paths find more. The nuclei's come first."""

    def __init__(self, nuclei: Array, gradient: Gradient) -> None:
        self._nuclei, self._gradient = KDTree(nuclei), gradient
        # (nuclei,) 0 where the maximum lies off the nucleus, as an acidic hydrogen's may
        self.nuclear_traps = self._trap_radii(nuclei, _NUCLEAR_TRAPS, _NUCLEAR_COSINE)
        peaked = self.nuclear_traps > 0
        self.maxima, self.traps = nuclei[peaked], self.nuclear_traps[peaked]

    def destinations(self, points: Array, haste: float = 1.0) -> Array:
        """For each point, the index of the maximum at which its path ends.

        `haste` is the longest step, in usual ones.
        """
        found, moving = np.full(len(points), -1), np.arange(len(points))
        pace = np.full(len(points), haste)  # each path's step, as a share of the usual one
        for count in range(_LONGEST_PATH + 1):
            ends = self._trapping(points)
            stalled = (ends < 0) & ((pace < _STALLED) | (count == _LONGEST_PATH))
            ends[stalled] = self._maxima_above(points[stalled])
            found[moving] = ends
            moving, points, pace = moving[ends < 0], points[ends < 0], pace[ends < 0]
            if not len(moving):
                break
            points, pace = self._step(points, pace, haste)
        return found

    def _uphill(self, points: Array) -> Array:
        """Unit vectors; where the density has vanished, towards the nearest nucleus."""
        slopes = self._gradient(points)
        if (flat := ~slopes.any(axis=1)).any():
            slopes[flat] = self._nuclei.data[self._nuclei.query(points[flat])[1]] - points[flat]
        return slopes / np.maximum(np.linalg.norm(slopes, axis=1), 1e-300)[:, None]

    def _step(self, points: Array, pace: Array, haste: float) -> tuple[Array, Array]:
        """One step of the midpoint rule. A path that turns sharply stays, and slows down."""
        length = pace * _STEP * np.clip(self._nuclei.query(points)[0], _NEAREST, _FARTHEST)
        first = self._uphill(points)
        second = self._uphill(points + length[:, None] / 2 * first)
        smooth = np.einsum("px,px->p", first, second) > _SHARP_TURN
        moved = points + (length * smooth)[:, None] * second
        return moved, np.where(smooth, np.minimum(1.5 * pace, haste), pace / 3)

    def _trapping(self, points: Array) -> Array:
        """The maximum in whose trap each point lies, or -1."""
        if not len(self.maxima):
            return np.full(len(points), -1)
        apart, nearest = KDTree(self.maxima).query(points)
        return np.where(apart < self.traps[nearest], nearest, -1)

    def _trap_radii(self, centres: Array, radii: Array, cosine: float) -> Array:
        """The largest radius up to which the gradient points inwards; 0 if it never does."""
        found, growing = np.zeros(len(centres)), np.arange(len(centres))
        for radius in radii:
            uphill = self._uphill((centres[growing, None] + radius * _PROBES).reshape(-1, 3))
            inwards = -np.einsum("cpx,px->cp", uphill.reshape(len(growing), -1, 3), _PROBES)
            growing = growing[inwards.min(axis=1) > (0 if radius == radii[0] else cosine)]
            found[growing] = radius
            if not len(growing):
                break
        return found

    def _maxima_above(self, points: Array) -> Array:
        """For paths that have stalled, at a saddle or at a maximum that has no trap yet."""
        ends = np.full(len(points), -1)
        points = points.copy()
        for count in range(1, _NEWTON_STEPS + 1):
            if not len(moving := np.flatnonzero(ends < 0)):
                break
            steps = self._newton_steps(points[moving])
            points[moving] += steps
            ends[moving] = self._trapping(points[moving])
            at_rest = (np.linalg.norm(steps, axis=1) < _NEWTON_STILL) | (count == _NEWTON_STEPS)
            for index in moving[at_rest]:
                if ends[index] < 0:
                    self._add_maximum(points[index])
                    ends[moving] = self._trapping(points[moving])
        return ends

    def _newton_steps(self, points: Array) -> Array:
        """Newton's step along the Hessian's axes that curve down; uphill along the others."""
        stencil = _DIFFERENCE * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
        slopes = self._gradient((points[:, None] + stencil).reshape(-1, 3)).reshape(-1, 7, 3)
        hessians = (slopes[:, 1:4] - slopes[:, 4:]) / (2 * _DIFFERENCE)
        curvatures, axes = np.linalg.eigh((hessians + hessians.swapaxes(1, 2)) / 2)
        along = np.einsum("px,pxa->pa", slopes[:, 0], axes)
        flat = _FLAT * np.abs(curvatures).max(axis=1, keepdims=True) + 1e-300
        steps = along / np.maximum(np.abs(curvatures), flat)
        steps += np.where(curvatures > flat, np.copysign(_OFF_SADDLE, along), 0)
        return np.einsum("pxa,pa->px", axes, steps.clip(-_NEWTON_REACH, _NEWTON_REACH))

    def _add_maximum(self, place: Array) -> None:
        trap = self._trap_radii(place[None], _OTHER_TRAPS, _OTHER_COSINE).clip(_OTHER_TRAPS[0])
        self.maxima, self.traps = np.vstack([self.maxima, place]), np.append(self.traps, trap)
