"""The states of one k-point in a minimal basis, made orthonormal again.

In Lowdin's orbitals of that basis the states are A = S^1/2 C, which are no longer orthonormal.
polar(X) = u v^H, from X = u s v^H, is the nearest set that is. The filled states go first, so that
poor empty ones cannot spoil them:

    U1 = polar(A1)        U2 = polar(A2 - U1 U1^H A2)
    P = U f U^H           H = U e U^H + e_last (1 - U U^H)
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.model.orbitals import Channel, States
from chargetool.numerics.algebra.matrices import overlap_power
from chargetool.quantities.orbitals.minimal_basis import MinimalBasis

_LEAST_SINGULAR_VALUE = 0.05  # a combination of states with less lies outside the basis
_FILLED = 1e-4  # of a full state
_DEGENERATE = 1e-4  # hartree
# A file with this many states for each basis function holds all that there are. It is below 1 since
# programs drop dependent functions, or write five d functions as six.
_COMPLETE = 0.75


@dataclass(frozen=True, eq=False)
class OrthonormalStates:
    """Of one spin."""

    u: Array  # (orbitals, states)
    occupations: Array
    energies: Array | None
    spilled: float  # the electrons that the basis missed, before they were made orthonormal

    def density(self) -> Array:
        return self.u * self.occupations @ self.u.conj().T

    def hamiltonian(self) -> Array:
        """Orbitals that no state covers are placed at the last level."""
        assert self.energies is not None
        last = self.energies.max(initial=-np.inf) if len(self.energies) else 0.0
        return self.u * (self.energies - last) @ self.u.conj().T + last * np.eye(len(self.u))

    @property
    def uncovered(self) -> float:
        """The share of the orbitals."""
        return 1 - float(np.vdot(self.u, self.u).real) / len(self.u)


@dataclass(frozen=True, eq=False)
class KPoint:
    overlap: Array  # of the minimal basis
    root: Array  # S^1/2
    inverse_root: Array
    spins: list[OrthonormalStates]
    fewest_states: int  # that the input has for one spin

    @property
    def size(self) -> int:
        """In bytes, roughly."""
        return 3 * self.overlap.nbytes + sum(spin.u.nbytes for spin in self.spins)


def in_minimal_basis(states: States, basis: MinimalBasis, capacity: int, projected: bool) -> KPoint:
    with_run = basis.restricted(states.overlap)  # B^T S
    overlap = basis.restricted(with_run.T).T
    inverse_root, _ = overlap_power(overlap, -0.5)
    spins = []
    for channel in states.channels:
        complete = not projected and len(channel.occupations) >= _COMPLETE * len(states.overlap)
        used = _used_states(channel, len(overlap), capacity, complete)
        a = inverse_root @ (with_run @ channel.coefficients[:, used])
        occupations = channel.occupations[used]
        energies = None if channel.energies is None else channel.energies[used]
        spilled = channel.occupations.sum() - occupations @ (np.abs(a) ** 2).sum(axis=0)
        u = _orthonormalised(a, np.abs(occupations) > _FILLED * capacity)
        spins.append(OrthonormalStates(u, occupations, energies, float(spilled)))
    fewest = min(len(channel.occupations) for channel in states.channels)
    return KPoint(overlap, overlap @ inverse_root, inverse_root, spins, fewest)


def _used_states(channel: Channel, orbitals: int, capacity: int, complete: bool) -> Array:
    """(states,) bool: all of a complete set; else the lowest, as many as there are orbitals."""
    filled = np.abs(channel.occupations) > _FILLED * capacity
    if channel.energies is None or not len(filled):
        return filled
    if complete:
        return np.ones(len(filled), bool)
    last = np.sort(channel.energies)[:orbitals][-1]
    return channel.energies <= channel.energies[filled].max(initial=last) + _DEGENERATE


def _orthonormalised(a: Array, filled: Array) -> Array:
    u = np.zeros_like(a)
    u[:, filled] = first = _polar(a[:, filled])
    others = a[:, ~filled]
    u[:, ~filled] = _polar(others - first @ (first.conj().T @ others))
    return u


def _polar(x: Array) -> Array:
    if not x.size:
        return x
    left, values, right = np.linalg.svd(x, full_matrices=False)
    return left[:, values > _LEAST_SINGULAR_VALUE] @ right[values > _LEAST_SINGULAR_VALUE]
