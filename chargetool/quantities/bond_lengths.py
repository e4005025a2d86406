"""Whether a structure's bond lengths are possible, and which unit would make them so."""

from __future__ import annotations

import numpy as np
from ase.data import covalent_radii

from chargetool.arrays import Array
from chargetool.model.notes import Notes
from chargetool.model.system import System
from chargetool.numerics.atoms.configurations import NOBLE_GASES
from chargetool.numerics.lattices.images import pairs_within
from chargetool.units import BOHR

# In sums of covalent radii. Cr2 has 0.60; angstrom read as bohr gives 0.53, the reverse 1.89.
SHORTEST, TOO_SHORT, TOO_LONG = 0.58, 0.66, 1.55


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
    """Their median; NaN for lone atoms. np.median would import numpy.ma."""
    bonded = np.sort(nearest[np.isfinite(nearest)])
    middle = [(len(bonded) - 1) // 2, len(bonded) // 2]
    return float(bonded[middle].mean()) if len(bonded) else np.nan


def warn_of_impossible_bonds(system: System, notes: Notes) -> None:
    """For a bare structure, which no electron count guards."""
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
