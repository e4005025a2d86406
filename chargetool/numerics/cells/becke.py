"""Becke's fuzzy cells (J. Chem. Phys. 88, 2547) and their sharp limit, at given points.

    mu_ij = (r_i - r_j) / R_ij        nu = mu + a_ij (1 - mu^2)
    s = (1 - f(...f(nu))) / 2         f(x) = (3x - x^3) / 2, applied `order` times
    p_i = prod_j s(nu_ij)             w_i = p_i / sum_k p_k

In u = (1 - nu) / 2 the cubic reads u^2 (3 - 2u), which keeps a small s accurate in float32.
The kernels work in y = sqrt(2) u, where it is y^2 (3 / sqrt(2) - y): three passes over an array.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.lattices.images import distances

CACHE_ELEMENTS = 2**17  # of one work array
SCALE = 2**0.5  # y / u
CACHE_LINE = 64  # bytes
_TIE = 2e-5  # in nu: what six-digit coordinates leave of an exact tie


@dataclass(frozen=True, eq=False)
class Cells:
    centres: Array  # (atoms, 3)
    order: int | None  # None: sharp cells
    radii: Array | None = None  # (atoms,) for the size adjustment; NaN: none for that atom
    lattice: Array | None = None  # (3, 3)

    def same_shapes(self, other: Cells) -> bool:
        """Whether the two, around the same centres, have the same weights."""
        if self.radii is None or other.radii is None:
            return self.order == other.order and self.radii is other.radii
        return self.order == other.order and np.array_equal(self.radii, other.radii, equal_nan=True)

    def adjustment(self, own: Array, other: Array) -> Array | None:
        """a_ij for atom indices that broadcast against each other."""
        if self.radii is None:
            return None
        return size_adjustment(self.radii[other] / self.radii[own])

    def single_adjustment(self, own: Array, other: Array) -> Array | None:
        """(own, other) in float32, from a table over the kinds of atoms."""
        if self.radii is None:
            return None
        kind, table = self._kinds
        return table.take(kind[own], 0).take(kind[other], 1)

    @cached_property
    def _kinds(self) -> tuple[Array, Array]:
        assert self.radii is not None
        radii, kind = np.unique(self.radii, return_inverse=True)
        return kind, size_adjustment(radii / radii[:, None]).astype(np.float32)


def size_adjustment(ratio: Array) -> Array:
    """a_ij for R_j / R_i."""
    return np.where(np.isnan(ratio), 0.0, np.clip((ratio - 1 / ratio) / 4, -0.5, 0.5))


def half_inverse(separations: Array) -> Array:
    """1 / 2R, and 0 for an atom with itself: its factor 1/2 is then common to all atoms."""
    return np.divide(0.5, separations, out=np.zeros_like(separations), where=separations > 0)


def work_arrays(shape: tuple[int, ...], dtype: np.dtype) -> tuple[Array, Array]:
    """Two arrays that start on a cache line: NumPy's own do not, which splits its vector stores."""
    size = math.prod(shape) * dtype.itemsize
    stride = size + -size % CACHE_LINE
    memory = np.empty(2 * stride + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return np.ndarray(shape, dtype, memory, start), np.ndarray(shape, dtype, memory, start + stride)


def side(
    r_own: Array,
    r_other: Array,
    half_inverse_r: Array,
    adjustment: Array | None,
    work: Sequence[Array | None] = (None, None),
) -> Array:
    """y, broadcast: SCALE at the own atom, 0 at the other. It is left in work[0]."""
    y = np.subtract(r_other, r_own, out=work[0])
    if adjustment is None:
        y *= SCALE * half_inverse_r
        y += SCALE / 2
        return y
    # nu is a parabola in the difference d: SCALE (1/2 - a/2 + h d + 2 a h^2 d^2), with h = 1 / 2R.
    slope = np.multiply(y, 2 * SCALE * adjustment * half_inverse_r**2, out=work[1])
    slope += SCALE * half_inverse_r
    y *= slope
    y += SCALE / 2 * (1 - adjustment)
    return y


def switch(y: Array, order: int, factor: Array | None = None) -> Array:
    """SCALE times s, in place; `factor` is a work array."""
    for _ in range(order):
        factor = np.subtract(3 / SCALE, y, out=factor)
        np.square(y, out=y)
        y *= factor
    return y


def normalised(log_cells: Array) -> Array:
    """Weights from log p, atoms along the first axis, safe from underflow."""
    weights = np.exp(log_cells - log_cells.max(axis=0)).astype(float, copy=False)
    weights /= weights.sum(axis=0)
    return weights


def log_cell_functions(
    r_own: Array, r_other: Array, half_inverse_r: Array, adjustment: Array | None, order: int
) -> Array:
    """log p, (own, points), from distances (own, points) and (other, points).

    The pair arrays are (other, own, 1) or (other, own, points).
    """
    total = np.zeros_like(r_own)
    tiny = np.finfo(r_own.dtype).tiny
    # Up to 24 factors a logarithm: the largest product stays far above underflow.
    chunk = min(CACHE_ELEMENTS // r_own.size or 1, 24)
    whole = work_arrays((min(chunk, len(r_other)), *r_own.shape), r_own.dtype)
    for start in range(0, len(r_other), chunk):
        part = slice(start, start + chunk)
        bend = None if adjustment is None else adjustment[part]
        work = [array[: len(r_other) - start] for array in whole]
        y = side(r_own, r_other[part, None], half_inverse_r[part], bend, work)
        # The last cubic is multiplied out: (prod y)^2 prod(3 / SCALE - y).
        product = np.square(switch(y, order - 1, work[1]).prod(axis=0))
        product *= np.subtract(3 / SCALE, y, out=y).prod(axis=0)
        product *= SCALE ** -len(y)
        total += np.log(np.maximum(product, tiny, out=product), out=product)
    return total


def sharp_weights(
    r_own: Array, r_other: Array, half_inverse_r: Array, adjustment: Array | None
) -> Array:
    """A point goes to the atom that is farthest inside its worst boundary; ties are shared."""
    worst = np.full_like(r_own, SCALE)
    for j, r_j in enumerate(r_other):
        y = side(r_own, r_j, half_inverse_r[j], None if adjustment is None else adjustment[j])
        np.minimum(worst, y, out=worst)
    winners = worst >= worst.max(axis=0) - _TIE * SCALE / 2
    return winners / winners.sum(axis=0)


def molecular_weights(cells: Cells, points: Array) -> Array:
    """(atoms, points) for an isolated system, with every factor, in double precision."""
    r, atoms = distances(cells.centres, points), np.arange(len(cells.centres))
    inverse = half_inverse(distances(cells.centres, cells.centres))[:, :, None]
    adjustment = cells.adjustment(atoms[:, None], atoms[:, None, None])
    if cells.order is None:
        return sharp_weights(r, r, inverse, adjustment)
    return normalised(log_cell_functions(r, r, inverse, adjustment, cells.order))
