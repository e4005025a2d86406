"""Whether a structure's bond lengths are possible, and which unit would make them so."""

from __future__ import annotations

import numpy as np
from ase.data import covalent_radii

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.system import System
from chargetool.numerics.atoms.configurations import NOBLE_GASES
from chargetool.numerics.lattices.images import pairs_within
from chargetool.units import BOHR

# In sums of covalent radii. Cr2 has 0.60; angstrom read as bohr gives 0.53, the reverse 1.89.
SHORTEST, TOO_SHORT, TOO_LONG = 0.58, 0.66, 1.55
_SHORTEST_KNOWN = 0.6


def nearest_ratios(system: System) -> Array:
    """(atoms,): the distance to the nearest atom in sums of radii; infinite if none is near."""
    real = np.flatnonzero(~np.isin(system.numbers, NOBLE_GASES) & ~system.ghosts)
    nearest = np.full(len(system), np.inf)
    if len(real):
        radii = covalent_radii[system.numbers[real]] / BOHR
        i, j, vectors = pairs_within(system.positions[real], system.cell, 5 * radii.max())
        np.minimum.at(nearest, real[i], np.linalg.norm(vectors, axis=1) / (radii[i] + radii[j]))
    return nearest


def typical_ratio(nearest: Array) -> float:
    """The median of `nearest_ratios`; NaN for lone atoms. np.median would import numpy.ma."""
    bonded = np.sort(nearest[np.isfinite(nearest)])
    middle = [(len(bonded) - 1) // 2, len(bonded) // 2]
    return float(bonded[middle].mean()) if len(bonded) else np.nan


def warn_of_impossible_bonds(system: System, notes: Notes) -> None:
    """Look for a wrong unit or cell in a bare structure, which no electron count guards."""
    nearest = nearest_ratios(system)
    if (ratio := typical_ratio(nearest)) > TOO_LONG:
        notes.warnings.append(
            f"Bonds are {ratio:.2f} times their usual length: the structure may be in bohr. If "
            "so, give --length-unit bohr."
        )
    elif nearest.min() < SHORTEST:
        notes.warnings.append(
            f"{system.name(int(nearest.argmin()))} has a bond of only {nearest.min():.2f} of the "
            "usual length. Check the unit of length, the cell, and that no atom's name (CA, HG) "
            "was read as its element."
        )


def check_length_unit(grid: Grid, confirmed_as_is: bool, larger_fits: bool = False) -> None:
    """Doubt a cube whose bonds look as if its header were in the other unit.

    A density's electron count can confirm the lengths (`confirmed_as_is`), or show that they are
    too large (`larger_fits`).
    """
    if grid.given_length_unit or grid.stated_valence is None:  # only a cube has that column
        return
    ratio = typical_ratio(nearest_ratios(grid.system))
    if TOO_SHORT < ratio < TOO_LONG or np.isnan(ratio) or (confirmed_as_is and ratio > 1):
        return
    unit = "angstrom" if ratio < 1 else "bohr"
    cause = f"bonds come out at {ratio:.2f} of their usual length: the header seems to be in {unit}"
    remedy = f"Give --length-unit {unit}, or the other unit if the geometry is really so."
    if (ratio < _SHORTEST_KNOWN and not confirmed_as_is) or (ratio > 1 and larger_fits):
        raise InputError(cause, remedy)
    grid.notes.warnings.append(f"The {cause}. {remedy}")
