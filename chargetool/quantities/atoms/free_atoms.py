"""Free atoms, ions and cores, solved on demand and kept for the life of the process.

They are spherical, spin-polarised and scalar-relativistic PBE, whatever made the density.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from chargetool.numerics.atoms import configurations
from chargetool.numerics.atoms.configurations import ground_state
from chargetool.numerics.atoms.solver import Atom, solve_atom
from chargetool.numerics.atoms.spherical import RadialDensity

DESCRIPTION = "spherical, spin-polarised, scalar-relativistic PBE"

_WATSON_LEVEL = 1e-3  # e/bohr^3 of the neutral atom, where an anion's sphere lies


def neutral_atom(number: float, relativistic: bool = True) -> Atom:
    """The ground state at this nuclear charge, which only a pseudo-hydrogen has in fractions."""
    return _neutral_atom(float(number), relativistic)  # one key for each atom, however it is asked


@cache
def _neutral_atom(number: float, relativistic: bool) -> Atom:
    return solve_atom(number, ground_state(number), relativistic=relativistic)


@cache
def ion(number: float, charge: int) -> RadialDensity:
    """The density of a free ion. An anion is bound by a Watson sphere of the opposite charge."""
    neutral = neutral_atom(number)
    if charge == 0 or charge >= number:
        return RadialDensity(neutral.r, neutral.density.values * (charge == 0))
    sphere = (min(charge, 0), neutral.density.reach(_WATSON_LEVEL))
    return solve_atom(number, ground_state(number, charge), sphere=sphere).density


@cache
def plain_core(number: int, electrons: float) -> RadialDensity | None:
    """The density of so many of the neutral atom's innermost electrons; None for none."""
    if electrons < 1e-6:
        return None
    atom, whole = neutral_atom(number), ground_state(number)
    shells = configurations.core(number, electrons).items()
    values = np.sum([atom.shells[shell] * count / whole[shell] for shell, count in shells], axis=0)
    return RadialDensity(atom.r, values + 1e-300)  # positive, so that its logarithm is interpolated
