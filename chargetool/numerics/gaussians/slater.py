"""Slater functions: as sums of Gaussians, and their two-centre overlaps."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import hermite, laguerre, legendre

from chargetool.arrays import Array
from chargetool.numerics.atoms.harmonics import m_values, real_harmonics

Slater = tuple[int, int, float]  # n, l and zeta of r^(n - 1) exp(-zeta r) Y_lm, of unit norm


def as_gaussians(power: int, zeta: float) -> tuple[Array, Array]:
    """Exponents and coefficients for r^power exp(-zeta r), good to 1e-6.

    The trapezoid rule in t = ln a on its Laplace transform; each further power needs a finer step.
    """
    extra = max(power - 2, 0)
    step = 1 / (2.5 + 0.25 * extra)
    t = np.arange(-5.6 - 0.15 * extra, 10.01 - min(extra, 3), step)
    u = np.exp(-t / 2) / 2
    weights = u**power * hermite.hermval(u, [0] * (power + 1) + [1]) * np.exp(-u * u)
    return zeta**2 * np.exp(t), step / (2 * math.sqrt(math.pi)) * weights / zeta**power


def slater_radial(n: int, zeta: float, r: Array) -> Array:
    return (
        math.sqrt((2 * zeta) ** (2 * n + 1) / math.factorial(2 * n))
        * r ** (n - 1)
        * np.exp(-zeta * r)
    )


def bond_overlaps(first: Slater, second: Slater, distances: Array) -> Array:
    """(distances, sigma pi delta ...) with the second function along +z from the first.

    In prolate spheroidal coordinates the integrand is a polynomial times exp(-p xi - q eta).
    """
    (x, dx), (eta, d_eta) = laguerre.laggauss(12), legendre.leggauss(48)
    half = distances[:, None, None] / 2
    p = half * (first[2] + second[2])
    xi = 1 + x[:, None] / p
    weights = half**3 * (xi**2 - eta**2) * (dx * np.exp(x))[:, None] / p * d_eta
    across = np.sqrt((xi**2 - 1) * (1 - eta**2))
    ms = range(min(first[1], second[1]) + 1)
    for (n, l, zeta), side in ((first, 1), (second, -1)):
        r = xi + side * eta
        directions = np.stack([across, 0 * across, xi * eta + side], axis=-1) / r[..., None]
        angular = real_harmonics(l, directions)[[m_values(l).index(m) for m in ms]]
        weights = weights * slater_radial(n, zeta, half * r) * angular
    return weights.sum(axis=(2, 3)).T * [np.pi * (1 + (m == 0)) for m in ms]
