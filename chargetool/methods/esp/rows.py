"""The rows of the fit: where the potential is taken, its value there, and each atom's column."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, UnsuitedError
from chargetool.limits import require_count
from chargetool.model.grid import Grid
from chargetool.model.points import Points
from chargetool.model.system import System
from chargetool.numerics.grids.layout import GridLayout
from chargetool.numerics.grids.resampling import interpolate
from chargetool.numerics.grids.spheres import within_spheres
from chargetool.numerics.lattices.ewald import Ewald
from chargetool.numerics.lattices.grid_ewald import GridEwald
from chargetool.numerics.lattices.images import distances, plane_densities
from chargetool.runtime import map_threads

# The potential of a unit charge on each site (points, sites); the given one; the points.
Rows = tuple[Array, Array, Array]

SPACING = 0.6  # bohr, of the points around a wavefunction
_ELEMENTS_AT_ONCE = 2**19
_ON_FACE = 1e-3  # steps of a grid
_NEAREST = 0.5  # bohr from a nucleus
_EWALD_PRECISION = 1e-9
_ON_SURFACE = 1e-12  # relative: a point on either surface is in the shell, however it is rounded


@dataclass(frozen=True, eq=False)
class Sites:
    """What carries a charge, and the shell around it. Sites off the nuclei are of element 0."""

    system: System
    radii: Array  # (sites,) van der Waals's, in bohr
    inner: float  # times the radii: the shell's two surfaces
    outer: float

    def shell(self, layout: GridLayout) -> Array:
        """A mask of the points between the two surfaces."""
        outer, inner = (
            within_spheres(layout, self.system.positions, scale * self.radii)
            for scale in (self.outer * (1 + _ON_SURFACE), self.inner * (1 - _ON_SURFACE))
        )
        return outer & ~inner

    def cut_by(self, grid: Grid) -> bool:
        """Whether the outer surface reaches beyond the grid's box."""
        fractional = grid.layout.coordinates(self.system.positions)
        extent = np.outer(self.outer * self.radii, plane_densities(grid.steps))
        return bool(((fractional - extent < -1) | (fractional + extent > grid.values.shape)).any())


def of_grid(grid: Grid, factor: float, sites: Sites) -> Iterator[Rows]:
    """Every point of the grid in the shell, in blocks. `factor` gives hartree/e."""
    shape, centres = grid.values.shape, sites.system.positions - grid.origin
    mask = sites.shell(grid.layout)
    if not mask.any():
        raise UnsuitedError(
            "no grid point lies in the shell between the two van der Waals surfaces",
            "A dense solid has no room for a fit. Try smaller --shells."
            if grid.periodic
            else "Write the potential in a larger box.",
        )
    if not grid.periodic and sites.cut_by(grid):
        grid.notes.warnings.append(
            "The box cuts the shell, which biases the charges. Write the potential with a margin "
            f"of {sites.outer * sites.radii.max():.1f} bohr around the atoms."
        )
    ewald = GridEwald(grid.cell, centres, shape) if grid.periodic else None
    height = max(1, _ELEMENTS_AT_ONCE // (shape[2] * len(centres)))

    def block(place: tuple[int, slice]) -> Rows:
        """Of one strip of one plane."""
        chosen, (x, rows) = mask[place], place
        y, z = np.nonzero(chosen)
        points = np.column_stack([np.full(len(y), x), y + rows.start, z]) @ grid.steps
        unit = (
            ewald.potentials(x, rows, chosen, points) if ewald else 1 / distances(points, centres)
        )
        return unit, factor * grid.values[place][chosen], points + grid.origin

    strips = [slice(start, start + height) for start in range(0, shape[1], height)]
    places = [place for place in product(range(shape[0]), strips) if mask[place].any()]
    return map_threads(block, places, "fitting")


def of_points(points: Points, sites: Sites) -> Iterator[Rows]:
    """Points with their potential in hartree/e, in blocks."""
    assert points.potential is not None
    system = sites.system
    ewald = None if system.cell is None else Ewald(system.cell, system.positions, _EWALD_PRECISION)
    size = max(1, _ELEMENTS_AT_ONCE // len(system))
    for start in range(0, len(points.positions), size):
        part = points.positions[start : start + size]
        if ewald:
            unit = ewald.potentials(part - np.floor(part @ np.linalg.inv(ewald.cell)) @ ewald.cell)
        else:
            unit = 1 / np.maximum(distances(part, system.positions), 1e-9)
        if unit.max() > 1 / _NEAREST:
            raise InputError(
                "a point lies within half a bohr of a nucleus",
                "Points belong outside the atoms, in the structure's frame, and in angstrom "
                "unless --points-unit bohr is given.",
                points.name,
            )
        yield unit, points.potential[start : start + size], part


def shell_points(sites: Sites) -> Points:
    """A cubic grid that fills the shell evenly, centred on the atoms."""
    positions = sites.system.positions[sites.system.numbers > 0]
    centre = positions.mean(axis=0)
    half = np.ceil(
        (np.abs(positions - centre).max(axis=0) + sites.outer * sites.radii.max()) / SPACING
    )
    require_count("grid points", math.prod(2 * half + 1))
    origin, steps = centre - half * SPACING, SPACING * np.eye(3)
    mask = sites.shell(GridLayout(tuple(2 * half.astype(int) + 1), origin, steps, periodic=False))
    return Points(origin + np.argwhere(mask) * SPACING)


def interpolated(points: Points, grid: Grid, factor: float) -> Points:
    """The points with the grid's potential at them, times `factor`."""
    fractional, last = grid.layout.coordinates(points.positions), np.array(grid.values.shape) - 1
    outside = ((fractional < -_ON_FACE) | (fractional > last + _ON_FACE)).any(axis=1)
    if not grid.periodic and outside.any():
        raise InputError(
            f"{outside.sum()} of its points lie outside the grid's box",
            "Write the potential in a larger box.",
            points.name,
        )
    parts = np.array_split(fractional, 1 + len(fractional) // 4096)
    values = np.concatenate([interpolate(grid.values, part, bool(grid.periodic)) for part in parts])
    return replace(points, potential=factor * values)
