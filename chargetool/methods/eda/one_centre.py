"""A PAW sphere's energy: E_H[n] - E_H[n~] + E_xc[n + n_c] - E_xc[n~ + n~_c]."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from chargetool.arrays import Array
from chargetool.model.pseudopotential import FrozenCore
from chargetool.numerics.atoms.functionals import Functional
from chargetool.numerics.atoms.harmonics import signed_harmonics, sphere_rule
from chargetool.numerics.atoms.radial import simpson_weights
from chargetool.numerics.grids.fields import xc_at_points
from chargetool.quantities.plane_waves.paw import one_centre_densities

_DEGREE = 11  # of the angular rule; from 8 on the energy stands within 3e-6 hartree
_TURN = 1e-5  # radians, for the harmonics' derivatives by central differences


def one_centre_energy(
    core: FrozenCore, smooth_core: Array | None, occupations: Array, xc: Functional
) -> float:
    """Of one atom, whose projectors have these occupations (spins, channels, channels)."""
    assert core.sphere is not None
    r, dr = np.maximum(core.functions.r, 1e-10), core.functions.dr

    def energy(density: Array, core_density: Array) -> float:
        return _hartree(r, dr, density[0]) + _xc(r, dr, density, core_density, xc)

    whole, smooth = one_centre_densities(core, occupations)
    smooth_core = np.zeros(len(r)) if smooth_core is None else smooth_core
    return energy(whole, core.sphere().core_density) - energy(smooth, smooth_core)


def _hartree(r: Array, dr: Array, density: Array) -> float:
    """E_H of rho = r^2 n, (LM, mesh): the sum of 4 pi / (2L + 1) times the integral of

    rho(r) / r^(L + 1) * the integral of rho(s) s^L ds up to r.
    """
    l = np.sqrt(np.arange(len(density))).astype(int)[:, None]
    f = density * r**l * dr
    # The trapezoid rule with its end correction, which is as good as Simpson's.
    inside = np.cumsum(f, axis=1) - (f + f[:, :1]) / 2 - np.gradient(f, axis=1) / 12
    integrand = 4 * np.pi / (2 * l + 1) * density * inside / r ** (l + 1)
    return float(integrand.sum(axis=0) @ simpson_weights(dr, len(r)))


@cache
def _angular(top: int) -> tuple[Array, Array, Array, Array]:
    """Directions, weights, Y (LM, directions), and its gradient on the sphere (3, LM, ...)."""
    directions, weights = sphere_rule(_DEGREE)

    def harmonics(points: Array) -> Array:
        return signed_harmonics(range(top + 1), points / np.linalg.norm(points, axis=1)[:, None])

    turns = _TURN * np.eye(3)
    slopes = [(harmonics(directions + h) - harmonics(directions - h)) / (2 * _TURN) for h in turns]
    return directions, weights, harmonics(directions), np.array(slopes)


def _xc(r: Array, dr: Array, density: Array, core: Array, xc: Functional) -> float:
    """E_xc of the Pauli components of r^2 n, (spins, LM, mesh), with a spherical core."""
    directions, weights, harmonics, tangents = _angular(math.isqrt(density.shape[1]) - 1)
    radial = density / r**2
    radial[0, 0] += core * np.sqrt(4 * np.pi)  # Y_00 is 1 / sqrt(4 pi)
    measure = r**2 * simpson_weights(dr, len(r))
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
