"""Extended Hueckel theory as two-centre tables, with Hubbard values from the free atoms.

    H_ij = K' S_ij (H_ii + H_jj) / 2
    K' = K + d^2 + d^4 (1 - K),   d = (H_ii - H_jj) / (H_ii + H_jj)

This is the weighted formula of Ammeter and others, J. Am. Chem. Soc. 100, 3686.
"""

from __future__ import annotations

import csv
from dataclasses import dataclass
from functools import cache
from importlib import resources
from itertools import product

import numpy as np
from ase.data import atomic_numbers

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.orbitals import SHELL_LETTERS
from chargetool.model.tight_binding import FreeAtom, PairTable, SlaterKosterTables
from chargetool.numerics.atoms.configurations import ground_state
from chargetool.numerics.atoms.solver import solve_atom
from chargetool.numerics.gaussians.slater import Slater, bond_overlaps
from chargetool.numerics.tight_binding.two_centre import COLUMNS
from chargetool.units import HARTREE

# The published valences count d electrons, for which the published basis has no orbitals.
WITHOUT_D_SHELL = {"Zn": 2.0, "Cd": 2.0, "Hf": 2.0}

_WOLFSBERG_HELMHOLZ = 1.75  # K
_STEP, _SHORTEST = 0.1, 0.5  # bohr
_DECAY_LENGTHS = 36  # of the widest function, up to which integrals are computed
_NEGLIGIBLE = 1e-9  # at which a table ends


@dataclass(frozen=True)
class _Shell:
    """A valence shell: one Slater function, or two for d."""

    valence: float  # of its atom
    energy: float  # H_ii
    terms: tuple[tuple[float, Slater], ...]  # with coefficients that give a unit norm


@cache
def _parameters() -> dict[str, list[_Shell]]:
    """By element, its shells from s on."""
    text = resources.files(__package__).joinpath("hueckel_parameters.csv").read_text()
    found: dict[str, list[_Shell]] = {}
    for row in csv.DictReader(line for line in text.splitlines() if not line.startswith("#")):
        n, l = int(row["n"]), SHELL_LETTERS.index(row["l"])
        c, zeta = (np.array([float(row[f"{key}{i}"]) for i in "12"]) for key in ("c", "zeta"))
        c, zeta = c[c != 0], zeta[c != 0]
        overlap = (2 * np.sqrt(np.outer(zeta, zeta)) / np.add.outer(zeta, zeta)) ** (2 * n + 1)
        terms = tuple((a, (n, l, z)) for a, z in zip(c / np.sqrt(c @ overlap @ c), zeta))
        valence = WITHOUT_D_SHELL.get(row["element"], float(row["valence"]))
        shell = _Shell(valence, float(row["energy_ev"]) / HARTREE, terms)
        found.setdefault(row["element"], []).append(shell)
    return found


def highest_shells(symbols: list[str]) -> dict[str, str]:
    """By element, the letter of its last shell."""
    if unknown := [symbol for symbol in dict.fromkeys(symbols) if symbol not in _parameters()]:
        raise InputError(
            f"there are no extended Hueckel parameters for {', '.join(unknown)}",
            "Give Slater-Koster tables with --skf.",
        )
    return {symbol: SHELL_LETTERS[len(_parameters()[symbol]) - 1] for symbol in symbols}


@cache
def hubbard_value(number: int) -> float:
    """d(highest level) / d(its occupation) of the spherical, spin-restricted PBE atom."""
    shells, change = ground_state(number), 0.01
    atom = solve_atom(number, shells, polarised=False)
    top = max(shells, key=atom.levels.__getitem__)
    above, below = (
        solve_atom(number, shells | {top: shells[top] + step}, polarised=False, start=atom)
        for step in (change, -change)
    )
    return (above.levels[top] - below.levels[top]) / (2 * change)


def _overlaps(first: _Shell, second: _Shell, r: Array) -> Array:
    pairs = product(first.terms, second.terms)
    return np.sum([a * b * bond_overlaps(f, g, r) for (a, f), (b, g) in pairs], axis=0)


@cache
def _pair(first: str, second: str) -> PairTable:
    """The integrals between two elements, laid out as in a Slater-Koster file."""
    own, other = _parameters()[first], _parameters()[second]
    slowest = min(f[2] for shell in (*own, *other) for _, f in shell.terms)
    r = np.arange(1, _DECAY_LENGTHS / slowest / _STEP) * _STEP
    integrals = np.zeros((len(r), 2, 10))
    for (l, a), (k, b) in product(enumerate(own), enumerate(other)):
        if l <= k:  # the others are in the table of the reverse pair
            d = (a.energy - b.energy) / (a.energy + b.energy)
            factor = _WOLFSBERG_HELMHOLZ + d**2 + d**4 * (1 - _WOLFSBERG_HELMHOLZ)
            scales = np.array([[factor * (a.energy + b.energy) / 2], [1]])
            integrals[:, :, COLUMNS[l, k]] = scales * _overlaps(a, b, r)[:, None]
    rows = np.flatnonzero(np.abs(integrals).max(axis=(1, 2)) > _NEGLIGIBLE)[-1]
    atom = None
    if first == second:
        energies = np.pad([shell.energy for shell in own], (0, 3 - len(own)))
        hardness = np.full(3, hubbard_value(atomic_numbers[first]))
        atom = FreeAtom(energies, hardness, np.array([own[0].valence, 0, 0]))
    return PairTable(f"{first}-{second}", _STEP, integrals[:rows], _SHORTEST, None, atom)


TABLES = SlaterKosterTables("extended Hueckel", _pair)
