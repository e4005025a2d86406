"""Points and weights for integrals over all space around a molecule (Becke, 1988)."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.cells.becke import Cells
from chargetool.numerics.cells.scattered import compact_blocks, screened_weights
from chargetool.numerics.gaussians.integrals import pyscf_module
from chargetool.runtime import map_threads

_BLOCK = 3000  # points, at most


@dataclass(frozen=True, eq=False)
class Quadrature:
    points: Array  # (points, 3)
    weights: Array  # (points,) with the cell's weight of the atom that the point belongs to
    atoms: Array  # (points,) that atom
    blocks: list[slice]  # of points that lie close together


def lebedev_sphere(count: int) -> tuple[Array, Array]:
    """Unit vectors, and weights that add up to 4 pi."""
    points, weights = _atomic_grid(1, 1, count, pruned=False)
    return points / np.linalg.norm(points, axis=1)[:, None], 4 * np.pi * weights / weights.sum()


def _atomic_grid(
    number: int, radial: int, angular: int, pruned: bool = True
) -> tuple[Array, Array]:
    """Treutler's radii with Lebedev's spheres, which are smaller near the nucleus."""
    mol = pyscf_module("gto").M(
        atom=[(number, (0, 0, 0))], basis={"default": [[0, [1.0, 1.0]]]}, spin=number % 2, verbose=0
    )
    grids = pyscf_module("dft.gen_grid").Grids(mol)
    grids.prune = grids.prune if pruned else None
    (grid,) = grids.gen_atomic_grids(mol, (radial, angular)).values()
    return grid


def molecular_quadrature(cells: Cells, numbers: Array, radial: int, angular: int) -> Quadrature:
    elements = np.clip(numbers, 1, 103).tolist()
    radial += 25 * (max(elements) > 18)
    grids = {number: _atomic_grid(number, radial, angular) for number in set(elements)}
    points = np.concatenate([grids[z][0] + centre for z, centre in zip(elements, cells.centres)])
    order, blocks = compact_blocks(points, _BLOCK)
    points, weights = points[order], np.concatenate([grids[z][1] for z in elements])[order]
    atoms = np.repeat(np.arange(len(elements)), [len(grids[z][1]) for z in elements])[order]

    def own_weights(part: slice) -> Array:
        present, shares = screened_weights(cells, points[part])
        row = np.full(len(elements), -1)
        row[present] = np.arange(len(present))
        row = row[atoms[part]]
        return shares[row, np.arange(len(row))] * (row >= 0)

    shares = np.concatenate(list(map_threads(own_weights, blocks, "weights")))
    kept = shares > 1e-10
    ends = np.cumsum([0] + [np.count_nonzero(kept[part]) for part in blocks]).tolist()
    blocks = [slice(start, stop) for start, stop in pairwise(ends) if stop > start]
    return Quadrature(points[kept], (weights * shares)[kept], atoms[kept], blocks)
