"""Atomic radii by element, in angstrom as they are published."""

from __future__ import annotations

import numpy as np
from ase.data import covalent_radii, vdw_alvarez, vdw_radii

from chargetool.arrays import Array

# Slater, J. Chem. Phys. 41, 3199 (1964), by period, with Becke's 0.35 for hydrogen. Slater has no
# noble gases, At or Fr; those, and 1.75 beyond americium, are the values in common use.
_BRAGG_SLATER = """
0.35 1.40
1.45 1.05 0.85 0.70 0.65 0.60 0.50 1.50
1.80 1.50 1.25 1.10 1.00 1.00 1.00 1.80
2.20 1.80 1.60 1.40 1.35 1.40 1.40 1.40 1.35 1.35 1.35 1.35 1.30 1.25 1.15 1.15 1.15 1.90
2.35 2.00 1.80 1.55 1.45 1.45 1.35 1.30 1.35 1.40 1.60 1.55 1.55 1.45 1.45 1.40 1.40 2.10
2.60 2.15 1.95 1.85 1.85 1.85 1.85 1.85 1.85 1.80 1.75 1.75 1.75 1.75 1.75 1.75 1.75
1.55 1.45 1.35 1.35 1.30 1.35 1.35 1.35 1.50 1.90 1.80 1.60 1.90 1.45 2.10
1.80 2.15 1.95 1.80 1.80 1.75 1.75 1.75 1.75
"""
RADII_TABLES = ("none", "bragg", "covalent")


def cell_radii(numbers: Array, table: str) -> Array | None:
    """Radii for Becke's size adjustment; NaN for a ghost without an element."""
    if table == "none":
        return None
    radii = np.array(covalent_radii, dtype=float)  # Cordero et al., 2008
    if table == "bragg":
        listed = np.array(_BRAGG_SLATER.split(), dtype=float)
        radii[1:] = np.pad(listed, (0, len(radii) - 1 - len(listed)), mode="edge")
    radii[:2] = np.nan, 0.35
    return radii[numbers]


def van_der_waals_radii(numbers: Array) -> Array:
    """Bondi's (1964), else Mantina's (2009), else Alvarez's (2013), else NaN."""
    table = np.full(len(covalent_radii), np.nan)
    table[: len(vdw_alvarez.vdw_radii)] = vdw_alvarez.vdw_radii
    known = np.flatnonzero(np.isfinite(vdw_radii))
    table[known] = vdw_radii[known]
    return table[numbers]
