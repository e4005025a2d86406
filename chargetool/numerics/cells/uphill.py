"""Bader basins by the weight method (Yu and Trinkle, J. Chem. Phys. 134, 064111), as one push.

A point x sends all that it holds to its higher neighbours y, in proportion to the flux

    J(x -> y) = alpha (height(y) - height(x)),    alpha = their facet's area / their distance.

What arrives at a point with no higher neighbour is that basin's integral, so no weights by atom
are kept. Points take their turn once all their lower neighbours have had theirs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from chargetool.arrays import Array
from chargetool.runtime import keep_work_arrays, report_progress

_BATCH = 8000  # points; a stack of such batches stays in the cache
_AT_A_FACE = 64  # a flag, added to a point's count of neighbours, which is at most 14
# Only ratios of fluxes matter. On this scale a load over the least flux still fits in float32.
_LARGEST_FLUX = 1e28


def facets(steps: Array) -> tuple[Array, Array]:
    """The steps' Wigner-Seitz cell: the neighbours' offsets (facets, 3), and area / distance."""
    basis = np.vstack([np.eye(3, dtype=int), [-1, -1, -1]])
    pairs = list(combinations(range(4), 2))
    while True:  # Selling's reduction, until no two vectors form an acute angle
        p = -(basis @ steps) @ (basis @ steps).T
        i, j = min(pairs, key=lambda pair: p[pair])
        if p[i, j] > 1e-9 * p[i, i]:
            break
        basis[[k for k in range(4) if k not in (i, j)]] += basis[i]
        basis[i] *= -1
    offsets, alphas = [], []
    for i in range(4):
        j, k, l = (m for m in range(4) if m != i)
        offsets.append(basis[i])
        alphas.append(p[j, k] * p[j, l] + p[j, k] * p[k, l] + p[j, l] * p[k, l])
        if i:
            offsets.append(basis[0] + basis[i])
            alphas.append(p[0, i] * p[k, l])
    kept = np.array(alphas) > 1e-6 * max(alphas)
    half, weights = np.array(offsets)[kept], np.array(alphas)[kept] / abs(np.linalg.det(steps))
    return np.vstack([half, -half]), np.tile(weights, 2)


def push_uphill(
    heights: Array, steps: Array, periodic: bool, loads: Sequence[Array]
) -> tuple[Array, Array]:
    """The end points (n, 3), whether maxima, plateaus or noise, and the sums (loads, n) there.

    All arrays are contiguous and of one shape. To need no further memory, the `loads` are
    overwritten: after its turn a point holds its load, and all that it received, per unit of flux.
    """
    keep_work_arrays()
    offsets, alphas = facets(steps)
    scale = _LARGEST_FLUX / (alphas.max() * max(float(np.ptp(heights)), 1.0))
    alphas = (scale * alphas).astype(loads[0].dtype)[:, None]
    flat_loads, ends, done = [load.reshape(-1) for load in loads], [], 0
    for points, neighbours, rises in _UphillOrder(heights, offsets, periodic).batches():
        flux = rises * alphas  # (facets, points): out of the point if positive, else into it
        outwards = np.maximum(flux, 0)
        inwards, outflow = np.subtract(outwards, flux, out=flux), outwards.sum(axis=0)
        if not outflow.all():
            ends.append(points[outflow == 0])
            outflow[outflow == 0] = 1  # so that an end point holds its plain sum
        for load in flat_loads:
            received = np.einsum("fp,fp->p", inwards, load.take(neighbours, mode="wrap"))
            load[points] = (load.take(points) + received) / outflow
        done += len(points)
        report_progress("basins", done, heights.size)
    end_points = np.concatenate(ends)
    sums = np.array([load[end_points] for load in flat_loads], float)
    return np.column_stack(np.unravel_index(end_points, heights.shape)), sums


class _UphillOrder:
    """A grid's points in an order in which each comes after its lower neighbours.

    Points are flat indices. `take(mode="wrap")` is only for speed: it skips a check and a copy.
    """

    def __init__(self, heights: Array, offsets: Array, periodic: bool) -> None:
        self._shape, self._offsets, self._periodic = heights.shape, offsets, periodic
        self._heights = heights.reshape(-1)
        self._strides = (offsets @ [math.prod(heights.shape[1:]), heights.shape[2], 1])[:, None]
        waiting = _lower_neighbours(heights, offsets, periodic)
        self._stack = [np.flatnonzero(waiting == 0)]
        for axis, depth in enumerate(np.abs(offsets).max(axis=0)):
            planes = np.moveaxis(waiting, axis, 0)
            planes[:depth] |= _AT_A_FACE
            planes[-depth:] |= _AT_A_FACE
        self._waiting = waiting.reshape(-1)  # the lower neighbours that have yet to take their turn

    def batches(self) -> Iterator[tuple[Array, Array, Array]]:
        """Points (n,), their neighbours (facets, n), and the rises to those."""
        while self._stack:
            points = self._next_batch()
            neighbours, rises = self._around(points)
            yield points, neighbours, rises
            if len(ready := self._released(neighbours, rises > 0)):
                self._stack.append(ready)

    def _next_batch(self) -> Array:
        """From the top of the stack. Small batches are joined, and large ones cut by position."""
        stack = self._stack
        points = stack.pop()
        while stack and len(points) + len(stack[-1]) < _BATCH:
            points = np.concatenate([points, stack.pop()])
        if len(points) > _BATCH:
            *others, points = np.array_split(np.sort(points), 2 * len(points) // _BATCH)
            stack += others
        return points

    def _around(self, points: Array) -> tuple[Array, Array]:
        """The neighbours, and the rises to them. Nothing rises or falls across a box's face."""
        neighbours = points + self._strides
        at_face = np.flatnonzero(self._waiting.take(points))  # only the flag is left of the count
        own = np.array(np.unravel_index(points[at_face], self._shape))
        indices = own[:, None] + self._offsets.T[:, :, None]  # (3, facets, points at a face)
        neighbours[:, at_face] = np.ravel_multi_index(tuple(indices), self._shape, mode="wrap")
        rises = self._heights.take(neighbours, mode="wrap")
        rises -= self._heights.take(points)
        if not self._periodic:
            inside = (indices >= 0) & (indices < np.array(self._shape)[:, None, None])
            rises[:, at_face] *= inside.all(axis=0)
        return neighbours, rises

    def _released(self, neighbours: Array, higher: Array) -> Array:
        """Count down the higher neighbours, and give those that no longer wait."""
        counts: Array = np.empty(neighbours.shape, np.int8)
        # In one direction the neighbours are distinct, so plain indexing counts each.
        for points, is_higher, count in zip(neighbours, higher.view(np.int8), counts):
            self._waiting.take(points, out=count, mode="wrap")
            count -= is_higher
            self._waiting[points] = count
        return neighbours.take(np.flatnonzero(higher & (counts & ~_AT_A_FACE == 0)))


def _lower_neighbours(heights: Array, offsets: Array, periodic: bool) -> Array:
    """How many each point has."""
    counts = np.zeros(heights.shape, np.int8)
    for offset in offsets.tolist():
        by_axis = [_shifted(size, shift, periodic) for size, shift in zip(heights.shape, offset)]
        for parts in product(*by_axis):
            own, other = zip(*parts)
            counts[own] += heights[other] < heights[own]
    return counts


def _shifted(size: int, shift: int, periodic: bool) -> list[tuple[slice, slice]]:
    """Along one axis: stretches of points, each with the stretch that lies `shift` further."""
    shifts = (shift % size, shift % size - size) if periodic else (shift,)
    return [
        (slice(max(-d, 0), max(size - d, 0)), slice(max(d, 0), max(size + d, 0))) for d in shifts
    ]
