"""Whether the values on a grid can be an electron density, and in the unit that was assumed."""

from __future__ import annotations

import numpy as np

from chargetool.errors import InputError, UnsuitedError
from chargetool.model.grid import Grid
from chargetool.numerics.lattices.images import plane_densities
from chargetool.quantities.bond_lengths import check_length_unit
from chargetool.quantities.valence import count_fits
from chargetool.units import BOHR

PER_CUBIC_ANGSTROM = BOHR**-3  # 6.75: the value of one electron per cubic bohr in that unit

_MOST_NEGATIVE = 0.1  # of the electrons; ringing and PAW pseudo-densities stay far below
MOST_EXTRA = 5  # electrons beyond the nuclei's charge that any anion could hold
# An electron count over the most that the atoms could hold.
_FAR_TOO_MANY = 1.5  # a grid's error at the cusps explains less
_LIKE_LARGER_CELL = 3  # bohr read as angstrom multiplies the count by 6.75
_ORBITAL_NORM_ERROR, _ORBITAL_CUT_OFF = 0.02, 0.1  # from the grid, and from too small a box
_MOST_SPIN_EXCESS = 0.05  # of the electrons, by which |up - down| may exceed up + down
_CUT_OFF_PER_ATOM = 2e-3  # electrons beyond the faces that are worth a warning
_SCALED = "use the file as its program wrote it: this format has one unit."


def loose_tolerance(electrons: float) -> float:
    """How far a coarse grid's count may be off, and still tell which valences it has."""
    return min(0.4, 0.1 + 0.002 * abs(electrons))


def require_density(grid: Grid, electrons: float) -> None:
    """Refuse an orbital, a potential, a difference density, or a density in another unit.

    The best evidence is the count: one that some usual valences give settles the matter.
    """
    _require_positive(grid, electrons)
    norm = grid.square_integral()
    if grid.may_be_orbital and 1 - _ORBITAL_CUT_OFF < norm < 1 + _ORBITAL_NORM_ERROR:
        raise _is_orbital(grid)

    system, stated = grid.system, grid.stated_valence
    fits = count_fits(system, electrons, loose_tolerance(electrons), stated)
    converted = electrons / PER_CUBIC_ANGSTROM
    # With several usual cores this count may fit by chance, so it gets a tighter tolerance.
    converted_fits = count_fits(system, converted, 0.05 + 0.002 * converted, stated)
    nuclear_charge = np.fmax(system.numbers, system.valence).sum()
    most = nuclear_charge + MOST_EXTRA
    too_large = converted_fits or electrons > _LIKE_LARGER_CELL * most
    check_length_unit(grid, confirmed_as_is=fits, larger_fits=too_large and not fits)
    if fits:
        return

    beyond_an_anion = electrons > nuclear_charge + 1
    if converted_fits and grid.given_density_unit is None:
        _doubt_the_unit(grid, electrons, converted, certain=beyond_an_anion)
    if not converted_fits and beyond_an_anion and abs(norm - 1) < _ORBITAL_NORM_ERROR:
        raise _is_orbital(grid)
    if electrons > _FAR_TOO_MANY * most:
        options = "See also --density-unit and --length-unit." if grid.units_may_mislead else ""
        raise InputError(
            f"the values integrate to {electrons:.4g}, more than these atoms can hold: a "
            "potential, an orbital, or a density in another unit or times the cell's volume",
            f"{_write_density(grid)} {options}".strip(),
        )


def _write_density(grid: Grid) -> str:
    return f"Write the total electron density. {grid.habits.wrong_density_advice}".strip()


def _is_orbital(grid: Grid) -> InputError:
    cause = "the values square to 1: this is an orbital, not a density"
    return InputError(cause, _write_density(grid))


def _require_positive(grid: Grid, electrons: float) -> None:
    negative = grid.negative_integral()
    if electrons <= 0 or negative > _MOST_NEGATIVE * electrons:
        raise UnsuitedError(
            f"the values are no electron density: they integrate to {electrons:.3g}, with "
            f"{negative:.3g} below zero, like an orbital, a potential or a difference density",
            f"{_write_density(grid)} A spin density goes after --spin-density.",
        )


def _doubt_the_unit(grid: Grid, electrons: float, converted: float, certain: bool) -> None:
    """The count fits only if the values are per cubic angstrom."""
    remedy = "give --density-unit angstrom." if grid.units_may_mislead else _SCALED
    if certain:
        raise InputError(
            f"the density integrates to {electrons:.3f} electrons, and to {converted:.3f} if it "
            "is per cubic angstrom",
            remedy.capitalize(),
        )
    grid.notes.warnings.append(
        f"The density may be per cubic angstrom, which would give {converted:.3f} electrons. "
        f"If so, {remedy}"
    )


def require_spin_density(grid: Grid, name: str) -> None:
    """|up - down| cannot exceed up + down. If it does, the two files were swapped."""
    (spin,) = grid.spin
    excess = sum(float(np.maximum(abs(s) - abs(n), 0).sum()) for s, n in zip(spin, grid.values))
    if excess > _MOST_SPIN_EXCESS * grid.values.sum():
        raise InputError(
            "this spin density is larger than the total density",
            "Give the total as the input, and up minus down after --spin-density.",
            name,
        )


def warn_if_cut_off(grid: Grid, least: float) -> None:
    """Warn if an isolated box leaves more than `least` electrons outside.

    Beyond a face the density falls about as exp(-2r), so half a bohr's worth of it lies there.
    """
    thickness = 1 / plane_densities(grid.steps)  # of one plane of points, by axis
    on_faces = [grid.values.take([0, -1], axis).sum() for axis in range(3)]
    outside = float(0.5 * grid.voxel * (on_faces / thickness).sum())
    if outside > max(least, _CUT_OFF_PER_ATOM * len(grid.system)):
        grid.notes.warnings.append(
            f"The box cuts the density off: roughly {outside:.2g} electrons lie outside. Write "
            "the grid with a wider margin, or give --periodic if the system is."
        )
