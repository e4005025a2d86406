"""DDEC's collinear spin moments (Manz and Sholl, J. Chem. Theory Comput. 7, 4146).

    m_A = w rho inverse_theta(Y + (theta_A - sum of w_B theta_B) / 2)

theta_A is theta of the atom's mean polarisation in a shell, and Y makes the m_A add up to m.
"""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.partitions.ddec6.shells import Shells, on_bins
from chargetool.methods.partitions.stockholder import Division, Sharing
from chargetool.numerics.cells.pairs import Pairs
from chargetool.runtime import tracked

_ROUNDS = 8
_EMPTY = 1e-10

_X = np.linspace(-1, 1, 4000)  # an even count leaves 0 out
_THETA = np.pi / 2 * ((1 / _X**2 - 1) * -2 * np.arctanh(_X * (1 - 1e-15)) + 2 / _X)
_INVERSE = np.interp(np.linspace(-np.pi, np.pi, 2049), _THETA, _X).astype(np.float32)
_SLOPES = np.append(np.diff(_INVERSE), np.float32(0))


def _inverse_theta(y: Array) -> Array:
    place = np.clip(y * np.float32(1024 / np.pi), -1024, 1024)
    whole = np.floor(place)
    index = whole.astype(np.intp) + 1024
    return _INVERSE.take(index) + (place - whole) * _SLOPES.take(index)


class _Points:
    """The iteration's state on one set of points."""

    def __init__(self, pairs: Pairs, density: Array, spin: Array, tables: Array) -> None:
        self._pairs, self._tables = pairs, tables
        self._total = np.maximum(pairs.spread(tables), _EMPTY)
        used = (density > _EMPTY) & (self._total > _EMPTY)
        self.ratio = used * density / self._total
        self.polarisation = used * np.clip(spin / np.maximum(density, _EMPTY), -1, 1)
        self._y: Array = np.asarray(np.interp(self.polarisation, _X, _THETA))
        self._shared: Array = self.polarisation

    def advance(self, theta: Array, own: Pairs, weights: Array | float) -> Array:
        """One round. Gives the weighted sums of m_A by bin, over the pairs `own`."""
        self._y += np.pi * (self.polarisation - self._shared)
        local = self._y - self._pairs.spread(self._tables * theta) / self._total / 2
        arguments = (_inverse_theta, theta / 2, local, self._tables, self.ratio * weights)
        shared, sums = self._pairs.coupled(*arguments)
        self._shared = shared / self._total * (self.ratio > 0)
        return self._tables * (sums if own is self._pairs else own.coupled(*arguments)[1])


def spin_moments(sharing: Sharing, division: Division, shells: Shells) -> Array:
    assert shells.spin is not None
    samples, tables, pairs = sharing.samples, division.tables, sharing.pairs
    means = _Points(shells.pairs, shells.density, shells.spin, tables)
    whole = (
        None
        if shells.pairs is pairs
        else _Points(pairs, sharing.density, samples.densities[1], tables)
    )
    electrons = np.maximum(shells.mean(means.ratio, tables), 1e-30)
    moments = shells.mean(means.ratio * means.polarisation, tables)
    for _ in tracked(range(_ROUNDS), "spins", _ROUNDS):
        theta = on_bins(np.interp(moments / electrons, _X, _THETA), pairs.radii, logarithmic=False)
        sums = means.advance(theta, shells.own, shells.weights)
        moments = shells.averaged(sums)
        sums = (
            sums * samples.weights
            if whole is None
            else whole.advance(theta, pairs, samples.weights)
        )
    return sums.sum(axis=1) + sharing.unclaimed(
        division.total, division.populations, samples.densities[1]
    )
