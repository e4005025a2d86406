"""Bader basins on a grid: refine, push uphill, and give each end point to the nearest atom."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.limits import require_count, require_memory
from chargetool.methods.partitions.interface import Shares
from chargetool.model.notes import Notes
from chargetool.model.run import FOURIER_DENSITY
from chargetool.model.system import System
from chargetool.numerics.cells.scattered import compact_blocks
from chargetool.numerics.cells.uphill import facets, push_uphill
from chargetool.numerics.grids.layout import GridLayout
from chargetool.numerics.grids.resampling import fourier_resampled, interpolate, refined
from chargetool.numerics.lattices.images import bounding_box, distances, images_near, pairs_within
from chargetool.quantities.densities.bader_reference import Reference
from chargetool.quantities.densities.prepared import GridSpace

_WANTED_SPACING, _COARSE = 0.11, 0.125  # bohr
_MOST_POINTS = 8_000_000  # that refining makes unasked
_FLOOR = 1e-4  # e/bohr^3, under the logarithm
_NEAR_NUCLEUS = 1.2  # bohr
_NOISE = 2e-3  # e/bohr^3; lower maxima are ripples of the vacuum
_FEW_STRAYS = 0.02  # electrons
_TIE = 1e-3  # bohr


def warn_of_stray_electrons(electrons: float, notes: Notes) -> None:
    if electrons > _FEW_STRAYS:
        notes.warnings.append(
            f"{electrons:.2f} electrons belong to non-nuclear maxima, and were given to the "
            "nearest atoms. Such maxima are real in some metals, in vacancies and electrides; "
            "a small basis or a reference without cores makes false ones in bonds."
        )


def warn_of_missing_maxima(system: System, peaked: Array, notes: Notes) -> None:
    if len(flat := np.flatnonzero(~peaked & ~system.ghosts)):
        names = ", ".join(map(system.name, flat[:10])) + ", ..." * (len(flat) > 10)
        notes.warnings.append(
            f"The reference has no maximum at {names}, so the charges there are wrong. Use an "
            "all-electron reference, a finer grid, or harder pseudopotentials."
        )


def grid_basins(
    space: GridSpace,
    reference: Reference,
    fields: Sequence[Array],
    vacuum: float | None,
    refine: int | None,
    notes: Notes,
) -> Shares:
    grid, system, periodic = space.grid, space.system, bool(space.grid.periodic)
    offsets, _ = facets(grid.steps)
    spacing = np.sort(np.linalg.norm(offsets @ grid.steps, axis=1))[5]  # whatever the axes are
    affordable = max(1, int(np.cbrt(_MOST_POINTS / grid.values.size) + 1e-9))
    factor = refine or min(math.ceil(spacing / _WANTED_SPACING - 1e-6), affordable)
    shape = tuple(factor * size for size in grid.values.shape)
    sums_wanted = [*space.densities, *fields]
    require_count("grid points", math.prod(shape))
    require_memory(
        (35 + 17 * len(sums_wanted)) * math.prod(shape), f"a grid refined {factor} times"
    )
    layout = GridLayout(shape, grid.origin, grid.steps / factor, periodic)
    band_limited = periodic and space.run.has(FOURIER_DENSITY)

    def finer(field: Array) -> Array:
        return (
            fourier_resampled(field, shape)
            if band_limited
            else refined(field, factor, periodic, True)
        )

    if factor == 1 or (band_limited and reference.values is grid.values):
        heights = np.array(finer(reference.values), np.float32, order="C")
    else:
        logarithm = refined(
            np.log(np.maximum(reference.values, 0) + _FLOOR), factor, periodic, False
        )
        heights = np.array(np.exp(logarithm, out=logarithm) - _FLOOR, np.float32, order="C")
    for addition in reference.additions:
        addition(heights, layout)

    voxel, summary = grid.voxel / factor**3, {}
    loads = [*map(finer, sums_wanted), np.ones(())]
    if vacuum is not None:
        filled = heights >= vacuum
        summary = {
            "vacuum_electrons": loads[0][~filled].sum() * voxel,
            "vacuum_volume": (~filled).sum() * voxel,
        }
        loads = [load * filled for load in loads]
        notes.settings["vacuum"] = vacuum
    ends, sums = push_uphill(heights, layout.steps, periodic, loads)
    by_atom = _to_atoms(system, layout, ends, sums * voxel, heights[tuple(ends.T)] > _NOISE, notes)

    notes.settings |= {"reference": reference.name, "refine": factor}
    notes.papers.append("Yu and Trinkle, J. Chem. Phys. 134, 064111 (2011)")
    notes.treatment.append(reference.words + f", refined {factor} times" * (factor > 1))
    if (used := spacing / factor) > _COARSE:
        notes.warnings.append(
            f"A grid of {used:.2f} bohr is too coarse for the digits shown: covalent bonds can be "
            f"off by 0.03 to 0.1 e. Give --refine {math.ceil(spacing / _WANTED_SPACING)}."
        )
    else:
        notes.remarks.append("Basins on a grid are good to about 0.02 e, and 0.005 between ions.")
    columns = {
        "volume": by_atom[-1],
        "surface_distance": _surface_distances(system, layout, heights),
    }
    count = len(space.densities)
    return Shares(by_atom[:count], by_atom[count:-1], columns, summary)


def _to_atoms(
    system: System, layout: GridLayout, ends: Array, sums: Array, real: Array, notes: Notes
) -> Array:
    """(fields, atoms). Atoms that are equally near share an end point; `real` ones are no noise."""
    nuclei = np.flatnonzero(~system.ghosts)
    points = layout.origin + ends @ layout.steps
    total, peaked, stray = np.zeros((len(system), len(sums))), np.zeros(len(system), bool), 0.0
    order, blocks = compact_blocks(points, max(256, len(points) // 500))
    for own in (order[part] for part in blocks):
        low, high = bounding_box(points[own])
        centre, radius = (low + high) / 2, float(np.linalg.norm(high - low)) / 2
        reach = radius + 3.0
        while True:  # until no atom beyond can be nearer
            atoms, places = images_near(system.positions[nuclei], system.cell, centre, reach)
            r = distances(places, points[own])
            if (nearest := r.min(axis=0, initial=np.inf)).max() + radius + _TIE < reach:
                break
            reach = min(nearest.max() + radius + 1, 2 * reach)
        winners = r <= nearest + _TIE
        np.add.at(total, nuclei[atoms], winners / winners.sum(axis=0) @ sums[:, own].T)
        peaked[nuclei[atoms[(winners & real[own] & (r < _NEAR_NUCLEUS)).any(axis=1)]]] = True
        stray += sums[0, own] @ (real[own] & (nearest >= _NEAR_NUCLEUS))
    warn_of_stray_electrons(stray, notes)
    warn_of_missing_maxima(system, peaked, notes)
    return total.T


def _surface_distances(system: System, layout: GridLayout, heights: Array) -> Array:
    """A surface comes closest at a bond's lowest point, looked for towards the neighbours."""
    i, j, vectors = pairs_within(system.positions, system.cell, 7.0)
    lengths = np.where(system.ghosts[i] | system.ghosts[j], np.inf, np.linalg.norm(vectors, axis=1))
    order = np.lexsort((lengths, i))
    rank = np.arange(len(i)) - np.searchsorted(i[order], i[order])
    chosen = order[(rank < 6) & np.isfinite(lengths[order])]
    t = np.linspace(0, 0.95, 60)
    points = system.positions[i[chosen], None] + t[:, None] * vectors[chosen, None]
    fractional = (points.reshape(-1, 3) - layout.origin) @ np.linalg.inv(layout.steps)
    rises = np.diff(interpolate(heights, fractional, layout.periodic, 2).reshape(-1, len(t)))
    valleys = (rises[:, :-1] < 0) & (rises[:, 1:] >= 0)
    found = np.full(len(system), np.nan)
    np.fmin.at(
        found,
        i[chosen],
        np.where(valleys.any(axis=1), t[1 + valleys.argmax(axis=1)] * lengths[chosen], np.nan),
    )
    return found
