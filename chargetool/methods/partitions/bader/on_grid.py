"""Bader basins on a grid, by the weight method (Yu and Trinkle, J. Chem. Phys. 134, 064111).

The grid is refined. Each point then pushes what it holds to its higher neighbours, and what
arrives at an end point goes to the nearest atom. The weights are never stored.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.limits import require_count, require_memory
from chargetool.methods.partitions.bader.maxima import (
    warn_of_missing_maxima,
    warn_of_stray_electrons,
)
from chargetool.methods.partitions.interface import Integrals, Solution
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.result import Table
from chargetool.model.system import System
from chargetool.numerics.algebra.matrices import group_sums
from chargetool.numerics.cells.maxima import Owners, nearest_owners
from chargetool.numerics.cells.uphill import facets, push_uphill
from chargetool.numerics.grids.layout import GridLayout
from chargetool.numerics.grids.resampling import (
    by_planes,
    fourier_matrix,
    interpolate,
    refining_matrix,
)
from chargetool.numerics.lattices.images import pairs_within
from chargetool.quantities.densities.bader_reference import Reference
from chargetool.quantities.densities.on_grid import GridDensity, arrays_of
from chargetool.quantities.densities.samples import Fields

_WANTED_SPACING, _COARSE = 0.11, 0.125  # bohr
_BYTES_PER_POINT = 9  # of the refined grid: its height, its count, and what refining needs
_BYTES_IN_ONE_PUSH = 2e9  # of further fields; with more, they take turns
_FLOOR = 1e-4  # e/bohr^3, under the logarithm
_NEAR_NUCLEUS = 1.2  # bohr
_NOISE = 2e-3  # e/bohr^3; lower maxima are ripples of the vacuum
_NEIGHBOURS, _NEIGHBOURS_WITHIN = 6, 7.0  # towards which a surface is looked for; bohr
_ALONG_BOND = np.linspace(0, 0.95, 60)  # where, in shares of its length


class GridBasins(Solution):
    """Below `vacuum` in the reference, a point belongs to no atom."""

    def __init__(
        self,
        density: GridDensity,
        reference: Reference,
        notes: Notes,
        *,
        vacuum: float | None,
        refine: int | None,
    ) -> None:
        grid, self._density = density.grid, density
        self._factor = factor = int(refine or 0) or _refinement(grid)
        shape = tuple(factor * size for size in grid.values.shape)
        self._layout = replace(grid.layout, shape=shape, steps=grid.steps / factor)
        components = (grid.values, *grid.spin)
        # Single precision halves the memory, and costs 1e-7 of a population.
        self._require_room(len(components) + 1, np.float32)
        self._heights, self._vacuum = self._refined_reference(reference), vacuum

        loads = [self._finer(part, np.float32) for part in components]
        self._summary = {}
        if vacuum is not None:
            empty, voxel = self._heights < vacuum, self._layout.voxel
            self.vacuum_electrons = loads[0].sum(where=empty, dtype=float) * voxel
            self._summary["vacuum_electrons"] = self.vacuum_electrons
            self._summary["vacuum_volume"] = empty.sum() * voxel
            notes.settings["vacuum"] = vacuum
        ends, sums = self._pushed([*loads, np.ones(shape, np.float32)])  # the last gives volumes
        owners = self._owners(ends)
        *self._populations, self._volumes = self._by_atom(owners, sums)
        self._warn_of_maxima(owners, self._heights[tuple(ends.T)], sums[0], notes)
        _describe(grid, reference, factor, notes)

    def populations(self) -> Array:
        return np.array(self._populations)

    def integrate(self, fields: Fields) -> Integrals:
        arrays, by_atom = arrays_of(fields), []
        at_once = min(len(arrays), max(1, int(_BYTES_IN_ONE_PUSH / (8 * self._heights.size))))
        self._require_room(at_once, np.float64)
        for start in range(0, len(arrays), at_once):
            chosen = arrays[start : start + at_once]
            ends, sums = self._pushed([self._finer(field, np.float64) for field in chosen])
            by_atom.append(self._by_atom(self._owners(ends), sums))
        return Integrals(np.vstack(by_atom), self._density.totals(fields))

    def columns(self) -> Table:
        nearest = _surface_distances(self._density.system, self._layout, self._heights)
        return {"volume": self._volumes, "surface_distance": nearest}

    def summary(self) -> dict[str, Any]:
        return self._summary

    def _require_room(self, fields: int, kind: type) -> None:
        points = math.prod(self._layout.shape)
        require_count("grid points", points)
        size = (_BYTES_PER_POINT + fields * np.dtype(kind).itemsize) * points
        coarser = f", or accept rougher charges with --refine {self._factor - 1}"
        remedy = f"Ask for more memory for this job{coarser * (self._factor > 1)}."
        require_memory(size, f"a grid refined {self._factor} times", remedy=remedy)

    def _finer(self, field: Array, kind: type) -> Array:
        """A new array on the refined grid, with the field's sum."""
        factor, periodic = self._factor, self._layout.periodic
        if factor == 1:
            return np.array(field, kind, order="C")
        if self._density.band_limited:
            matrices = [fourier_matrix(size, factor * size) for size in field.shape]
        else:
            matrices = [refining_matrix(n, factor, periodic, keep_sum=True) for n in field.shape]
        return by_planes(field, matrices, kind)

    def _refined_reference(self, reference: Reference) -> Array:
        """The heights that are climbed. Cores are so steep that their logarithm is interpolated."""
        values, factor, periodic = reference.values, self._factor, self._layout.periodic
        if factor == 1 or (self._density.band_limited and values is self._density.grid.values):
            heights = self._finer(values, np.float32)
        else:
            matrices = [refining_matrix(n, factor, periodic, keep_sum=False) for n in values.shape]
            logarithm = np.log(np.maximum(values, 0) + _FLOOR)
            heights = by_planes(logarithm, matrices, np.float32, lambda x: np.exp(x) - _FLOOR)
        for add in reference.additions:
            add(heights, self._layout)
        return heights

    def _pushed(self, loads: Sequence[Array]) -> tuple[Array, Array]:
        """The end points (n, 3) as indices, and the integrals (loads, n) that reach them.

        The loads are fields on the refined grid, and are used up.
        """
        layout = self._layout
        if self._vacuum is not None:
            for load in loads:
                load *= self._heights >= self._vacuum
        ends, sums = push_uphill(self._heights, layout.steps, layout.periodic, loads)
        return ends, sums * layout.voxel

    def _owners(self, ends: Array) -> Owners:
        system = self._density.system
        real = np.flatnonzero(~system.ghosts)
        owners = nearest_owners(self._layout.positions(ends), system.positions[real], system.cell)
        return replace(owners, atom=real[owners.atom])

    def _by_atom(self, owners: Owners, sums: Array) -> Array:
        """(fields, atoms) from (fields, end points)."""
        shares = sums[:, owners.maximum] * owners.share
        return group_sums(shares, owners.atom, len(self._density.system))

    def _warn_of_maxima(
        self, owners: Owners, heights: Array, electrons: Array, notes: Notes
    ) -> None:
        """`heights` and `electrons` are by end point."""
        system = self._density.system
        real, near = heights[owners.maximum] > _NOISE, owners.distance < _NEAR_NUCLEUS
        warn_of_stray_electrons(electrons[owners.maximum] * owners.share @ (real & ~near), notes)
        peaked = np.isin(np.arange(len(system)), owners.atom[real & near])
        warn_of_missing_maxima(system, peaked, notes)


