"""DDEC6's reference ions, as tables of 100 shells. Each sits in a sphere of the opposite charge.

They come from our own solver, so they are not Chargemol's; _FITTED brings their shapes near those.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from ase.data import atomic_numbers, chemical_symbols

from chargetool.arrays import Array
from chargetool.numerics.atoms.configurations import Configuration, ground_state, moved
from chargetool.numerics.atoms.solver import solve_atom
from chargetool.numerics.atoms.spherical import RadialDensity
from chargetool.quantities.atoms.free_atoms import neutral_atom
from chargetool.quantities.atoms.shells import RADII, VOLUMES

FLOOR = 1e-16  # e/bohr^3, of a table
_SPHERE_SETTLED, _MOST_SPHERES = 0.005, 12  # bohr; trials for an anion's sphere
_NESTING_ROUNDS = 100
# Their ions match Chargemol's poorly or were not compared, and no compound was measured.
UNVERIFIED = frozenset((59, 61, 62, 63, *range(65, 70), *range(89, 119)))

# This project's fit to the shapes of Chargemol 3.5's ions (PW91, in a Gaussian basis): the outer
# s electrons of the neutral atom and of the +1 ion, and the factor on a cation's sphere.
_FITTED: dict[str, tuple[float | None, float | None, float]] = {
    "Sc": (1.8, 0.8, 1), "Ti": (1, 0.35, 1.4), "V": (1, 0.2, 1.4), "Fe": (1.5, 0.9, 0.91),
    "Co": (1.25, 0, 0.86), "Ni": (1.2, 0, 0.83), "Y": (1.9, 1.4, 0.87), "Zr": (1, 0.7, 1.35),
    "Nb": (1, 0.1, 1.45), "Tc": (1.3, 0.9, 1.35), "Ru": (1, 0, 1.6), "Pd": (0, 0.1, 0.94),
    "Hf": (2, 1, 1.05), "Ta": (2, 1.4, 1.4), "W": (1.1, 0.8, 1.4), "Re": (2, 1, 1.4),
    "Os": (1.75, 1, 0.9), "Ir": (1.1, 1, 1.4), "Pt": (0.4, 0, 1.5),
    "La": (None, None, 1.65),
    **dict.fromkeys(("Ge", "As", "Se", "Xe", "Bi", "Po", "At"), (None, None, 1.7)),
}  # fmt: skip
# The electrons in 6s and 5d at charge 0, 1 and 2; 4f takes up the difference. None leaves 6s as is.
_LANTHANIDES: dict[str, tuple[tuple[float | None, float], ...]] = {
    "La": ((1.6, 1.25), (0.4, 1.25), (0, 0.35)),
    "Ce": ((None, 0.3), (None, 0.2), (None, 0.4)),
    "Gd": ((2, 0.2), (1, 0.2), (0, 0.2)),
    "Lu": ((2, 1), (2, 0), (1, 0)),
}
_KEEP_A_6S_ELECTRON = ("Hf", "Os")  # at charge 2


def _configuration(number: int, charge: int) -> Configuration:
    """The ion's ground state, but for the exceptions above."""
    found, symbol = ground_state(number, charge), chemical_symbols[number]
    row = 4 + (number > atomic_numbers["Kr"]) + (number > atomic_numbers["Xe"])
    s, d = (row, 0), (row - 1, 2)
    if symbol in _LANTHANIDES and 0 <= charge <= 2:
        wanted = zip((s, d), _LANTHANIDES[symbol][charge])
        changes = {shell: n - found.get(shell, 0) for shell, n in wanted if n is not None}
        for shell in sorted(changes, key=changes.__getitem__):  # 4f first gains, then gives
            found = moved(found, (4, 3), shell, changes[shell])
        return found
    if symbol in _KEEP_A_6S_ELECTRON and charge == 2:
        return moved(found, d, s, 1)
    outer = _FITTED[symbol][charge] if symbol in _FITTED and charge in (0, 1) else None
    return found if outer is None else moved(found, d, s, outer - found.get(s, 0))


def _cation(number: int, charge: int) -> RadialDensity:
    """A cation or neutral atom. Its sphere lies at the mean radius of the electrons it has lost."""
    neutral, whole, left = neutral_atom(number), ground_state(number), ground_state(number, charge)
    if not charge and _configuration(number, 0) == whole:
        return neutral.density
    taken = [neutral.shells[s] * (1 - left.get(s, 0) / count) for s, count in whole.items()]
    radius = RadialDensity(neutral.r, np.sum(taken, axis=0)).moment(1) / charge if charge else 1.0
    radius *= _FITTED.get(chemical_symbols[number], (None, None, 1))[2]
    return solve_atom(number, _configuration(number, charge), sphere=(charge, radius)).density


def _anion(number: int, charge: int) -> RadialDensity:
    """An anion. Its sphere has half the extra electrons outside, which minimises the energy."""

    def radius_with(density: RadialDensity, outside: float) -> float:
        """The radius that has so many electrons beyond it."""
        electrons = (density.values * density.volumes)[::-1]
        return float(np.interp(outside, np.cumsum(electrons) - electrons / 2, density.r[::-1]))

    # One plain step, then secant steps of at most a bohr.
    radius, atom = radius_with(neutral_atom(number).density, 0.5) + 1, None
    last_radius = last_miss = 0.0
    for trial in range(_MOST_SPHERES):
        atom = solve_atom(number, ground_state(number, charge), sphere=(charge, radius), start=atom)
        miss = radius_with(atom.density, -charge / 2) - radius
        if abs(miss) < _SPHERE_SETTLED:
            break
        step = miss * (radius - last_radius) / (last_miss - miss) if trial else miss
        last_radius, last_miss, radius = radius, miss, radius + min(max(step, -1), 1)
    assert atom is not None
    return atom.density


def with_count(table: Array, electrons: float) -> Array:
    """A table that holds so many electrons: its first shell takes what it misses of the peak."""
    return np.append((electrons - table[1:] @ VOLUMES[1:]) / VOLUMES[0], table[1:])


def _falling(table: Array) -> Array:
    """With each value raised to the largest one outside it."""
    return np.maximum.accumulate(table[::-1])[::-1]


@cache
def reference_ion(number: int, charge: int) -> Array:
    """(shells,): an ion's density, which falls outwards.

    It lies wholly above or below the next ion towards neutral, by an amount that falls too.
    """
    if (electrons := number - charge) <= 0:
        return np.zeros(len(RADII))
    density = _anion(number, charge) if charge < 0 else _cation(number, charge)
    table = _falling(with_count(density(RADII), electrons))
    table *= electrons / (table @ VOLUMES)
    if sign := int(np.sign(charge)):
        nearer = reference_ion(number, charge - sign)
        for _ in range(_NESTING_ROUNDS):
            table = nearer - sign * _falling(np.maximum(sign * (nearer - table), 0))
            table *= electrons / (table @ VOLUMES)
    return np.maximum(table, FLOOR)
