"""DDEC's collinear spin moments (Manz and Sholl, J. Chem. Theory Comput. 7, 4146).

    m_A = w rho inverse_theta(Y + (theta_A - sum of w_B theta_B) / 2)
    theta(x) = (pi / 2) [(1 / x^2 - 1) ln((1 - x) / (1 + x)) + 2 / x]

theta_A is theta of the atom's mean polarisation in a shell, and Y makes the m_A add up to m.
"""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.partitions.ddec6.shells import ShellMeans, on_bins
from chargetool.methods.partitions.stockholder import Divider, Division
from chargetool.numerics.cells.pairs import Pairs
from chargetool.runtime import tracked

_ROUNDS = 8  # they settle the moments to 5e-5
_EMPTY = 1e-10  # e/bohr^3; such points have no polarisation

# theta runs from -pi to pi. Its inverse is needed for every pair, so it gets an even table.
_X = np.linspace(-1, 1, 4000)  # an even count leaves 0 out
_THETA = np.pi / 2 * ((1 / _X**2 - 1) * -2 * np.arctanh(_X * (1 - 1e-15)) + 2 / _X)
_STEPS_TO_PI = 1024
_INVERSE = np.interp(np.linspace(-np.pi, np.pi, 2 * _STEPS_TO_PI + 1), _THETA, _X).astype(
    np.float32
)
_SLOPES = np.append(np.diff(_INVERSE), np.float32(0))


def _theta(x: Array) -> Array:
    return np.asarray(np.interp(x, _X, _THETA))


def _inverse_theta(y: Array) -> Array:
    place = np.clip(y * np.float32(_STEPS_TO_PI / np.pi), -_STEPS_TO_PI, _STEPS_TO_PI)
    whole = np.floor(place)
    index = whole.astype(np.intp) + _STEPS_TO_PI
    return _INVERSE.take(index) + (place - whole) * _SLOPES.take(index)


class _Multiplier:
    """Y on one set of points. It starts as theta(m / rho), which gives m_A = w m."""

    def __init__(self, pairs: Pairs, density: Array, spin: Array, pro_atoms: Array) -> None:
        self._pairs, self._pro_atoms = pairs, pro_atoms
        self._promolecule = np.maximum(pairs.spread(pro_atoms), _EMPTY)
        used = (density > _EMPTY) & (self._promolecule > _EMPTY)
        self.u = used * density / self._promolecule  # rho / P
        self.polarisation = used * np.clip(spin / np.maximum(density, _EMPTY), -1, 1)  # m / rho
        self._y = _theta(self.polarisation)
        self._assigned: Array = self.polarisation  # the sum of m_A, over rho

    def advance(self, theta: Array, own: Pairs, weights: Array | float) -> Array:
        """One round, for theta_A by bin. Gives the weighted sums of m_A by bin, over `own`."""
        self._y += np.pi * (self.polarisation - self._assigned)
        by_point = self._y - self._pairs.spread(self._pro_atoms * theta) / self._promolecule / 2
        arguments = (_inverse_theta, theta / 2, by_point, self._pro_atoms, self.u * weights)
        assigned, sums = self._pairs.coupled(*arguments)
        self._assigned = assigned / self._promolecule * (self.u > 0)
        if own is not self._pairs:
            _, sums = own.coupled(*arguments)
        return self._pro_atoms * sums


def spin_moments(divider: Divider, division: Division, shells: ShellMeans) -> tuple[Array, Array]:
    """The integrals of m_A (atoms,), and its means <m_A> (atoms, shells)."""
    assert shells.spin is not None
    pairs, pro_atoms, spin = divider.pairs, division.pro_atoms, divider.paired.densities[1]
    for_means = _Multiplier(shells.pairs, shells.density, shells.spin, pro_atoms)
    for_integrals = None  # on a grid the same points serve for both
    if shells.pairs is not pairs:
        for_integrals = _Multiplier(pairs, divider.density, spin, pro_atoms)

    mean_density = np.maximum(shells.mean(for_means.u, pro_atoms), 1e-30)  # <w rho>
    mean_spin = shells.mean(for_means.u * for_means.polarisation, pro_atoms)  # <m_A>
    for _ in tracked(range(_ROUNDS), "spins", _ROUNDS):
        theta = on_bins(_theta(mean_spin / mean_density), pairs.radii, logarithmic=False)
        sums = for_means.advance(theta, shells.own, shells.weights)
        mean_spin = shells.averaged(sums)
        if for_integrals is None:
            by_bin = sums * divider.weights
        else:
            by_bin = for_integrals.advance(theta, pairs, divider.weights)
    unclaimed = divider.unclaimed(division.promolecule, division.populations, spin)
    return by_bin.sum(axis=1) + unclaimed, mean_spin
