"""The two stages of the restrained fit (Bayly et al., J. Phys. Chem. 97, 10269), as in Amber."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.esp.rows import Sites
from chargetool.numerics.algebra.charge_fit import Constraints, NormalEquations, solve_restrained
from chargetool.numerics.lattices.surfaces import exposed_area
from chargetool.units import BOHR

_FIRST_STAGE, _SECOND_STAGE = 0.0005, 0.001  # a in the restraint a sqrt(q^2 + b^2), on all but H


def with_equal_charges(constraints: Constraints, groups: Iterable[Array]) -> Constraints:
    """With q_a - q_b = 0 for the sites of each group."""
    unit = np.eye(len(constraints.particular))
    rows = [unit[group[0]] - unit[other] for group in groups for other in group[1:]]
    return constraints.extended(np.array(rows), np.zeros(len(rows))) if rows else constraints


def restraint_scale(sites: Sites, points: int) -> float:
    """How many times denser the points are than Merz and Kollman's.

    RESP's constants stand against a plain sum over those: one per square angstrom on four layers.
    A denser grid needs a restraint stronger in proportion.
    """
    system = sites.system
    layers = np.linspace(sites.inner, sites.outer, 4)
    area = sum(exposed_area(system.positions, scale * sites.radii, system.cell) for scale in layers)
    return points / max(area * BOHR**2, 1.0)


def resp_charges(
    equations: NormalEquations,
    constraints: Constraints,
    tied: list[Array],
    sites: Sites,
    scale: float,
) -> Array:
    """The charges after both stages. The second refits CH2 and CH3 groups with equal hydrogens.

    A tie that lies wholly among those groups holds only in the second.
    """
    system = sites.system
    restrained, count = scale * (system.numbers != 1), len(system)
    i, j = system.bonds()
    hydrogen = system.numbers[j] == 1
    carbons = (system.numbers == 6) & (np.bincount(i, minlength=count) == 4)
    carbons &= np.bincount(i[hydrogen], minlength=count) >= 2
    refitted = carbons.copy()
    refitted[j[carbons[i] & hydrogen]] = True

    first = with_equal_charges(constraints, (g for g in tied if not refitted[g].all()))
    charges = solve_restrained(equations, first, _FIRST_STAGE * restrained)
    if not refitted.any():
        return charges
    hydrogens = [np.unique(j[hydrogen & (i == carbon)]) for carbon in np.flatnonzero(carbons)]
    second = with_equal_charges(constraints, [*tied, *hydrogens])
    second = second.extended(np.eye(count)[~refitted], charges[~refitted])
    return solve_restrained(equations, second, _SECOND_STAGE * restrained)
