"""Fitting a spherical density by shells N exp(-r / s) / (8 pi s^3), each of N electrons.

The fit maximises the integral of the density times the logarithm of the shells' sum. A density is
given by its electrons at each of the radii NODES.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from chargetool.arrays import Array

NODES = 0.002 * np.exp(0.03 * np.arange(-1, 335))  # bohr
EMPTY = 1e-10  # electrons; a shell keeps so many, so that it can fill again

_MOST_REPEATS = 400  # with few, two shells of a metal can merge into a false solution
_SETTLED = 1e-6  # electrons
_NARROWEST, _WIDEST = 1e-3, 5.0  # bohr
_LOWEST_EXPONENT = -60  # so that float32 does not underflow


def onto_nodes(r: Array) -> csr_array:
    """(nodes, len(r)): moves electrons from the radii r onto NODES, keeping their mean distance."""
    place = np.interp(r, NODES, np.arange(len(NODES))).clip(max=len(NODES) - 1.000001)
    lower, columns = place.astype(int), np.arange(len(r))
    shares = np.concatenate([1 + lower - place, place - lower])
    where = (np.concatenate([lower, lower + 1]), np.tile(columns, 2))
    return csr_array((shares, where), shape=(len(NODES), len(r)))


def shell_densities(counts: Array, widths: Array, r: Array) -> Array:
    """(..., len(r)), for N and s of one shape."""
    decay = np.exp(np.maximum(np.multiply.outer(-1 / widths, r), _LOWEST_EXPONENT))
    return (counts / (8 * np.pi * widths**3))[..., None] * decay


def fitted_shells(counts: Array, widths: Array, electrons: Array) -> tuple[Array, Array]:
    """N and s (atoms, shells), from a start, for electrons (atoms, nodes).

    Each shell takes its share of the electrons at every radius. Then N is their number, and s a
    third of their mean distance; and so on until nothing changes.
    """
    for _ in range(_MOST_REPEATS if counts.shape[1] > 1 else 1):
        shares = shell_densities(counts, widths, NODES)
        shares *= (electrons / shares.sum(axis=1))[:, None]
        last_counts, last_widths = counts, widths
        counts = np.maximum(shares.sum(axis=2), EMPTY)
        widths = np.clip(np.einsum("akr,r->ak", shares, NODES) / (3 * counts), _NARROWEST, _WIDEST)
        change = np.abs(counts - last_counts) + counts * np.abs(widths / last_widths - 1)
        if change.max() < _SETTLED:
            break
    return counts, widths


def fit_quality(counts: Array, widths: Array, electrons: Array) -> float:
    """What the fit maximises, for one atom."""
    return float(electrons @ np.log(shell_densities(counts, widths, NODES).sum(axis=0)))
