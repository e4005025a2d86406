"""The radial equation of one angular momentum, for all-electron atoms and pseudo-atoms alike.

    -(r^2 K R')' / r^2 + K l (l + 1) R / r^2 + V R + sum of beta_i D_ij <beta_j|R> = e R

K is 1/2, or 1 / (2 + (e - V) / c^2) in Koelling and Harmon's scalar-relativistic form. In finite
volumes on a logarithmic mesh this is (A + B D B^T) R = e M R, with A symmetric and tridiagonal and
M diagonal. R vanishes one step beyond the mesh. Errors go as the step squared.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh_tridiagonal, lapack

from chargetool.arrays import Array

State = tuple[float, Array]  # e, and R with a unit integral of r^2 R^2
Projectors = tuple[Array, Array]  # r beta (projectors, mesh), and D

_LIGHT = 137.036
_DEEPEST = -1e4  # e - V in K, which must stay positive
_LEVEL_ERROR = 1e-7  # hartree, of bisection; inverse iteration then starts this far off the level
_INVERSE_STEPS = 3
_MOST_RAYLEIGH_STEPS, _RAYLEIGH_SETTLED = 6, 1e-5  # hartree
_NO_SIGN = 1e-6  # of r R; smaller values make no node


class RadialEquation:
    """`relativistic_at` is the e in K; None gives Schroedinger's equation."""

    def __init__(
        self,
        r: Array,
        potential: Array,
        l: int,
        *,
        relativistic_at: float | None = None,
        projectors: Projectors | None = None,
    ) -> None:
        step = np.log(r[1] / r[0])
        k = np.full(len(r), 0.5)
        if relativistic_at is not None:
            k = 1 / (2 + np.maximum(relativistic_at - potential, _DEEPEST) / _LIGHT**2)
        self._r, self._mass = r, step * r**3  # M is r^2 dr
        self._flux = np.sqrt(r[1:] * r[:-1]) * (k[1:] + k[:-1]) / (2 * step)  # -A off its diagonal
        self._diagonal = k * l * (l + 1) * step * r + potential * self._mass
        self._diagonal[:-1] += self._flux
        self._diagonal[1:] += self._flux
        self._diagonal[-1] += self._flux[-1]

        # B (mesh, projectors) and D, turned so that D is diagonal, and without its zeros.
        self._b, self._d = np.zeros((len(r), 0)), np.zeros(0)
        if projectors is not None:
            d, vectors = np.linalg.eigh(projectors[1])
            used = np.abs(d) > 1e-12
            self._b, self._d = (projectors[0] * self._mass / r).T @ vectors[:, used], d[used]

    def state(self, index: int) -> State:
        """The state that has so many below it."""
        level, vector = self._level(index), np.ones(len(self._r))
        for _ in range(_INVERSE_STEPS):
            energy, vector = self._improved(level + _LEVEL_ERROR, vector)
        return energy, vector

    def state_near(self, nodes: int, guess: Array) -> State:
        """The same without projectors, but faster: from R in a similar potential.

        Rayleigh's quotient iteration may land on a neighbour, which the nodes then show.
        """
        vector = guess
        energy = self._diagonal @ vector**2 - 2 * self._flux @ (vector[1:] * vector[:-1])
        for _ in range(_MOST_RAYLEIGH_STEPS):
            previous, (energy, vector) = energy, self._improved(energy + 1e-9, vector)
            if abs(energy - previous) < _RAYLEIGH_SETTLED:
                signs = np.sign(vector[np.abs(vector * self._r) > _NO_SIGN])
                if np.count_nonzero(np.diff(signs)) == nodes:
                    return energy, vector
                break
        return self.state(nodes)

    def _improved(self, energy: float, vector: Array) -> State:
        """One step of inverse iteration. The projectors enter by Woodbury's identity."""
        solved = self._green(energy, self._mass * vector)
        if len(self._d):
            green_b, coupling = self._coupling(energy)
            solved -= green_b @ np.linalg.solve(coupling, self._b.T @ solved)
        norm = solved @ (self._mass * solved)
        return energy + vector @ (self._mass * solved) / norm, solved / np.sqrt(norm)

    def _green(self, energy: float, right: Array) -> Array:
        """G times a vector or a matrix, with G = (A - e M)^-1."""
        return lapack.dgtsv(-self._flux, self._diagonal - energy * self._mass, -self._flux, right)[
            3
        ]

    def _coupling(self, energy: float) -> tuple[Array, Array]:
        """G B, and D^-1 + B^T G B."""
        green_b = self._green(energy, self._b)
        return green_b, np.diag(1 / self._d) + self._b.T @ green_b

    def _local_levels(self, first: int, last: int) -> Array:
        """Those without the projectors."""
        scale = self._mass**-0.5
        diagonal, beside = self._diagonal / self._mass, -self._flux * scale[1:] * scale[:-1]
        return eigh_tridiagonal(diagonal, beside, True, "i", (first, last), tol=_LEVEL_ERROR)

    def _level(self, index: int) -> float:
        """By bisection on the number of levels below e.

        By Sylvester's law of inertia that is the number of local levels below e, plus the
        positive eigenvalues of the coupling, less those of D.
        """
        if not len(self._d):
            return self._local_levels(index, index)[0]
        local = self._local_levels(0, index + len(self._d))  # each moves a level by one place
        deepest = np.minimum(self._d, 0) @ (self._b**2 / self._mass[:, None]).sum(axis=0)
        low, high = local[0] + deepest - 1, local[-1]
        while high - low > _LEVEL_ERROR:
            middle = (low + high) / 2
            positive = (np.linalg.eigvalsh(self._coupling(middle)[1]) > 0).sum()
            below = np.searchsorted(local, middle) + positive - (self._d > 0).sum()
            low, high = (low, middle) if below > index else (middle, high)
        return high
