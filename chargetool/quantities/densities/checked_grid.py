"""A density grid with its boundary, its valences and its cusps settled."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.model.grid import Grid
from chargetool.model.run import DENSITY, FIELD, FOURIER_DENSITY, STRUCTURE, Run
from chargetool.quantities.boundary import with_boundary
from chargetool.quantities.densities import cusps
from chargetool.quantities.densities.options import DensityOptions
from chargetool.quantities.densities.placement import warn_if_misplaced
from chargetool.quantities.densities.plausibility import (
    PER_CUBIC_ANGSTROM,
    loose_tolerance,
    require_density,
    require_spin_density,
    warn_if_cut_off,
)
from chargetool.quantities.user_values import with_user_values
from chargetool.quantities.valence import check_charge, count_fits, settle_valence

# Electrons beyond the faces that are worth a warning: as the box is, and once it has been widened.
_CUT_OFF, _CUT_OFF_IF_WIDENED = 0.01, 0.3
# How well a grid counts electrons: at any size, as a share of all, and for each mended cusp.
_COUNT_ERROR, _COUNT_SHARE, _CUSP_ERROR = 0.01, 2e-4, 0.008


def checked_grid(run: Run, options: DensityOptions) -> Grid:
    """The run's density, with notes of its own that hold the sum rule."""
    grid = _with_spin_density(_stored(run), options.spin_density)
    grid = with_boundary(grid, options.periodic)
    grid = replace(grid, system=with_user_values(grid.system, options.valence, options.charge))
    grid.system.require_apart()

    may_have_cusps = not (run.has(FOURIER_DENSITY) or grid.one_spin or grid.augmentation)
    mended = _with_mended_cusps(grid, options.keep_box) if may_have_cusps else None
    if not grid.periodic:
        warn_if_cut_off(grid, _CUT_OFF_IF_WIDENED if mended and not options.keep_box else _CUT_OFF)
    grid = mended or grid

    electrons = grid.electrons()
    require_density(grid, electrons)
    if options.spin_density is not None:
        grid.notes.settings["spin_density"] = options.spin_density.name
        require_spin_density(grid, options.spin_density.name)
    if grid.one_spin:
        return _without_valences(grid)
    grid = _with_valences(grid, electrons)
    warn_if_misplaced(grid)
    return grid


def companion_values(grid: Grid, companion: Run) -> Array:
    """The values of another file that must lie on the same points, in the density's unit."""
    other = companion.get(FIELD if companion.has(FIELD) else DENSITY)
    if not grid.same_points(other):
        raise InputError(
            f"its points ({' x '.join(map(str, other.values.shape))}) are not those of the main "
            f"grid ({' x '.join(map(str, grid.values.shape))}), or the boxes differ",
            "Write both on the same grid, from one run.",
            companion.name,
        )
    per_angstrom = other.given_density_unit == "angstrom"
    return other.values / PER_CUBIC_ANGSTROM if per_angstrom else other.values


def _stored(run: Run) -> Grid:
    """With the valences of another of the run's files, if its own lacks them."""
    grid = run.get(DENSITY)
    if not grid.system.valence_known and (other := run.get(STRUCTURE)).valence_known:
        return replace(grid, system=replace(other, cell=grid.system.cell))
    return grid


def _with_spin_density(grid: Grid, spin_density: Run | None) -> Grid:
    if spin_density is not None:
        if grid.spin:
            raise OptionError("the input has a spin density of its own", "Drop --spin-density.")
        grid = replace(grid, spin=(companion_values(grid, spin_density),))
    return replace(grid, one_spin=grid.one_spin and not grid.spin)


def _count_tolerance(grid: Grid, electrons: float) -> float:
    if not grid.cusps:
        return _COUNT_ERROR + _COUNT_SHARE * abs(electrons)
    return max(2 * _COUNT_ERROR, _CUSP_ERROR * len(grid.cusps) ** 0.5, _COUNT_SHARE * electrons)


def _with_mended_cusps(grid: Grid, keep_box: bool) -> Grid | None:
    """None unless it is an all-electron density."""
    electrons = grid.electrons()
    tolerance = _count_tolerance(grid, electrons)
    fits = count_fits(grid.system, electrons, tolerance, grid.stated_valence)
    return cusps.mended(grid, fits, keep_box)


def _with_valences(grid: Grid, electrons: float) -> Grid:
    """Settle them by the electron count, and check the sum rule."""
    notes, stated = grid.notes, grid.stated_valence
    system = settle_valence(
        grid.system, electrons, loose_tolerance(electrons), notes, stated=stated
    )
    adds_up = check_charge(system, electrons, _count_tolerance(grid, electrons), notes)
    if not adds_up and grid.habits.wrong_count_advice:
        notes.warnings.append(grid.habits.wrong_count_advice)
    return replace(grid, system=system)


def _without_valences(grid: Grid) -> Grid:
    grid.notes.warnings.append(
        "The file holds the density of one spin alone, so these are that spin's populations, "
        "and there are no charges. Write the total density, or keep the other spin's file."
    )
    unknown = np.where(grid.system.ghosts, 0.0, np.nan)
    return replace(grid, system=grid.system.with_valence(unknown))
