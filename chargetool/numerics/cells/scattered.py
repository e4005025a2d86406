"""Fuzzy-cell weights at scattered points of an isolated system, screened block by block."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.cells.becke import Cells, molecular_weights
from chargetool.numerics.cells.block_weights import GAUSS_NODES, Block, Screening, block_weights
from chargetool.numerics.lattices.images import bounding_box, distances

_FEW_ATOMS = 14  # up to here the plain formula is as fast
_CONTENDERS = 40
_NODES = np.stack(np.meshgrid(*[GAUSS_NODES] * 3, indexing="ij"), axis=-1).reshape(-1, 3)
_TO_CARDINALS = np.linalg.inv(np.vander(GAUSS_NODES)).T.astype(np.float32)


def compact_blocks(points: Array, most: int) -> tuple[Array, list[slice]]:
    """An order of the points, and its slices: each is halved across its longest extent."""
    order, columns = np.arange(len(points)), points.T.astype(np.float32, order="C")
    waiting, blocks = [slice(0, len(points))], []
    while waiting:
        part = waiting.pop()
        if (size := part.stop - part.start) <= most:
            blocks.append(part)
            continue
        own = columns[:, part]
        moved = np.argpartition(
            own[np.ptp(own[:, :: size // 500 + 1].copy(), axis=1).argmax()], size // 2
        )
        order[part], columns[:, part] = order[part].take(moved), own.take(moved, axis=1)
        waiting += [
            slice(part.start + size // 2, part.stop),
            slice(part.start, part.start + size // 2),
        ]
    return order, blocks


def screened_weights(cells: Cells, points: Array) -> tuple[Array, Array]:
    """The atoms (n,) with a weight at points that lie close together, and their (n, points)."""
    count = len(cells.centres)
    if count <= _FEW_ATOMS or cells.order in (1, 2):  # low orders reach too far to be screened
        return np.arange(count), molecular_weights(cells, points)
    low, high = bounding_box(points)
    centre, half = (low + high) / 2, np.maximum((high - low) / 2, 1e-3)
    relative = (points - centre).astype(np.float32, order="F")
    t = relative.T / half[:, None].astype(np.float32)
    x, y, z = _TO_CARDINALS @ np.stack([t * t * t, t * t, t, np.ones_like(t)], axis=1)
    cardinals = (x[:, None, None] * y[:, None] * z).reshape(len(_NODES), -1)
    nodes = (_NODES * half).astype(np.float32)
    block = Block(relative, nodes, (cardinals,), float(np.linalg.norm(half)))

    positions = cells.centres - centre
    gaps = np.linalg.norm(np.maximum(np.abs(positions) - half, 0), axis=1)
    atoms = np.argsort(gaps + 0.3 * distances(positions, np.zeros((1, 3)))[:, 0])
    # Errors count in proportion to the density, which falls about as e^-2r beyond the atoms.
    slack = float(np.exp(np.clip(1.5 * (gaps.min() - 1), 0, 6)))
    screening = Screening(1e-6 * slack, 0.001 * slack)
    return block_weights(
        cells, None, block, atoms, positions[atoms].astype(np.float32), _CONTENDERS, screening
    )
