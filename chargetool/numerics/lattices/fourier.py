"""Between Fourier coefficients at Miller indices and values on a grid."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.runtime import thread_count


def to_grid(miller: Array, coefficients: Array, shape: tuple[int, ...], half: bool) -> Array:
    """The real function sum of c(G) exp(iG.r). If `half`, c(-G) = c(G)* is implied."""
    from scipy.fft import irfftn

    box = np.zeros((*shape[:2], shape[2] // 2 + 1), complex)
    for sign, values in ((1, coefficients), (-1, coefficients.conj()))[: 1 + half]:
        kept = sign * miller[:, 2] >= 0
        box[tuple(sign * miller[kept].T)] = values[kept]
    return irfftn(box, shape, norm="forward", overwrite_x=True, workers=thread_count())


def structure_phases(miller: Array, fractional: Array) -> Array:
    """(atoms, waves): exp(-2 pi i m.x), as a product of three short tables."""
    phases = np.ones((len(fractional), len(miller)), complex)
    for m, x in zip(miller.T, fractional.T):
        low = m.min()
        phases *= np.exp(-2j * np.pi * np.outer(x, np.arange(low, m.max() + 1)))[:, m - low]
    return phases
