"""Fuzzy-cell weights on one small block of points, among many atoms or periodic images.

Few atoms have a weight in a block, but hundreds enter as factors of those. So:

1. the atoms that have a weight are found at 4 x 4 x 4 Gauss nodes of the block;
2. factors that are close to 1 are summed (as logarithms) at those nodes and interpolated;
3. only the remaining factors are evaluated at every point;
4. in a crystal, images beyond a tapered sphere count as a uniform medium.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.cells import becke
from chargetool.numerics.cells.becke import Cells
from chargetool.numerics.lattices.images import distances

GAUSS_NODES = np.polynomial.legendre.leggauss(4)[0]

_STAKE_FLOOR = 0.03  # of an atom's largest weight, counted at every node: errors spread
_SCREENING_ORDER = 3  # soft enough that a sliver of a sharper cell shows at some node
_TAPER_START = 0.55  # of the sphere's radius


def _taper(x: Array) -> Array:
    """1 up to _TAPER_START, falling smoothly to 0 at x = 1."""
    t = np.clip((1 - x) * (1 / (1 - _TAPER_START)), 0, 1)
    return t * t * (3 - 2 * t)


class UniformMedium:
    """log of the product of s over images beyond a tapered sphere of radius R around a point.

    It is R^3 g(r_i / R), with g(x) = sum over kinds of n * integral (1 - taper) log s dV.
    """

    def __init__(self, cells: Cells, order: int, volume: float) -> None:
        radii = np.ones(len(cells.centres)) if cells.radii is None else cells.radii
        kinds, self._kind, counts = np.unique(radii, return_inverse=True, return_counts=True)
        self._x = np.linspace(0, 0.7, 401)
        t, dt = np.polynomial.legendre.leggauss(8)
        t, dt, cosine, d_cosine = (t + 1) / 2, dt / 2, t, dt
        # The taper's range directly; beyond it in 1/y.
        y = np.concatenate([_TAPER_START + (1 - _TAPER_START) * t, 1 / t])
        dy = np.concatenate([(1 - _TAPER_START) * dt, dt / t**2])
        measure = 2 * np.pi * ((1 - _taper(y)) * y**2 * dy)[:, None] * d_cosine
        x, y = self._x[:, None, None], y[:, None]
        half_inverse = 0.5 / np.sqrt(x**2 + y**2 - 2 * x * y * cosine)
        self._table = np.zeros((len(kinds), len(self._x)))
        for own, radius in enumerate(kinds):
            for other, count in zip(kinds, counts):
                # 1 - s is the other atom's s, which stays accurate where s rounds to 1.
                bend = becke.size_adjustment(np.array(radius / other))
                loss = becke.switch(becke.side(y, x + 0 * half_inverse, half_inverse, bend), order)
                log_s = np.log1p(-np.minimum(loss / becke.SCALE, 1 - 1e-12))
                self._table[own] += count / volume * (log_s * measure).sum(axis=(1, 2))

    def log_factor(self, atoms: Array, r: Array, radius: float) -> Array:
        """For distances r of shape (nodes, len(atoms))."""
        x = np.minimum(r / (radius * self._x[1]), len(self._x) - 1.001)
        index, kind = x.astype(int), self._kind[atoms]
        low, high = self._table[kind, index], self._table[kind, index + 1]
        return radius**3 * (low + (x - index) * (high - low))


@dataclass(frozen=True)
class Screening:
    negligible_weight: float = 1e-4
    smooth_factor: float = 0.04  # sum of weight times |log s| below which a factor is interpolated


@dataclass(frozen=True, eq=False)
class Block:
    """Coordinates are float32, from the block's centre."""

    points: Array  # (points, 3)
    nodes: Array  # (nodes, 3)
    interpolation: tuple[Array, ...]  # (16, n2 * n3) and (n1, 4) on a grid, else (nodes, points)
    radius: float

    @cached_property
    def padded_points(self) -> Array:
        """So many that each row of a work array starts on a cache line."""
        missing = -len(self.points) % (becke.CACHE_LINE // self.points.itemsize)
        return np.pad(self.points, ((0, missing), (0, 0)))


def block_weights(
    cells: Cells,
    medium: UniformMedium | None,
    block: Block,
    atoms: Array,
    positions: Array,
    contenders: int,
    screening: Screening,
) -> tuple[Array, Array]:
    """Atom indices (n,) and their weights (n, points).

    `atoms` and `positions` list atoms and images by distance from the block's centre. Only the
    first `contenders` can have a weight.
    """
    r_nodes = distances(block.nodes, positions)  # (nodes, neighbours)
    r_first = r_nodes[:, :contenders].T.copy()
    inverse = becke.half_inverse(distances(positions[:contenders], positions))
    bend = cells.single_adjustment(atoms[:contenders], atoms)  # both (own, other)

    def pairs(own: Array | slice, other: Array | slice) -> tuple[Array, Array | None]:
        """1 / 2R and a_ij as the kernels of cells.py take them: (other, own, 1)."""
        picked = inverse[own][:, other].T[:, :, None].copy()
        return picked, None if bend is None else bend[own][:, other].T[:, :, None].copy()

    first = slice(contenders)
    soft = min(cells.order or _SCREENING_ORDER, _SCREENING_ORDER)
    screened = becke.normalised(
        becke.log_cell_functions(r_first, r_first, *pairs(first, first), soft)
    )
    largest = screened.max(axis=1)
    largest[r_first.min(axis=1) < 0.5 * block.radius] = 1.0
    own = np.flatnonzero(largest > screening.negligible_weight)
    if len(own) == 1:
        return atoms[own], np.ones((1, len(block.points)))
    if cells.order is None:
        r = distances(positions[: own[-1] + 1], block.points)
        return atoms[own], becke.sharp_weights(r[own], r, *pairs(own, slice(len(r))))

    log_s = _log_switch(
        r_nodes, own, inverse[own], None if bend is None else bend[own], cells.order
    )
    log_s[:, np.arange(len(own)), own] = 0
    stake = (screened[own] + _STAKE_FLOOR * largest[own, None]).T.astype(np.float32)
    is_near = np.einsum("pij,pi->pj", log_s, stake).min(axis=0) < -screening.smooth_factor
    is_near[own] = True
    share = np.ones_like(r_nodes)
    far = np.zeros((len(block.nodes), len(own)))
    if medium is not None:
        sphere = float(r_nodes[:, -1].mean()) - 0.7 * block.radius
        share = _taper(r_nodes * (1 / sphere))
        far += medium.log_factor(atoms[own], r_nodes[:, own], sphere)
    far += np.einsum("pij,pj->pi", log_s, share - is_near)

    near = np.flatnonzero(is_near)
    r = distances(positions[near], block.padded_points)
    r_own = r[np.searchsorted(near, own)]
    log_p = becke.log_cell_functions(r_own, r, *pairs(own, near), cells.order)
    log_p, r_own = log_p[:, : len(block.points)], r_own[:, : len(block.points)]
    slow = (far / _growth(r_nodes[:, own], cells.order)).astype(np.float32)
    log_p += _growth(r_own, cells.order) * _interpolated(slow.T, block)
    return atoms[own], becke.normalised(log_p)


def _growth(r: Array, order: int) -> Array:
    """A far factor's logarithm grows as r_i^(2^order); what is left varies slowly."""
    growth = r * r + 0.3
    for _ in range(min(order, 3) - 1):
        growth *= growth
    return growth


def _interpolated(at_nodes: Array, block: Block) -> Array:
    """(n, nodes) to (n, points), in products too small for BLAS to start threads of its own."""
    if len(block.interpolation) == 1:
        return at_nodes @ block.interpolation[0]
    across, along = block.interpolation
    planes = at_nodes.reshape(len(at_nodes), len(GAUSS_NODES), -1) @ across
    return (along @ planes).reshape(len(at_nodes), -1)


def _log_switch(
    r_nodes: Array, own: Array, inverse: Array, bend: Array | None, order: int
) -> Array:
    """log s at the nodes, (nodes, own, neighbours).

    From 1 - s, the other atom's s: the rounding of s itself would add up over far factors.
    """
    swapped = None if bend is None else -bend  # a_ji = -a_ij
    work = becke.work_arrays((len(r_nodes), *inverse.shape), r_nodes.dtype)
    y = becke.side(r_nodes[:, None], r_nodes[:, own, None], inverse, swapped, work)
    loss = becke.switch(y, order, work[1])
    loss *= -(1 - 2e-6) / becke.SCALE  # keeps the logarithm finite
    loss += 1
    return np.log(loss, out=loss)  # log1p has no vector code for most processors
