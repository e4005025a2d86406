"""Real spherical harmonics in the order m = 0, +1, -1, +2, ... (plus is cosine).

There is no Condon-Shortley sign: l = 1 is z, x, y.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cache

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.lattices.images import fibonacci_sphere

_NAMES = {
    1: {0: "z", 1: "x", -1: "y"},
    2: {0: "z^2", 1: "xz", -1: "yz", 2: "x2-y2", -2: "xy"},
}


def m_values(l: int) -> list[int]:
    return [0] + [sign * m for m in range(1, l + 1) for sign in (1, -1)]


def harmonic_name(l: int, m: int) -> str:
    """What follows the letter in an orbital's label: `x`, `z^2`, `+3`."""
    return "" if l == 0 else _NAMES[l][m] if l in _NAMES else f"{m:+d}"


@cache
def monomials(l: int) -> tuple[tuple[int, int, int], ...]:
    """Powers of x, y and z that add up to l, alphabetically: xx xy xz yy yz zz."""
    return tuple((a, b, l - a - b) for a in range(l, -1, -1) for b in range(l - a, -1, -1))


@cache
def harmonic_coefficients(l: int) -> Array:
    """(2l + 1, monomials): r^l Y_lm as a polynomial, with Y of unit norm on the sphere."""
    column = {powers: index for index, powers in enumerate(monomials(l))}
    table = np.zeros((2 * l + 1, len(column)))
    for row, m in enumerate(m_values(l)):
        n = abs(m)
        # Re or Im (x + iy)^n, times the sum over t of c_t (x^2 + y^2)^t z^(l - n - 2t).
        for t in range((l - n) // 2 + 1):
            radial = (-0.25) ** t * math.comb(l, t) * math.comb(l - t, n + t)
            for u in range(t + 1):
                for v in range(m < 0, n + 1, 2):
                    y = 2 * u + v
                    term = (-1) ** (v // 2) * math.comb(t, u) * math.comb(n, v)
                    table[row, column[2 * t + n - y, y, l - n - 2 * t]] += radial * term
        norm = (2 * l + 1) / (4 * np.pi) * (2 if m else 1) * math.factorial(l + n)
        table[row] *= math.sqrt(norm * math.factorial(l - n)) / (2**n * math.factorial(l))
    return table


def real_harmonics(l: int, directions: Array) -> Array:
    """(2l + 1, ...) at unit vectors (..., 3)."""
    x, y, z = np.moveaxis(directions, -1, 0)
    terms = np.array([x**a * y**b * z**c for a, b, c in monomials(l)])
    return np.tensordot(harmonic_coefficients(l), terms, axes=1)


def condon_shortley(l: int) -> Array:
    return np.array([(-1.0) ** m for m in m_values(l)])


def sphere_rule(degree: int) -> tuple[Array, Array]:
    """Directions and weights exact for polynomials up to a degree: Gauss in z, even in angle."""
    z, dz = np.polynomial.legendre.leggauss(degree // 2 + 1)
    angle, ring = 2 * np.pi * np.arange(degree + 1) / (degree + 1), np.sqrt(1 - z * z)
    axes = np.outer(ring, np.cos(angle)), np.outer(ring, np.sin(angle)), np.outer(z, angle**0)
    return np.stack(axes, axis=-1).reshape(-1, 3), np.repeat(dz, len(angle)) * 2 * np.pi / len(
        angle
    )


def signed_harmonics(ls: Iterable[int], directions: Array) -> Array:
    """The harmonics of each l in turn, with the Condon-Shortley sign, as Quantum ESPRESSO's."""
    return np.vstack([condon_shortley(l)[:, None] * real_harmonics(l, directions) for l in ls])


def rotation_matrices(l: int, rotations: Array) -> Array:
    """(n, 2l + 1, 2l + 1): D with Y(R x) = D Y(x), for orthogonal matrices R (n, 3, 3)."""
    probes = fibonacci_sphere(3 * l + 2)
    turned = real_harmonics(l, probes @ rotations.transpose(0, 2, 1))
    return turned.transpose(1, 0, 2) @ np.linalg.pinv(real_harmonics(l, probes))


def spinor_harmonics(l: int, j: float) -> Array:
    """(2j + 1, 2, 2l + 1): |l j m_j>, m_j rising, as up and down parts over the real harmonics."""
    # Complex harmonics with the Condon-Shortley sign, m = -l - 1 .. l + 1, zero at the ends.
    complex_rows = np.zeros((2 * l + 3, 2 * l + 1), complex)
    complex_rows[l + 1, 0] = 1
    for m in range(1, l + 1):
        complex_rows[l + 1 - m, 2 * m - 1 : 2 * m + 1] = np.array([1, -1j]) / 2**0.5
        complex_rows[l + 1 + m] = (-1) ** m * complex_rows[l + 1 - m].conj()
    sign = 1 if j > l else -1
    states = []
    for m_j in np.arange(-j, j + 1):
        up, down = (math.sqrt((l + 0.5 + s * m_j) / (2 * l + 1)) for s in (sign, -sign))
        below = round(m_j - 0.5) + l + 1
        states.append([sign * up * complex_rows[below], down * complex_rows[below + 1]])
    return np.array(states)
