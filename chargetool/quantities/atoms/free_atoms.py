"""Free atoms, ions and cores, solved on demand and kept for the life of the process.

They are spherical, spin-polarised and scalar-relativistic PBE, whatever made the density.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.atoms import configurations
from chargetool.numerics.atoms.configurations import ground_state
from chargetool.numerics.atoms.solver import Atom, solve_atom
from chargetool.numerics.atoms.spherical import RadialDensity

DESCRIPTION = "spherical, spin-polarised, scalar-relativistic PBE"

_WATSON_LEVEL = 1e-3  # e/bohr^3 of the neutral atom, where an anion's sphere lies
MOST_NEGATIVE = -5  # charge of an ion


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


def mixed_ions(
    nuclei: Array, charges: Array, table: Callable[[Any, int], Array], least_share: float
) -> Array:
    """(atoms, ...): for each atom, the linear mix of the two ions whose charges bracket its own.

    `table(nuclear charge, charge)` gives an ion. One whose share is at most `least_share` is left
    out, and so need not be solved. A ghost, of nuclear charge 0, gets zeros.
    """
    rows: list[Array | None] = []
    for number, charge in zip(nuclei.tolist(), charges):
        if not number:
            rows.append(None)
            continue
        shares = _bracketing_ions(number, charge)
        used = {whole: share for whole, share in shares.items() if share > least_share}
        mix = [share / sum(used.values()) * table(number, whole) for whole, share in used.items()]
        rows.append(reduce(np.add, mix))
    nothing = np.zeros_like(next(row for row in rows if row is not None))
    return np.array([nothing if row is None else row for row in rows])


def _bracketing_ions(number: float, charge: float) -> dict[int, float]:
    """The shares of the two whole charges around this one."""
    charge = min(max(charge, MOST_NEGATIVE), number)
    lower = int(np.floor(charge))
    step = min(1, number - lower) or 1  # a pseudo-hydrogen's last electron is a fraction
    upper_share = (charge - lower) / step
    return {lower: 1 - upper_share, lower + 1: upper_share}


def mixed_ion_reach(number: float, charge: float, level: float) -> float:
    """The radius beyond which each ion's part in such a mix stays below a density."""
    shares = _bracketing_ions(number, charge).items()
    return max(ion(number, whole).reach(level / share) for whole, share in shares if share > level)
