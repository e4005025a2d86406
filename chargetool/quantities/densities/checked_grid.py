"""A density grid made ready for partition: is it a density, in which unit, of which electrons?"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.model.grid import Grid
from chargetool.model.run import DENSITY, FIELD, FOURIER_DENSITY, STRUCTURE, Run
from chargetool.model.system import ByAtom
from chargetool.quantities.boundary import check_length_unit, with_boundary
from chargetool.quantities.densities import cusps
from chargetool.quantities.densities.placement import warn_if_misplaced
from chargetool.quantities.user_values import with_user_values
from chargetool.quantities.valence import check_charge, settle_valence, usual_valences
from chargetool.units import BOHR

_PER_CUBIC_ANGSTROM = BOHR**-3
_GAPW = (
    "No cube of a GAPW run serves: by default it holds the soft part alone, and with TOTAL_DENSITY "
    "the hard part rings. Use that run's Molden file, or a GPW run."
)
_CUT_OFF = 2e-3  # electrons beyond the faces that are worth a warning


def prepared_density(
    run: Run,
    spin_density: Run | None,
    periodic: bool | None,
    valence: ByAtom | None,
    charge: float | None,
    keep_box: bool = False,
) -> Grid:
    """The run's density with boundary and valences settled; its notes hold the sum rule.

    An all-electron density gets its cusps mended and, unless `keep_box`, a wider isolated box.
    """
    grid = run.get(DENSITY)
    if not grid.system.valence_known and (other := run.get(STRUCTURE)).valence_known:
        grid = replace(grid, system=replace(other, cell=grid.system.cell))
    if spin_density is not None:
        if grid.spin:
            raise OptionError("the input has a spin density of its own", "Drop --spin-density.")
        grid = replace(grid, spin=(companion_values(grid, spin_density),))
    grid = with_boundary(grid, periodic)
    one_spin = grid.one_spin and not grid.spin
    grid = replace(grid, system=with_user_values(grid.system, valence, charge))
    grid.system.require_apart()

    electrons = grid.electrons()
    precise = 0.01 + 2e-4 * abs(electrons)
    mended = None
    if not (run.has(FOURIER_DENSITY) or one_spin or grid.augmentation):
        mended = cusps.mended(grid, _count_fits(grid, electrons, precise), keep_box)
    if not grid.periodic:
        _warn_if_cut_off(grid, 0.3 if mended and not keep_box else 0.01)
    if mended:
        grid, electrons = mended, mended.integral()
        precise = max(0.02, 0.008 * len(grid.cusps) ** 0.5, 2e-4 * electrons)
    tolerance = min(0.4, 0.1 + 0.002 * abs(electrons))
    _require_density(grid, electrons, tolerance)
    notes = grid.notes
    if spin_density is not None:
        notes.settings["spin_density"] = spin_density.name
        _require_spin_density(grid, spin_density.name)
    if one_spin:
        notes.warnings.append(
            "The file holds the density of one spin alone, so these are that spin's populations, "
            "and there are no charges. Write the total density, or keep the other spin's file."
        )
        unknown = np.where(grid.system.ghosts, 0.0, np.nan)
        return replace(grid, system=grid.system.with_valence(unknown))
    system = settle_valence(grid.system, electrons, tolerance, notes, stated=grid.stated_valence)
    check_charge(system, electrons, precise, notes)
    if _from_cp2k(grid) and not notes.checks[-1].passed:
        notes.warnings.append(
            "CP2K's default STRIDE 2 is too coarse to count the electrons, and can distort the "
            f"cell: write the cube with STRIDE 1. {_GAPW}"
        )
    grid = replace(grid, system=system)
    warn_if_misplaced(grid)
    return grid


def _from_cp2k(grid: Grid) -> bool:
    return grid.notes.settings.get("program") == "CP2K"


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
    per_angstrom = other.notes.settings.get("density_unit") == "angstrom"
    return other.values / _PER_CUBIC_ANGSTROM if per_angstrom else other.values


def _count_fits(grid: Grid, electrons: float, tolerance: float) -> bool:
    system = grid.system
    total = electrons + (system.charge or 0)
    sums = [np.where(np.isnan(system.valence), system.numbers, system.valence).sum()]
    if grid.stated_valence is not None and grid.stated_valence.min() > 0:
        sums.append(grid.stated_valence.sum())
    return any(abs(total - known) <= tolerance for known in sums) or bool(
        usual_valences(system, total, tolerance)
    )


def _require_density(grid: Grid, electrons: float, tolerance: float) -> None:
    write = "Write the total electron density." + f" {_GAPW}" * _from_cp2k(grid)
    negative = -sum(float(np.minimum(plane, 0).sum()) for plane in grid.values) * grid.voxel
    if electrons <= 0 or negative > 0.1 * electrons:
        raise InputError(
            f"the values are no electron density: they integrate to {electrons:.3g}, with "
            f"{negative:.3g} below zero, like an orbital, a potential or a difference density",
            f"{write} A spin density goes after --spin-density.",
        )
    norm = float(np.einsum("ijk,ijk->", grid.values, grid.values)) * grid.voxel
    orbital = InputError("the values square to 1: this is an orbital, not a density", write)
    if grid.may_be_orbital and 0.9 < norm < 1.02:
        raise orbital
    fits = _count_fits(grid, electrons, tolerance)
    converted = electrons / _PER_CUBIC_ANGSTROM
    converted_fits = _count_fits(grid, converted, 0.05 + 0.002 * converted)
    most = np.fmax(grid.system.numbers, grid.system.valence).sum() + 5
    # With several usual cores, 6.75 times the count may fit by chance; then it is no evidence.
    check_length_unit(grid, fits, larger_fits=not fits and (converted_fits or electrons > 3 * most))
    if fits:
        return
    if converted_fits and "density_unit" not in grid.notes.settings and electrons > most - 4:
        raise InputError(
            f"the density integrates to {electrons:.3f} electrons, and to {converted:.3f} if it "
            "is per cubic angstrom",
            "Give --density-unit angstrom.",
        )
    if converted_fits and "density_unit" not in grid.notes.settings:
        grid.notes.warnings.append(
            f"The density may be per cubic angstrom, which would give {converted:.3f} electrons. "
            "If so, give --density-unit angstrom."
        )
    if abs(norm - 1) < 0.02 and not converted_fits and electrons > most - 4:
        raise orbital
    if electrons > 1.5 * most:
        raise InputError(
            f"the values integrate to {electrons:.4g}, more than these atoms can hold: a "
            "potential, an orbital, or a density in another unit or times the cell's volume",
            f"{write} See also --density-unit and --length-unit.",
        )


def _require_spin_density(grid: Grid, name: str) -> None:
    (spin,) = grid.spin
    excess = sum(float(np.maximum(abs(s) - abs(n), 0).sum()) for s, n in zip(spin, grid.values))
    if excess > 0.05 * grid.values.sum():
        raise InputError(
            "this spin density is larger than the total density",
            "Give the total as the input, and up minus down after --spin-density.",
            name,
        )


def _warn_if_cut_off(grid: Grid, least: float) -> None:
    """Beyond a face the density falls about as e^-2r, so half a bohr's worth lies outside."""
    heights = 1 / np.linalg.norm(np.linalg.inv(grid.steps), axis=0)
    on_faces = [grid.values.take([0, -1], axis).sum() for axis in range(3)]
    outside = float(0.5 * grid.voxel * (on_faces / heights).sum())
    if outside > max(least, _CUT_OFF * len(grid.system)):
        grid.notes.warnings.append(
            f"The box cuts the density off: roughly {outside:.2g} electrons lie outside. Write "
            "the grid with a wider margin, or give --periodic if the system is."
        )
