"""Exact exchange at the Gamma point: -1/2 sum over spins and pairs of f_i f_j rho_ij V_ij."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from chargetool.arrays import Array
from chargetool.limits import require_memory
from chargetool.model.energy import ExactExchange
from chargetool.model.planewave import FourierSeries, PlaneWaveStates
from chargetool.runtime import map_threads

_EMPTY = 1e-8  # occupation
_CUT_RADIUS = 0.49  # of the shortest lattice vector, as in pw.x
_DECAY_AT_CUTOFF = 10.0  # alpha G^2 of the auxiliary function at the states' cutoff, as in pw.x


def _kernel(states: PlaneWaveStates, hybrid: ExactExchange, shape: tuple[int, ...]) -> Array:
    """v(G) on the whole FFT box, with pw.x's treatments of G = 0."""
    axes = (np.rint(fft.fftfreq(n) * n).astype(int) for n in shape)
    miller = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    g2 = np.square(miller @ states.reciprocal).sum(axis=-1)
    v = 4 * np.pi / np.where(g2 > 0, g2, np.inf)
    if hybrid.spherical:  # 1 / r ends at a radius
        radius = _CUT_RADIUS * np.linalg.norm(states.cell, axis=1).min()
        v *= 1 - np.cos(np.sqrt(g2) * radius)
        v[0, 0, 0] = 2 * np.pi * radius**2
    else:
        if hybrid.screening:  # erfc(omega r) / r
            v *= -np.expm1(-g2 / (4 * hybrid.screening**2))
        if hybrid.extrapolated:  # 8/7 of the mesh less 1/7 of one twice as coarse
            v *= 8 / 7 * (miller % 2).any(axis=-1)
        v[0, 0, 0] = _gygi_baldereschi(v, g2, states, hybrid)
    return v * (g2 <= 2 * hybrid.cutoff)


def _gygi_baldereschi(v: Array, g2: Array, states: PlaneWaveStates, hybrid: ExactExchange) -> float:
    """The v(0) that makes the sum of v(G) exp(-alpha G^2) over G equal to its integral."""
    alpha, omega = _DECAY_AT_CUTOFF / (2 * states.cutoff), hybrid.screening
    integral = alpha**-0.5
    if omega:
        integral -= (alpha + 1 / (4 * omega**2)) ** -0.5
    at_zero = states.volume / np.sqrt(np.pi) * integral - np.vdot(v, np.exp(-alpha * g2))
    if not (omega or hybrid.extrapolated):  # the limit of 4 pi (1 - exp(-alpha G^2)) / G^2
        at_zero += 4 * np.pi * alpha
    return float(at_zero)


def _on_grid(series: FourierSeries, bands: Array, shape: tuple[int, ...]) -> list[Array]:
    """The states of these bands in real space, times the root of the volume."""
    require_memory((16 - 8 * series.half) * (len(bands) + 8) * math.prod(shape), "exact exchange")
    states = []
    for coefficients in series.coefficients[bands, 0]:
        box = np.zeros(shape, complex)
        if series.half:
            box[tuple(-series.miller.T)] = coefficients.conj()
        box[tuple(series.miller.T)] = coefficients
        state = fft.ifftn(box, norm="forward")
        states.append(state.real.copy() if series.half else state)
    return states


def _one_spin(states: list[Array], f: Array, kernel: Array) -> Array:
    """The sum over pairs of states with occupations f, in rows j <= i."""

    def row(i: int) -> Array:
        total = np.zeros(kernel.shape)
        for j in range(i + 1):
            pair = states[i].conj() * states[j]
            if np.iscomplexobj(pair):
                potential = fft.ifftn(fft.fftn(pair) * kernel).conj()
            else:
                half = kernel[..., : kernel.shape[2] // 2 + 1]
                potential = fft.irfftn(fft.rfftn(pair) * half, kernel.shape)
            total -= f[i] * f[j] / (1 + (i == j)) * (pair * potential).real
        return total

    return sum(map_threads(row, range(len(states)), "exact exchange"), np.zeros(kernel.shape))


def exchange_density(
    states: PlaneWaveStates,
    load: Callable[[int, int], FourierSeries],
    hybrid: ExactExchange,
    shape: tuple[int, ...],
) -> Array:
    """The whole exchange energy density on a grid, before the hybrid's share is taken."""
    kernel, total = _kernel(states, hybrid, shape), np.zeros(shape)
    spins_each = 2 // len(states.occupations)  # without spin, one channel stands for both
    for spin, f in enumerate(states.occupations[:, 0] / spins_each):
        bands = np.flatnonzero(np.abs(f) > _EMPTY)
        total += spins_each * _one_spin(_on_grid(load(spin, 0), bands, shape), f[bands], kernel)
    return total / states.volume**2
