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
_COARSEST_INPUT = 0.35  # bohr; interpolation cannot restore a bond's density from less
_ROUNDING = 1e-6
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
        self._factors = factors = np.full(3, int(refine)) if refine else _refinement(grid.steps)
        self._factor = int(factors.max())
        shape = tuple((factors * grid.values.shape).tolist())
        self._layout = replace(grid.layout, shape=shape, steps=grid.steps / factors[:, None])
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
        _describe(grid, reference, factors, notes)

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
        if self._factor == 1:
            return np.array(field, kind, order="C")
        if self._density.band_limited:
            return by_planes(
                field, list(map(fourier_matrix, field.shape, self._layout.shape)), kind
            )
        return by_planes(field, self._refining_matrices(keep_sum=True), kind)

    def _refining_matrices(self, keep_sum: bool) -> list[Array]:
        axes = zip(self._density.grid.values.shape, self._factors.tolist())
        return [refining_matrix(n, factor, self._layout.periodic, keep_sum) for n, factor in axes]

    def _refined_reference(self, reference: Reference) -> Array:
        """The heights that are climbed. Cores are so steep that their logarithm is interpolated."""
        values, density = reference.values, self._density
        if self._factor == 1 or (density.band_limited and values is density.grid.values):
            heights = self._finer(values, np.float32)
        else:
            matrices = self._refining_matrices(keep_sum=False)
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
        remedy = "Use an all-electron reference, a finer grid, or harder pseudopotentials."
        warn_of_missing_maxima(system, peaked, remedy, notes)


def _spacing(steps: Array) -> float:
    """The longest of three shortest steps that span space, which no choice of axes changes."""
    offsets, _ = facets(steps)
    lengths = np.linalg.norm(offsets @ steps, axis=1)
    return float(min(r for r in lengths if np.linalg.matrix_rank(offsets[lengths <= r]) == 3))


def _refinement(steps: Array) -> Array:
    """(3,): the factors that reach the wanted spacing, however many points that makes.

    They are one number, but for an axis whose step is already much shorter than the others'.
    """
    factor = math.ceil(_spacing(steps) / _WANTED_SPACING - _ROUNDING)
    reached = _spacing(steps) / factor
    by_axis = np.ceil(np.linalg.norm(steps, axis=1) / reached - _ROUNDING).clip(1, factor)
    suffices = _spacing(steps / by_axis[:, None]) <= reached + _ROUNDING  # not in every skew cell
    return by_axis.astype(int) if suffices else np.full(3, factor)


def _describe(grid: Grid, reference: Reference, factors: Array, notes: Notes) -> None:
    factor = int(factors.max())
    notes.settings |= {"reference": reference.name, "refine": factor}
    if factors.min() < factor:
        notes.settings["refine_by_axis"] = factors.tolist()
    notes.papers.append("Yu and Trinkle, J. Chem. Phys. 134, 064111 (2011)")
    notes.treatment.append(reference.words + (f", refined {factor} times" if factor > 1 else ""))
    if (given := _spacing(grid.steps)) > _COARSEST_INPUT:
        notes.warnings.append(
            f"The input's step of {given:.2f} bohr is too coarse for basins, however it is "
            "refined: covalent bonds can be off by 0.3 e. Write a grid of 0.2 bohr or finer."
        )
    elif (used := _spacing(grid.steps / factors[:, None])) > _COARSE:
        notes.warnings.append(
            f"A grid of {used:.2f} bohr is too coarse: covalent bonds can be "
            f"off by 0.03 to 0.1 e. Give --refine {_refinement(grid.steps).max()}."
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
