"""Radial integrals and Bessel transforms on a pseudopotential's mesh."""

from __future__ import annotations

import math

import numpy as np

from chargetool.arrays import Array

_STEP = 0.01  # 1/bohr, of the tables
_REACH = 10.0  # bohr
_STENCIL = range(6)


def simpson_weights(dr: Array, points: int, keep_last: bool = False) -> Array:
    """(mesh,): Simpson's rule in the index over the first `points`.

    Of an even number the last is dropped, or with `keep_last` joined by a parabola.
    """
    points = min(points, len(dr))
    odd = points - 1 + points % 2
    weights = np.zeros(len(dr))
    weights[:odd] = 2
    weights[1:odd:2] = 4
    weights[[0, odd - 1]] = 1
    if keep_last and 2 < odd < points:
        weights[odd - 2 : points] += -0.25, 2, 1.25
    return weights * dr / 3


def truncated_weights(r: Array, dr: Array) -> Array:
    """Up to the first point beyond 10 bohr, where pw.x stops; the tails matter at 0.1 e."""
    return simpson_weights(dr, int(np.searchsorted(r, _REACH, side="right")) + 1)


def spherical_bessel(l: int, x: Array) -> Array:
    """j_l(x) for x >= 0, by recursion upwards, and by its series where that would cancel.

    Importing scipy.special for it would add 0.18 s to the 0.40 s of `lowdin` on a water molecule.
    """
    small = x < 0.5 + 0.5 * l
    safe = np.where(small, 1.0, x)
    result = np.sin(safe) / safe
    if l:
        lower = np.cos(safe) / safe
        for n in range(l):
            lower, result = result, (2 * n + 1) / safe * result - lower
    near = x[small]
    series = np.ones_like(near)
    for n in range(12, 0, -1):
        series = 1 - series * near * near / (2 * n * (2 * n + 2 * l + 1))
    result[small] = series * near**l / math.prod(range(1, 2 * l + 2, 2))
    return result


def between_points(values: Array, places: Array) -> Array:
    """(..., places): the quintic through the six nearest of values (..., points), by their index.

    Importing SciPy's splines for it would add 0.3 s to the 0.40 s of `lowdin` on a small run.
    """
    first = np.clip(places.astype(int) - 2, 0, values.shape[-1] - len(_STENCIL))
    x, total = places - first, np.zeros((*values.shape[:-1], len(places)))
    for node in _STENCIL:
        cardinal = math.prod((x - other) / (node - other) for other in _STENCIL if other != node)
        total += cardinal * values.take(first + node, axis=-1)
    return total


def on_other_mesh(mesh: Array, values: Array, r: Array) -> Array:
    """From a logarithmic mesh to the radii r; 0 beyond its end."""
    tiny = np.finfo(float).tiny  # a mesh may start at 0
    places = np.interp(np.log(r + tiny), np.log(mesh + tiny), np.arange(len(mesh)))
    return between_points(values, places) * (r <= mesh[-1])


class BesselTable:
    """F(q) = sum over the mesh of integrand * j_l(q r), interpolated by cubics.

    These are pw.x's own four-point cubics, on its own step. The table grows with the largest q.
    """

    def __init__(self, l: int, r: Array, integrands: Array) -> None:
        used = np.abs(integrands).max(axis=0) > 0
        self._l, self._r, self._integrands = l, r[used], integrands[:, used]
        self._table = np.empty((len(integrands), 0))

    def __call__(self, q: Array) -> Array:
        """(functions, len(q))"""
        have, needed = self._table.shape[1], int(q.max(initial=0) / _STEP) + 4
        if needed > have:
            nodes = np.arange(have, needed + 20) * _STEP
            more = self._integrands @ spherical_bessel(self._l, np.outer(self._r, nodes))
            self._table = np.hstack([self._table, more])
        index = (q / _STEP).astype(int)
        x = q / _STEP - index
        u, v, w = 1 - x, 2 - x, 3 - x
        cardinals = (u * v * w / 6, x * v * w / 2, -x * u * w / 2, x * u * v / 6)
        return sum(self._table[:, index + n] * weight for n, weight in enumerate(cardinals))  # type: ignore[return-value]
