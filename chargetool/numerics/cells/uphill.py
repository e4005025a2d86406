"""Bader basins by the weight method (Yu and Trinkle, J. Chem. Phys. 134, 064111), as one push.

A point sends all that it holds to its higher neighbours, in proportion to alpha times the rise.
What arrives at a point with none is that basin's integral, so no weights by atom are kept.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np

from chargetool.arrays import Array
from chargetool.runtime import keep_work_arrays, report_progress

_BATCH = 6000  # points; a stack of such batches stays in the cache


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
    reference: Array, steps: Array, periodic: bool, fields: Sequence[Array]
) -> tuple[Array, Array]:
    """The end points (n, 3), whether maxima, plateaus or noise, and the sums (fields, n) there."""
    keep_work_arrays()
    offsets, alphas = facets(steps)
    halo = np.abs(offsets).max(axis=0)
    widths = [(h, h) for h in halo.tolist()]
    inner = tuple(slice(h, h + n) for h, n in zip(halo.tolist(), reference.shape))
    # With a halo a neighbour is an index plus a constant. NaN is neither higher nor lower.
    low = reference.astype(np.float32, copy=False)
    heights = (
        np.pad(low, widths, "wrap") if periodic else np.pad(low, widths, constant_values=np.nan)
    )
    shape = heights.shape
    waiting = np.full(shape, -1, np.int8)  # the lower neighbours that have yet to send
    waiting[inner] = 0
    for offset in offsets.tolist():
        shifted = tuple(slice(s.start + d, s.stop + d) for s, d in zip(inner, offset))
        waiting[inner] += heights[shifted] < heights[inner]
    # Two fields ride in one complex number.
    loads = [np.zeros(shape, complex) for _ in fields[::2]]
    for number, field in enumerate(fields):
        (loads[number // 2].imag if number % 2 else loads[number // 2].real)[inner] = field
    home = None
    if periodic:
        home = np.pad(
            np.arange(heights.size, dtype=np.int32).reshape(shape)[inner], widths, "wrap"
        ).ravel()
    strides = offsets @ [shape[1] * shape[2], shape[2], 1]
    flat = [load.ravel() for load in loads]
    ends = _drain(heights.ravel(), waiting.ravel(), flat, home, strides, alphas, reference.size)
    sums = [part for load in flat for part in (load[ends].real, load[ends].imag)]
    return np.column_stack(np.unravel_index(ends, shape)) - halo, np.array(sums[: len(fields)])


def _drain(
    heights: Array,
    waiting: Array,
    loads: list[Array],
    home: Array | None,
    strides: Array,
    alphas: Array,
    size: int,
) -> Array:
    """Each point is pushed once all below it have been. Gives the end points."""
    stack, ends, done = [np.flatnonzero(waiting == 0)], [], 0
    while stack:
        batch = stack.pop()
        while stack and len(batch) + len(stack[-1]) < _BATCH:
            batch = np.concatenate([batch, stack.pop()])
        if len(batch) > _BATCH:
            stack += np.array_split(np.sort(batch), -(-2 * len(batch) // _BATCH) - 1)
            continue
        targets = batch + strides[:, None]
        rises = heights.take(targets)
        rises -= heights.take(batch)
        higher = rises > 0
        flux = np.fmax(rises, 0) * alphas[:, None]
        total = flux.sum(axis=0)
        if not total.all():
            ends.append(batch[total == 0])
            total[total == 0] = 1
        # Sorted by direction: within one the targets are distinct, so plain indexing adds up.
        chosen = np.flatnonzero(higher)
        bounds = np.searchsorted(chosen, np.arange(len(strides) + 1) * len(batch)).tolist()
        targets = targets.take(chosen)
        if home is not None:
            targets = home.take(targets).astype(np.intp)
        flux /= total
        shares, ready = flux.take(chosen), []
        held = [load.take(batch) for load in loads]
        for direction, (start, stop) in enumerate(pairwise(bounds)):
            own, sources = targets[start:stop], chosen[start:stop] - direction * len(batch)
            for load, values in zip(loads, held):
                load[own] = load.take(own) + values.take(sources) * shares[start:stop]
            left = waiting.take(own) - 1
            waiting[own] = left
            ready.append(own[left == 0])
        if len(following := np.concatenate(ready)):
            stack.append(following)
        done += len(batch)
        report_progress("basins", done, size)
    return np.concatenate(ends)
