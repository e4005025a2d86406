"""What the values of a potential mean: their sign and their unit.

The electrostatic potential ("esp") peaks at the nuclei. Most periodic programs write an
electron's energy in it ("electron-energy"), which has the other sign.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.numerics.grids.spheres import within_spheres
from chargetool.units import PER_HARTREE

_NUCLEAR_REGION, _VALENCE_REGION = 1.5, 2.5  # bohr
_DECISIVE = 3.0  # how much farther one extreme must reach than the other


@dataclass(frozen=True)
class Meaning:
    """The sign and the unit of a potential's values."""

    sign: str  # "esp" or "electron-energy"
    unit: str  # a key of PER_HARTREE

    @property
    def factor(self) -> float:
        """What turns the values into the electrostatic potential in hartree/e."""
        return (1 if self.sign == "esp" else -1) / PER_HARTREE[self.unit]

    def record(self, notes: Notes) -> None:
        notes.settings |= {"potential": self.sign, "unit": self.unit}


def computed_meaning(grid: Grid, sign: str | None, unit: str | None) -> Meaning:
    """Of a potential that was computed here. The user's `sign` and `unit` can only repeat it."""
    assert grid.potential and grid.unit
    if sign not in (None, grid.potential) or unit not in (None, grid.unit):
        raise OptionError(
            "the potential of this run is computed here, so its sign and unit are known",
            "Drop --potential and --unit.",
        )
    if seen := _sign_near_nuclei(grid):
        advice = (
            "The potential has no wells at the atoms. Check that the files come from one run; a "
            "dense metal with repulsive cores also does this."
        )
        grid.notes.check("sign", seen == grid.potential, 1, 0, advice, unit="")
    return Meaning(grid.potential, grid.unit)


def stored_meaning(grid: Grid, sign: str | None, unit: str | None) -> Meaning:
    """Of a file's potential: as the user says, else as its writer has it, else as it looks."""
    notes, habits = grid.notes, grid.habits
    if habits.potential_remark:
        notes.remarks.append(habits.potential_remark)
    if habits.periodic_potential_remark and grid.periodic:
        notes.remarks.append(habits.periodic_potential_remark)
    if habits.assumed_potential and grid.ambiguous and not (sign and unit):
        notes.warnings.append(habits.assumed_potential)
    sign = _settled_sign(grid, sign)
    if not (unit or grid.unit):
        notes.warnings.append(
            "The file does not give its unit; hartree was assumed. Another would scale every "
            "charge without spoiling the fit, so give --unit."
        )
    return Meaning(sign, unit or grid.unit or "hartree")


def _settled_sign(grid: Grid, given: str | None) -> str:
    seen = _sign_near_nuclei(grid) if grid.habits.potential_has_wells else None
    stated = given or grid.potential
    if stated is None:
        if seen is None:
            raise InputError(
                "neither the file nor its values near the nuclei tell the sign of the potential",
                "Give --potential esp or --potential electron-energy.",
            )
        grid.notes.warnings.append(
            f"By its values near the nuclei the grid was read as --potential {seen}."
        )
        return seen
    if seen is None:
        return stated
    if seen != stated and not given:
        raise InputError(
            f"its writer's potentials are {stated}, but near the nuclei this one looks like {seen}",
            "Check that it is the electrostatic potential, and say which with --potential.",
        )
    advice = f"Near the nuclei the grid looks like --potential {seen}, so all signs may be wrong."
    grid.notes.check("sign", seen == stated, 1, 0, advice, unit="")
    return stated


def _near_nuclei(grid: Grid, radius: float) -> Array:
    """Which points lie within `radius` of a real atom."""
    centres = grid.system.positions[~grid.system.ghosts]
    return within_spheres(grid.layout, centres, np.full(len(centres), radius))


def _sign_near_nuclei(grid: Grid) -> str | None:
    """By whether the nuclei stand out as peaks or as wells; None if neither is clear."""
    in_cores = _near_nuclei(grid, _NUCLEAR_REGION)
    if not in_cores.any():
        return None
    typical = np.median(grid.values[::4, ::4, ::4])
    above, below = grid.values[in_cores].max() - typical, typical - grid.values[in_cores].min()
    if max(above, below) <= _DECISIVE * min(above, below):
        return None
    if below > above:
        return "electron-energy"
    # A local pseudopotential may repel in the core, and its well then lies just outside.
    if grid.potential == "electron-energy" and grid.habits.cores_may_repel:
        around = grid.values[_near_nuclei(grid, _VALENCE_REGION) & ~in_cores]
        if len(around) and np.median(around) < typical:
            return "electron-energy"
    return "esp"
