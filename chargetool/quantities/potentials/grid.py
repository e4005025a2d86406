"""A potential grid that a program wrote, made ready for a fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from chargetool.errors import InputError, UnsuitedError
from chargetool.model.grid import Grid
from chargetool.model.run import POTENTIAL, Run
from chargetool.numerics.grids.dipole_ramp import find_ramp
from chargetool.numerics.grids.faces import breaks_at_faces
from chargetool.numerics.lattices.images import plane_densities
from chargetool.quantities.bond_lengths import check_length_unit
from chargetool.quantities.boundary import with_boundary

_MOST_GAPS = 0.2  # of all points; ABINIT leaves a few inside its PAW spheres
# A neutral system's positive potential integrates to (2 pi / 3) sum <r^2>, above this times Z.
_LEAST_INTEGRAL = 1.4
_HARDLY_NEGATIVE = 0.02  # of the integral
_FADED = 1e-7  # a density at the corners of its box; a potential falls off far more slowly
_ORBITAL_NORM_ERROR = 0.01


def stored_potential(run: Run, periodic: bool | None) -> Grid:
    """With its boundary settled, and stand-ins where values are missing."""
    grid = with_boundary(_bridged(run.get(POTENTIAL)), periodic, potential=True)
    check_length_unit(grid, confirmed_as_is=False)
    if grid.ambiguous:
        _require_potential(grid)
    return grid


def _bridged(grid: Grid) -> Grid:
    """With the median where values are missing, so that the tests of its meaning can run."""
    missing = np.isnan(grid.values)
    if not missing.any():
        return grid
    if missing.mean() > _MOST_GAPS:
        raise InputError(
            f"{missing.mean():.0%} of the potential's values are not finite",
            "Check that the run converged, and write the potential again.",
        )
    values = np.where(missing, np.median(grid.values[~missing]), grid.values)
    return replace(grid, values=values, gaps=np.argwhere(missing))


def with_gaps(grid: Grid) -> Grid:
    """With NaN again where the file has no value, so that a fit cannot use a stand-in."""
    if grid.gaps is None:
        return grid
    values = grid.values.copy()
    kept = (grid.gaps < values.shape).all(axis=1)  # a repeated last plane has been cut off
    values[tuple(grid.gaps[kept].T)] = np.nan
    return replace(grid, values=values, gaps=None)


def _require_potential(grid: Grid) -> None:
    """Refuse a density or an orbital."""
    remedy = "Write the electrostatic potential."
    values, integral = grid.values, grid.integral()
    positive = grid.negative_integral() < _HARDLY_NEGATIVE * integral
    too_small = integral < _LEAST_INTEGRAL * grid.system.numbers.sum()
    corners = values[np.ix_([0, -1], [0, -1], [0, -1])]
    if positive and (too_small or np.abs(corners).max() < _FADED):
        raise UnsuitedError(
            "the values are an electron density, not a potential: they are nowhere much below "
            f"zero and integrate to {integral:.2f}",
            f"{remedy} A density goes to `voronoi`.",
        )
    if abs(grid.square_integral() - 1) < _ORBITAL_NORM_ERROR:
        raise InputError("the values square to 1: this is an orbital, not a potential", remedy)


def as_ewald_sum(grid: Grid, factor: float) -> Grid:
    """A periodic potential without the ramp of a dipole correction; warns if it does not repeat.

    `factor` turns its values into hartree/e.
    """
    notes, values = grid.notes, grid.values
    atoms = grid.layout.coordinates(grid.system.positions[~grid.system.ghosts])
    for axis, spacing in enumerate(1 / plane_densities(grid.steps)):
        across = tuple({0, 1, 2} - {axis})
        if found := find_ramp(factor * values.mean(axis=across), atoms[:, axis], spacing):
            step, ramp = found
            values = values - np.expand_dims(ramp, across) / factor
            notes.settings["vacuum_step"] = abs(step)
            notes.remarks.append(
                f"The vacuum has two levels along axis {axis + 1}, {abs(step):.4f} hartree/e "
                "apart, as after a dipole correction. Its ramp was removed before the fit."
            )
    if grid.boundary_from == "program" and breaks_at_faces(values):
        notes.warnings.append(
            "The potential does not join up across the cell's faces. If the run treated the "
            "system as isolated, give --no-periodic; else write the grid with every point."
        )
    return replace(grid, values=values)
