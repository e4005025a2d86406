"""Exact exchange at the Gamma point: -1/2 sum over spins and pairs of f_i f_j rho_ij V_ij."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from chargetool.arrays import Array
from chargetool.limits import require_memory
from chargetool.model.planewave import FourierSeries, PlaneWaveRun
from chargetool.runtime import map_threads

_EMPTY = 1e-8  # occupation


def _kernel(waves: PlaneWaveRun, shape: tuple[int, ...]) -> Array:
    """v(G) on the whole FFT box, with pw.x's treatments of G = 0."""
    settings = waves.exact_exchange
    assert settings is not None
    axes = (np.rint(fft.fftfreq(n) * n).astype(int) for n in shape)
    miller = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    g2 = np.square(miller @ waves.reciprocal).sum(axis=-1)
    v = 4 * np.pi / np.where(g2 > 0, g2, np.inf)
    if settings.spherical:
        radius = 0.49 * np.linalg.norm(waves.cell, axis=1).min()
        v *= 1 - np.cos(np.sqrt(g2) * radius)
        v[0, 0, 0] = 2 * np.pi * radius**2
        return v * (g2 <= 2 * settings.cutoff)
    alpha, omega = 5 / waves.cutoffs[0], settings.screening
    integral = alpha**-0.5
    if omega:
        v *= -np.expm1(-g2 / (4 * omega**2))
        integral -= (alpha + 1 / (4 * omega**2)) ** -0.5
    if settings.extrapolated:
        v *= 8 / 7 * (miller % 2).any(axis=-1)
    v[0, 0, 0] = waves.volume / np.sqrt(np.pi) * integral - np.vdot(v, np.exp(-alpha * g2))
    if not (omega or settings.extrapolated):
        v[0, 0, 0] += 4 * np.pi * alpha
    return v * (g2 <= 2 * settings.cutoff)


def _on_grid(series: FourierSeries, bands: Array, shape: tuple[int, ...]) -> list[Array]:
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
    waves: PlaneWaveRun, read: Callable[[int, int], FourierSeries], shape: tuple[int, ...]
) -> Array:
    kernel, total = _kernel(waves, shape), np.zeros(shape)
    spins_each = 2 // len(waves.occupations)
    for spin, f in enumerate(waves.occupations[:, 0] / spins_each):
        bands = np.flatnonzero(np.abs(f) > _EMPTY)
        total += spins_each * _one_spin(_on_grid(read(spin, 0), bands, shape), f[bands], kernel)
    return total / waves.volume**2
