"""A spherical density on a logarithmic mesh, and its potentials."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.atoms.functionals import Functional

_FAINTEST = 1e-13  # e/bohr^3
CORE_MESH = np.exp(np.arange(-13, 3, 0.01))  # for cores that a file gives in closed form


@dataclass(frozen=True, eq=False)
class RadialDensity:
    r: Array  # (mesh,) r_0 exp(i h)
    values: Array  # (mesh,) e/bohr^3

    @property
    def volumes(self) -> Array:
        return 4 * np.pi * np.log(self.r[1] / self.r[0]) * self.r**3

    def moment(self, power: int = 0) -> float:
        """The integral of the density times r^power."""
        return float(self.values @ (self.volumes * self.r**power))

    def reach(self, level: float) -> float:
        """The radius beyond which the density stays below a level."""
        above = np.flatnonzero(np.abs(self.values) >= level)
        if not len(above) or above[-1] + 1 == len(self.r):
            return float(self.r[-1]) if len(above) else 0.0
        pair = [above[-1] + 1, above[-1]]
        return float(
            np.interp(np.log(level), np.log(np.abs(self.values[pair]) + 1e-300), self.r[pair])
        )

    def __call__(self, r: Array) -> Array:
        """Interpolated in ln r: the logarithm of a positive density, else the values."""
        x, nodes = np.log(np.maximum(r, self.r[0])), np.log(self.r)
        if self.values.min() > 0:
            return np.exp(np.interp(x, nodes, np.log(self.values), right=-700))
        return np.interp(x, nodes, self.values, right=0)

    def faded(self, radius: float) -> RadialDensity:
        """Times exp(-(r / radius)^4)."""
        return RadialDensity(self.r, self.values * np.exp(-np.minimum((self.r / radius) ** 4, 200)))

    def hartree_potential(self) -> Array:
        charge = self.values * self.volumes
        outside = np.cumsum((charge / self.r)[::-1])[::-1]
        return (np.cumsum(charge) - charge) / self.r + outside


def xc_terms(
    xc: Functional, r: Array, spins: Array, fade: Array | float = 1.0
) -> tuple[Array, Array]:
    """The energy density and each spin's potential, v = de/dn - (r^2 de/dn')' / r^2.

    Derivatives are central differences of the energy density. `fade` damps the gradient.
    """
    step, n = np.log(r[1] / r[0]), np.maximum(spins, _FAINTEST)
    variables = np.concatenate([n, fade * np.gradient(n, step, axis=1) / r])
    count = 4 if xc.needs_gradient else 2
    changes = 1e-4 * np.concatenate([n, n])[:count]
    trials = np.repeat(variables[:, None], 2 * count + 1, axis=1)
    for index, change in enumerate(changes):
        trials[index, 2 * index : 2 * index + 2] += [change, -change]
    flat = trials.reshape(4, -1)
    gradient = np.zeros((2, 3, flat.shape[1]))
    gradient[:, 0] = flat[2:]
    energies = xc.energy(flat[:2], gradient, None).reshape(-1, len(r))
    slopes = (energies[:-1:2] - energies[1::2]) / (2 * changes)
    potential = slopes[:2]
    if xc.needs_gradient:
        potential = potential - np.gradient(r * r * fade * slopes[2:], step, axis=1) / r**3
    return energies[-1], potential
