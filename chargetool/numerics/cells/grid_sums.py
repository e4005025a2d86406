"""Sums of fields on a regular grid over each atom's cell.

With few neighbours this runs on one thread: the array operations are then so short that more
threads only queue for the interpreter's lock.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.cells.becke import Cells, molecular_weights, size_adjustment
from chargetool.numerics.cells.block_weights import (
    GAUSS_NODES,
    Block,
    Screening,
    UniformMedium,
    block_weights,
)
from chargetool.numerics.grids.resampling import coarsen, lagrange_matrix
from chargetool.numerics.lattices.images import images_near, pairs_within
from chargetool.runtime import keep_work_arrays, map_threads, tracked

_FEW_ATOMS = 12  # up to here an isolated system takes the plain formula
_FEW_POINTS = 100_000  # no grid is coarsened below this
_BLOCK_POINTS = 14  # at most, along an edge
_BLOCKS_PER_TASK = 3  # along an edge; they share one search for neighbours
_EMPTY = 1e-7  # blocks that together hold this share of a field go to their nearest atoms
_CONTENDERS = 26
_NEIGHBOURS = {2: 800, 3: 200, 4: 80}  # by order; 1 - s falls as R^-(2^order)
_FEWEST_NEIGHBOURS = 48
_THREADS_FROM = 400  # neighbours
_BUFFER = 512  # elements; with more, NumPy copies the short rows of a broadcast into its buffer

Box = tuple[slice, ...]


def integrate_cells(cells: Cells, origin: Array, steps: Array, fields: Sequence[Array]) -> Array:
    """(fields, atoms): the integral of w_atom times each field."""
    keep_work_arrays()
    voxel = abs(np.linalg.det(steps))
    if cells.order is not None and fields[0].size > _FEW_POINTS:
        # The cells' boundaries set the spacing. A small grid is only kept finer than they need.
        of_few_points = (voxel * fields[0].size / _FEW_POINTS) ** (1 / 3)
        spacing = min(resolving_spacing(cells, cells.order), of_few_points)
        fields, origin, steps = coarsen(fields, origin, steps, spacing, cells.lattice is not None)
    # Below order 3 the factors of a molecule's far atoms are too large to interpolate.
    if cells.lattice is None and (len(cells.centres) <= _FEW_ATOMS or cells.order in (1, 2)):
        return voxel * _plain_sums(cells, origin, steps, fields)
    return voxel * _BlockSums(cells, origin, steps, fields).total()


def resolving_spacing(cells: Cells, order: int) -> float:
    """A grid spacing that resolves the steepest boundary, whose slope is 1.5^order dnu/dx."""
    i, j, vectors = pairs_within(cells.centres, cells.lattice, 5.0)
    widths = np.linalg.norm(vectors, axis=1)
    if (adjustment := cells.adjustment(i, j)) is not None:
        widths /= 1 + 3 * adjustment**2
    return 0.6 * float(widths.min(initial=2.5)) / 1.5 ** max(order, 3)


def _plain_sums(cells: Cells, origin: Array, steps: Array, fields: Sequence[Array]) -> Array:
    flat = [field.ravel() for field in fields]
    size = max(256, 2**15 // len(cells.centres))

    def part(start: int) -> Array:
        values = np.array([field[start : start + size] for field in flat])
        indices = np.unravel_index(start + np.arange(values.shape[1]), fields[0].shape)
        points = origin + np.column_stack(indices) @ steps
        return np.einsum("fp,ap->fa", values, molecular_weights(cells, points))

    starts = range(0, fields[0].size, size)
    return sum(
        map(part, tracked(starts, "cells", len(starts))),
        np.zeros((len(fields), len(cells.centres))),
    )


def _largest_adjustment(cells: Cells) -> float:
    known = np.ones(1) if cells.radii is None else cells.radii[~np.isnan(cells.radii)]
    return float(size_adjustment(known.max() / known.min())) if len(known) else 0.0


def _block_radius(cells: Cells) -> float:
    """In bohr, to the farthest corner. Larger far factors need finer interpolation."""
    if cells.order == 2:
        return 1.38
    return 2.6 if cells.radii is None else 2.3  # with radii, 2.6 costs LiH about 1e-3 e


class _BlockSums:
    def __init__(self, cells: Cells, origin: Array, steps: Array, fields: Sequence[Array]) -> None:
        self.cells, self.origin, self.steps, self.fields = cells, origin, steps, fields
        self.cuts: list[list[slice]] = []
        lengths = np.linalg.norm(steps, axis=1)
        corners = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
        reach = np.linalg.norm(corners @ (steps / lengths[:, None]), axis=1).max()
        edge = _block_radius(cells) / reach
        for size, length in zip(fields[0].shape, lengths):
            width = np.clip(edge / length, 1, _BLOCK_POINTS)
            edges = np.linspace(0, size, max(1, round(size / width + 0.2)) + 1).round().astype(int)
            self.cuts.append([slice(a, b) for a, b in itertools.pairwise(edges.tolist())])
        self.share = np.max([self._block_shares(field) for field in fields], axis=0)
        self.blocks: dict[tuple[int, ...], Block] = {}

        self.neighbours = _FEWEST_NEIGHBOURS
        self.medium = None
        volume = np.inf if cells.lattice is None else abs(np.linalg.det(cells.lattice))
        self.atomic_volume = volume / len(cells.centres)
        if cells.order is not None:
            self.neighbours = _NEIGHBOURS.get(cells.order, _FEWEST_NEIGHBOURS)
            # Far factors grow steeply with the size adjustment, most at its limit of 1/2.
            most = 3 if cells.order == 3 else 1
            self.neighbours += round(self.neighbours * most * (2 * _largest_adjustment(cells)) ** 4)
            if cells.lattice is None:
                self.neighbours *= 4
            elif cells.order in (2, 3):
                self.medium = UniformMedium(cells, cells.order, volume)

    def total(self) -> Array:
        starts = [range(0, len(cuts), _BLOCKS_PER_TASK) for cuts in self.cuts]
        total = np.zeros((len(self.cells.centres), len(self.fields)))
        tasks = list(itertools.product(*starts))
        if self.neighbours >= _THREADS_FROM:
            results = map_threads(self._buffered_task, tasks, "cells")
        else:
            results = map(self._buffered_task, tracked(tasks, "cells", len(tasks)))
        for atoms, sums in results:
            np.add.at(total, atoms, sums)
        return total.T

    def _block_shares(self, field: Array) -> Array:
        """Each block's part of the sum of |field|, relative to the mean block."""
        sums = np.array([np.abs(field[cut]).sum(axis=0) for cut in self.cuts[0]])
        for axis in (1, 2):
            sums = np.add.reduceat(sums, [cut.start for cut in self.cuts[axis]], axis=axis)
        return sums / (sums.mean() or 1.0)

    def _buffered_task(self, start: tuple[int, ...]) -> tuple[Array, Array]:
        usual = np.setbufsize(_BUFFER)  # each thread has its own
        try:
            return self._task(start)
        finally:
            np.setbufsize(usual)

    def _task(self, start: tuple[int, ...]) -> tuple[Array, Array]:
        spans = [range(s, min(s + _BLOCKS_PER_TASK, len(c))) for s, c in zip(start, self.cuts)]
        indices = list(itertools.product(*spans))
        boxes = [tuple(cuts[i] for cuts, i in zip(self.cuts, index)) for index in indices]
        middles = np.array([[(cut.start + cut.stop - 1) / 2 for cut in box] for box in boxes])
        centres = self.origin + middles @ self.steps
        pools: dict[int, tuple[Array, Array]] = {}

        def nearest(centre: Array, count: int) -> tuple[Array, Array]:
            if count not in pools:
                pools[count] = self._pool(centres, count)
            atoms, positions = pools[count]
            relative = positions - centre
            order = np.argsort(np.einsum("ij,ij->i", relative, relative))[:count]
            return atoms[order], relative[order].astype(np.float32)

        found, sums = [], []
        for index, box, centre in zip(indices, boxes, centres):
            values = np.array([field[box].ravel() for field in self.fields])
            atoms, positions = nearest(centre, self.neighbours)
            if self.share[index] < _EMPTY:
                atoms, weights = atoms[:1], np.ones((1, values.shape[1]))
            else:
                effort = self._effort(positions, self.share[index])
                if effort > 1:
                    atoms, positions = nearest(centre, effort * self.neighbours)
                contenders = _CONTENDERS * min(effort, 4)
                atoms, weights = block_weights(
                    self.cells,
                    self.medium,
                    self._block(box),
                    atoms,
                    positions,
                    contenders,
                    Screening(),
                )
            found.append(atoms)
            sums.append(np.einsum("ap,fp->af", weights, values))
        return np.concatenate(found), np.concatenate(sums)

    def _effort(self, positions: Array, share: float) -> int:
        """More neighbours near vacuum, where the weights reach far and no medium is uniform."""
        picked = [0, min(len(positions), _CONTENDERS) - 1, -1]
        inner, outer, sphere = np.linalg.norm(positions[picked], axis=1)
        if share < 1e-3:
            return 1
        if inner > 0.55 * outer:
            return 3 if share < 0.1 or inner < 0.7 * outer else 9
        crowding = len(positions) * self.atomic_volume / (4.19 * sphere**3)
        return 3 if self.medium and share > 0.1 and not 0.8 < crowding < 1.25 else 1

    def _pool(self, centres: Array, count: int) -> tuple[Array, Array]:
        """Atoms and images that include the `count` nearest to each of the centres."""
        cells, middle = self.cells, centres.mean(axis=0)
        spread = float(np.linalg.norm(centres - middle, axis=1).max())
        radius = (0.3 * count * self.atomic_volume) ** (1 / 3) + 2 * spread
        while True:
            atoms, positions = images_near(cells.centres, cells.lattice, middle, radius)
            if len(atoms) > count:
                r = np.linalg.norm(positions - middle, axis=1)
                needed = np.partition(r, count)[count] + 2 * spread
                if needed <= radius:
                    return atoms[r <= needed], positions[r <= needed]
            elif cells.lattice is None:
                return atoms, positions
            radius *= 1.3

    def _block(self, box: Box) -> Block:
        shape = tuple(cut.stop - cut.start for cut in box)
        if shape not in self.blocks:
            axes = [np.arange(n) - (n - 1) / 2 for n in shape]
            node_axes = [GAUSS_NODES * n / 2 for n in shape]
            points, nodes = (
                np.stack(np.meshgrid(*along, indexing="ij"), axis=-1).reshape(-1, 3) @ self.steps
                for along in (axes, node_axes)
            )
            x, y, z = (lagrange_matrix(n, a).T for n, a in zip(node_axes, axes))
            self.blocks[shape] = Block(
                points.astype(np.float32),
                nodes.astype(np.float32),
                (np.kron(y, z).astype(np.float32), x.T.astype(np.float32)),
                float(np.linalg.norm(nodes, axis=1).max() / GAUSS_NODES[-1]),
            )
        return self.blocks[shape]
