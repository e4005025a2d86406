"""Derivatives, the Hartree potential and the xc energy of a density on a grid, by FFT."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft, special

from chargetool.arrays import Array
from chargetool.limits import require_memory
from chargetool.numerics.atoms.functionals import Functional
from chargetool.runtime import map_threads, thread_count

_NO_GRADIENT = 1e-6  # e/bohr^3; below it the gradient is noise
_BLOCK = 2**15  # points


def _forward(values: Array, shape: tuple[int, ...] | None = None) -> Array:
    return fft.rfftn(values, shape, workers=thread_count())


def _backward(coefficients: Array, shape: tuple[int, ...]) -> Array:
    return fft.irfftn(coefficients, shape, overwrite_x=True, workers=thread_count())


def _lattice_points(axes: list[Array], vectors: Array) -> list[Array]:
    """The x, y and z of sum_a axes[a] vectors[a], on the product grid."""
    i, j, k = np.ix_(*axes)
    return [i * a + j * b + k * c for a, b, c in vectors.T]


def _wave_vectors(shape: tuple[int, ...], steps: Array, nyquist: bool = True) -> list[Array]:
    axes = [fft.fftfreq(shape[0]), fft.fftfreq(shape[1]), fft.rfftfreq(shape[2])]
    if not nyquist:  # its derivative has no sign
        axes = [np.where(np.abs(axis) == 0.5, 0, axis) for axis in axes]
    return _lattice_points(axes, 2 * np.pi * np.linalg.inv(steps).T)


def gradient(values: Array, steps: Array) -> Array:
    coefficients = _forward(values)
    components = _wave_vectors(values.shape, steps, nyquist=False)
    return np.array([_backward(1j * g * coefficients, values.shape) for g in components])


def hartree_potential(density: Array, steps: Array, periodic: bool) -> Array:
    """With mean zero in a cell; vanishing at infinity otherwise."""
    shape = density.shape
    if not periodic:
        shape = tuple(fft.next_fast_len(2 * n, real=True) for n in shape)
    require_memory(60 * math.prod(shape), "the Hartree potential")
    g2 = sum(np.square(g) for g in _wave_vectors(shape, steps))
    assert isinstance(g2, np.ndarray)
    g2[0, 0, 0] = np.inf
    kernel = 4 * np.pi / g2
    if not periodic:
        # On a doubled box: erf(a r) / r, which the grid resolves, in real space; the rest in G.
        a = 0.45 / np.linalg.norm(steps, axis=1).max()
        kernel *= -np.expm1(-g2 / (4 * a * a))
        kernel[0, 0, 0] = np.pi / (a * a)
        offsets = _lattice_points([fft.fftfreq(n, 1 / n) for n in shape], steps)
        r = np.sqrt(sum(np.square(x) for x in offsets) + 1e-24)
        kernel += _forward(special.erf(a * r) / r).real * abs(np.linalg.det(steps))
    potential = _backward(_forward(density, shape) * kernel, shape)
    return potential[tuple(map(slice, density.shape))]


def xc_at_points(xc: Functional, density: Array, slopes: Array | None) -> Array:
    """n eps(|n|): a density that dips below zero keeps its sign, as in plane-wave programs.

    For Pauli components (1 or 2, points) and their gradients (1 or 2, 3, points).
    """
    polarised = len(density) > 1
    total, m = density[0], density[1] if polarised else 0.0
    n, gradients = np.abs(total), None
    if slopes is not None:
        difference = slopes[1] if polarised else 0.0
        gradients = np.array([slopes[0] + difference, slopes[0] - difference]) / 2
        if polarised and xc.unclipped is not None:
            return xc.unclipped(np.array([total + m, total - m]) / 2, gradients)
        gradients *= n > _NO_GRADIENT
    m = np.clip(m, -n, n)
    return np.sign(total) * xc.energy(np.array([n + m, n - m]) / 2, gradients, None)


def xc_energy_density(xc: Functional, total: Array, spin: Array | None, steps: Array) -> Array:
    components, slopes = [part for part in (total, spin) if part is not None], []
    if xc.needs_gradient:
        require_memory(110 * total.size, "the gradient of the density")
        slopes = [gradient(part, steps).reshape(3, -1) for part in components]
    flat = [part.ravel() for part in components]

    def block(start: int) -> Array:
        density, gradients = (
            np.array([part[..., start : start + _BLOCK] for part in parts])
            for parts in (flat, slopes)
        )
        return xc_at_points(xc, density, gradients if slopes else None)

    parts = map_threads(block, range(0, total.size, _BLOCK), "exchange and correlation")
    return np.concatenate(list(parts)).reshape(total.shape)


def gradient_squares(miller: Array, q: Array, states: Array, weights: Array, half: bool) -> Array:
    """The weighted sum of |grad u|^2 for u = sum c(G) exp(iq.r), on a grid that just holds it.

    The waves fill a small part of that grid, so the first two passes of each FFT skip empty lines.
    """
    if half:
        miller, q = np.concatenate([miller, -miller[1:]]), np.concatenate([q, -q[1:]])
    corner = miller - miller.min(axis=0)  # a common phase, which |.|^2 does not see
    extent = corner.max(axis=0) + 1
    shape = [fft.next_fast_len(int(2 * n - 1)) for n in extent]
    scaled = states * np.sqrt(np.abs(weights))[:, None]

    def whole(state: Array) -> Array:
        return np.concatenate([state, state[1:].conj()]) if half else state

    def group_sum(members: Array) -> Array:
        total = np.zeros(shape)
        # Two real states ride in one complex FFT: |grad(a + ib)|^2 = |grad a|^2 + |grad b|^2.
        for start in range(0, len(members), 1 + half):
            riders = members[start : start + 1 + half]
            state = sum(1j**n * whole(scaled[band]) for n, band in enumerate(riders))
            for component in q.T:
                box = np.zeros(extent, complex)
                box[tuple(corner.T)] = component * state
                for axis in range(3):
                    box = fft.ifft(box, shape[axis], axis, norm="forward")
                total += box.real**2 + box.imag**2
        return np.sign(weights[members[0]]) * total

    signs = (np.flatnonzero(weights > 0), np.flatnonzero(weights < 0))  # smearing can overshoot
    groups = [bands[start : start + 8] for bands in signs for start in range(0, len(bands), 8)]
    return sum(map_threads(group_sum, groups, "kinetic energy"), np.zeros(shape))
