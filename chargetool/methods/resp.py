"""The two stages of the restrained fit (Bayly et al., J. Phys. Chem. 97, 10269)."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.esp_samples import Sites
from chargetool.numerics.charge_fit import Constraints, NormalEquations, solve_restrained
from chargetool.numerics.shells import exposed_area
from chargetool.units import BOHR

_FIRST_STAGE, _SECOND_STAGE = 0.0005, 0.001


def equal_charge_rows(groups: Iterable[Array], count: int) -> Array:
    unit = np.eye(count)
    rows = [unit[group[0]] - unit[other] for group in groups for other in group[1:]]
    return np.reshape(rows, (-1, count))


def restraint_scale(sites: Sites, points: int) -> float:
    """RESP's constants stand against a plain sum over Merz-Kollman points: one per square
    angstrom on four layers. A denser grid needs a restraint stronger in proportion."""
    system = sites.system
    layers = np.linspace(sites.inner, sites.outer, 4)
    area = sum(exposed_area(system.positions, scale * sites.radii, system.cell) for scale in layers)
    return points / max(area * BOHR**2, 1.0)


def resp_charges(
    equations: NormalEquations, constraints: Constraints, sites: Sites, scale: float
) -> Array:
    system = sites.system
    restrained = scale * (system.numbers != 1)
    charges = solve_restrained(equations, constraints, _FIRST_STAGE * restrained)

    # Refit four-bonded carbons that carry hydrogen, with the hydrogens of each made equal.
    i, j = system.bonds()
    saturated = (system.numbers == 6) & (np.bincount(i, minlength=len(system)) == 4)
    carried = saturated[i] & (system.numbers[j] == 1)
    if not carried.any():
        return charges
    groups = [np.unique(j[carried & (i == carbon)]) for carbon in np.unique(i[carried])]
    equal = equal_charge_rows(groups, len(system))
    frozen = np.setdiff1d(np.arange(len(system)), [i[carried], j[carried]])
    second = constraints.extended(
        np.vstack([equal, np.eye(len(system))[frozen]]),
        np.append(np.zeros(len(equal)), charges[frozen]),
    )
    return solve_restrained(equations, second, _SECOND_STAGE * restrained)