def _spacing(grid: Grid) -> float:
    """The distance to a point's sixth nearest neighbour, which no choice of axes changes."""
    offsets, _ = facets(grid.steps)
    return float(np.sort(np.linalg.norm(offsets @ grid.steps, axis=1))[5])


def _refinement(grid: Grid) -> int:
    """The factor that reaches the wanted spacing, however many points that makes."""
    return math.ceil(_spacing(grid) / _WANTED_SPACING - 1e-6)


def _describe(grid: Grid, reference: Reference, factor: int, notes: Notes) -> None:
    notes.settings |= {"reference": reference.name, "refine": factor}
    notes.papers.append("Yu and Trinkle, J. Chem. Phys. 134, 064111 (2011)")
    notes.treatment.append(reference.words + (f", refined {factor} times" if factor > 1 else ""))
    if (used := _spacing(grid) / factor) > _COARSE:
        notes.warnings.append(
            f"A grid of {used:.2f} bohr is too coarse: covalent bonds can be "
            f"off by 0.03 to 0.1 e. Give --refine {_refinement(grid)}."
        )
    elif reference.good_to:
        notes.remarks.append(f"These basins are good to about {reference.good_to} e.")


def _surface_distances(system: System, layout: GridLayout, heights: Array) -> Array:
    """(atoms,): how near each basin's surface comes: at the lowest point of a bond."""
    atoms, bonds = _nearest_bonds(system)
    points = system.positions[atoms, None] + _ALONG_BOND[:, None] * bonds[:, None]
    along = interpolate(heights, layout.coordinates(points.reshape(-1, 3)), layout.periodic, size=2)
    rises = np.diff(along.reshape(-1, len(_ALONG_BOND)))
    valleys = (rises[:, :-1] < 0) & (rises[:, 1:] >= 0)
    first_valley = _ALONG_BOND[1 + valleys.argmax(axis=1)] * np.linalg.norm(bonds, axis=1)
    nearest = np.full(len(system), np.nan)
    np.fmin.at(nearest, atoms, np.where(valleys.any(axis=1), first_valley, np.nan))
    return nearest


def _nearest_bonds(system: System) -> tuple[Array, Array]:
    """Atoms (n,), and the vectors (n, 3) from each to its few nearest real neighbours."""
    i, j, vectors = pairs_within(system.positions, system.cell, _NEIGHBOURS_WITHIN)
    lengths = np.where(system.ghosts[i] | system.ghosts[j], np.inf, np.linalg.norm(vectors, axis=1))
    order = np.lexsort((lengths, i))
    rank = np.arange(len(i)) - np.searchsorted(i[order], i[order])  # among that atom's neighbours
    chosen = order[(rank < _NEIGHBOURS) & np.isfinite(lengths[order])]
    return i[chosen], vectors[chosen]
