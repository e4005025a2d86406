"""The maxima of a smooth density, each in its trap.

A trap is a sphere on which the gradient points inwards, so that a path that enters it need not be
followed further. Maxima off the nuclei are found when paths stall near them.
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

_NEWTON_STEPS, _NEWTON_REACH, _NEWTON_STILL = 60, 0.1, 1e-6  # the last two in bohr
_STEPS_PAST_SADDLE = 2
_OFF_SADDLE = 0.01  # bohr, the least step away from a saddle
_FLAT = 1e-4  # of the largest curvature
_DIFFERENCE = 1e-3  # bohr, for the Hessian


class Traps:
    """`maxima` (n, 3) and `radii` (n,) grow as paths find more. The nuclei's come first."""

    def __init__(self, nuclei: Array, gradient: Gradient) -> None:
        self._gradient = gradient
        # (nuclei,) 0 where the maximum lies off the nucleus, as an acidic hydrogen's may
        self.nuclear_radii = self._trap_radii(nuclei, _NUCLEAR_TRAPS, _NUCLEAR_COSINE)
        peaked = self.nuclear_radii > 0
        self.maxima, self.radii = nuclei[peaked], self.nuclear_radii[peaked]

    def past_saddles(self, points: Array) -> Array:
        """For paths that have stalled: points a little further up, past a saddle on their side."""
        for _ in range(_STEPS_PAST_SADDLE):
            points = points + self._newton_steps(points)
        return points

    def maxima_above(self, points: Array) -> Array:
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

    def _trapping(self, points: Array) -> Array:
        """The maximum in whose trap each point lies, or -1."""
        if not len(self.maxima):
            return np.full(len(points), -1)
        apart, nearest = KDTree(self.maxima).query(points)
        return np.where(apart < self.radii[nearest], nearest, -1)

    def _trap_radii(self, centres: Array, radii: Array, cosine: float) -> Array:
        """The largest radius up to which the gradient points inwards; 0 if it never does."""
        found, growing = np.zeros(len(centres)), np.arange(len(centres))
        for radius in radii:
            probes = centres[growing, None] + radius * _PROBES
            slopes = self._gradient(probes.reshape(-1, 3)).reshape(probes.shape)
            sizes = np.maximum(np.linalg.norm(slopes, axis=2), 1e-300)
            inwards = -np.einsum("cpx,px->cp", slopes, _PROBES) / sizes
            growing = growing[inwards.min(axis=1) > (0 if radius == radii[0] else cosine)]
            found[growing] = radius
            if not len(growing):
                break
        return found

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
        self.maxima, self.radii = np.vstack([self.maxima, place]), np.append(self.radii, trap)
