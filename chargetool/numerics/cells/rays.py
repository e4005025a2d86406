"""Bader basins of a smooth density: each atom's surface is found along rays from its nucleus.

A point belongs to the atom whose trust sphere its path of steepest ascent enters.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.lattices.images import distances
from chargetool.runtime import report_progress

_FARTHEST = 9.0  # bohr
_BISECTIONS, _INSIDE, _BEYOND = 10, 40, 6
_LONGEST_PATH = 150  # steps
# An odd rotation: paths along lines of symmetry end at saddles.
_TURN = np.linalg.qr(np.array([[0.81, -0.37, 0.29], [0.43, 0.77, -0.51], [0.11, 0.59, 0.83]]))[0]


@dataclass(frozen=True, eq=False)
class Basins:
    points: Array  # (points, 3)
    weights: Array  # (points,)
    atoms: Array  # (points,)
    nearest_surface: Array  # (atoms,)
    peaked: Array  # (atoms,) bool: the density has a maximum at the nucleus


class _Flow:
    def __init__(self, centres: Array, gradient: Callable[[Array], Array], rays: Array) -> None:
        self._centres, self._gradient = centres, gradient
        # The largest sphere on which the gradient points inwards within 45 degrees.
        self.trust, growing, probes = (
            np.full(len(centres), 0.15),
            np.arange(len(centres)),
            rays[::3],
        )
        self.peaked = np.zeros(len(centres), bool)
        for radius in np.arange(0.15, 2.01, 0.05):
            uphill = self._uphill((centres[growing, None] + radius * probes).reshape(-1, 3))
            inwards = -np.einsum("arx,rx->ar", uphill.reshape(len(growing), -1, 3), probes)
            self.peaked[growing] |= inwards.min(axis=1) > 0
            growing = growing[inwards.min(axis=1) > 0.5**0.5]
            self.trust[growing] = radius
            if not len(growing):
                break

    def _uphill(self, points: Array) -> Array:
        """Unit vectors; where the density has vanished, towards the nearest nucleus."""
        slopes = self._gradient(points)
        if (flat := ~slopes.any(axis=1)).any():
            nearest = distances(points[flat], self._centres).argmin(axis=1)
            slopes[flat] = self._centres[nearest] - points[flat]
        return slopes / np.maximum(np.linalg.norm(slopes, axis=1), 1e-300)[:, None]

    def owners(self, points: Array) -> Array:
        """-1 where the path ends at no nucleus."""
        owner, moving = np.full(len(points), -1), np.arange(len(points))
        for _ in range(_LONGEST_PATH):
            r = distances(points, self._centres)
            closest = (r - self.trust).argmin(axis=1)
            arrived = r[np.arange(len(r)), closest] < self.trust[closest]
            owner[moving[arrived]] = closest[arrived]
            moving, points, r = moving[~arrived], points[~arrived], r[~arrived]
            if not len(moving):
                break
            step = 0.15 * np.clip(r.min(axis=1), 0.3, 2)[:, None]
            points = points + step * self._uphill(points + step / 2 * self._uphill(points))
        return owner


def trace_basins(
    centres: Array, gradient: Callable[[Array], Array], directions: Array, solid_angles: Array
) -> Basins:
    """`gradient` maps points (n, 3) to (n, 3); `directions` and `solid_angles` cover the sphere."""
    flow = _Flow(centres, gradient, directions @ _TURN)
    atom = np.repeat(np.arange(len(centres)), len(directions))
    rays, angles = (
        np.tile(directions @ _TURN, (len(centres), 1)),
        np.tile(solid_angles, len(centres)),
    )

    def own(r: Array, chosen: Array) -> Array:
        return flow.owners(centres[atom[chosen]] + r[:, None] * rays[chosen]) == atom[chosen]

    every = np.arange(len(rays))
    low, high = flow.trust[atom], np.full(len(rays), _FARTHEST)
    for done in range(1, _BISECTIONS + 1):
        middle = np.sqrt(low * high)
        inside = own(middle, every)
        low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        report_progress("surfaces", done, _BISECTIONS + 1)
    surface = np.sqrt(low * high)

    x, dx = np.polynomial.legendre.leggauss(_INSIDE)
    x, dx = (x + 1) / 2, dx / 2
    ray, r, dr = (
        np.repeat(every, _INSIDE),
        np.outer(surface, x**3).ravel(),
        np.outer(surface, 3 * x * x * dx).ravel(),
    )
    # A ray can leave a basin and enter it again.
    x, dx = np.polynomial.legendre.leggauss(_BEYOND)
    short = np.flatnonzero(high < _FARTHEST)
    rest = _FARTHEST - surface[short]
    far_ray, far = (
        np.repeat(short, _BEYOND),
        (surface[short, None] + np.outer(rest, (x + 1) / 2)).ravel(),
    )
    back = own(far, far_ray)
    ray, r = np.append(ray, far_ray[back]), np.append(r, far[back])
    dr = np.append(dr, np.outer(rest, dx / 2).ravel()[back])
    return Basins(
        centres[atom[ray]] + r[:, None] * rays[ray],
        angles[ray] * r * r * dr,
        atom[ray],
        surface.reshape(len(centres), -1).min(axis=1),
        flow.peaked,
    )
