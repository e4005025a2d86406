"""A PAW sphere's energy: E_H[n] - E_H[n~] + E_xc[n + n_c] - E_xc[n~ + n~_c]."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from chargetool.arrays import Array
from chargetool.model.planewave import Pseudopotential
from chargetool.numerics.atoms.functionals import Functional
from chargetool.numerics.atoms.harmonics import signed_harmonics, sphere_rule
from chargetool.numerics.atoms.radial import simpson_weights
from chargetool.numerics.grids.fields import xc_at_points
from chargetool.quantities.plane_waves.paw import one_centre_densities

_DEGREE = 11  # of the angular rule; from 8 on the energy stands within 3e-6 hartree


def one_centre_energy(pseudo: Pseudopotential, occupations: Array, xc: Functional) -> float:
    assert pseudo.sphere is not None
    smooth_core = 0 * pseudo.r if pseudo.core_density is None else pseudo.core_density
    whole, smooth = (
        _hartree(pseudo, density[0]) + _xc(pseudo, density, core, xc)
        for density, core in zip(
            one_centre_densities(pseudo, occupations), (pseudo.sphere().core_density, smooth_core)
        )
    )
    return whole - smooth


def _hartree(pseudo: Pseudopotential, density: Array) -> float:
    """For r^2 n, (LM, mesh)."""
    l = np.sqrt(np.arange(len(density))).astype(int)[:, None]
    r = np.maximum(pseudo.r, 1e-10)
    f = density * r**l * pseudo.dr
    # The trapezoid rule with its end correction, which is as good as Simpson's.
    inside = np.cumsum(f, axis=1) - (f + f[:, :1]) / 2 - np.gradient(f, axis=1) / 12
    integrand = 4 * np.pi / (2 * l + 1) * density * inside / r ** (l + 1)
    return float(integrand.sum(axis=0) @ simpson_weights(pseudo.dr, len(r)))


@cache
def _angular(top: int) -> tuple[Array, Array, Array, Array]:
    """Directions, weights, Y (LM, directions), and its gradient on the sphere (3, LM, ...)."""
    directions, weights = sphere_rule(_DEGREE)

    def harmonics(points: Array) -> Array:
        return signed_harmonics(range(top + 1), points / np.linalg.norm(points, axis=1)[:, None])

    slopes = [
        (harmonics(directions + h) - harmonics(directions - h)) / 2e-5 for h in 1e-5 * np.eye(3)
    ]
    return directions, weights, harmonics(directions), np.array(slopes)


def _xc(pseudo: Pseudopotential, density: Array, core: Array, xc: Functional) -> float:
    """For Pauli components of r^2 n, (spins, LM, mesh)."""
    directions, weights, harmonics, tangents = _angular(math.isqrt(density.shape[1]) - 1)
    r = np.maximum(pseudo.r, 1e-10)
    radial = density / r**2
    radial[0, 0] += core * np.sqrt(4 * np.pi)
    measure = r**2 * simpson_weights(pseudo.dr, len(r))
    # pw.x's three-point derivative: a better one is up to 1e-2 hartree from its energy.
    outward = np.gradient(radial, r, axis=-1)
    values = harmonics.T @ radial  # (spins, directions, mesh)
    slopes = None
    if xc.needs_gradient:
        slopes = directions.T[:, :, None] * (harmonics.T @ outward)[:, None]
        slopes += tangents.transpose(0, 2, 1) @ (radial / r)[:, None]
        slopes = slopes.reshape(len(density), 3, -1)
    energy = xc_at_points(xc, values.reshape(len(density), -1), slopes)
    return float(weights @ energy.reshape(values.shape[1:]) @ measure)
