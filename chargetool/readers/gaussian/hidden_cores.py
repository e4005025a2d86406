"""Atoms that a file lists with their full atomic number, though they have an ECP or are ghosts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.model.notes import Notes
from chargetool.model.system import System
from chargetool.numerics.gaussians.shells import Shell, primitive_norms

_FILLED_CORE = 0.6  # electrons; a 1s shell gives 1.9, or 0.95 with a hole, a pseudo-atom below 0.4
_EMPTY_ATOM = 0.15  # electrons


def _first_functions(shells: Sequence[Shell]) -> Array:
    return np.cumsum([0] + [len(shell.components) for shell in shells])


def _too_wide(system: System, shells: Sequence[Shell]) -> Array:
    """Atoms whose basis could not hold a 1s shell, <r^2> = 3 / Z^2."""
    tightest = np.full(len(system), np.inf)
    for shell in shells:
        if shell.l == 0:
            size = shell.radial_moment(2) / shell.radial_moment()
            tightest[shell.atom] = min(tightest[shell.atom], size)
    return (system.numbers > 2) & (tightest > 12 / np.maximum(system.numbers, 1) ** 2)


def _electrons_in_1s(system: System, shells: Sequence[Shell], density: Array) -> Array:
    """The occupation of the Gaussian that best fits each 1s shell, from the atom's s functions."""
    exponents = 8 / (9 * np.pi) * np.maximum(system.numbers, 1.0) ** 2
    own: list[dict[int, float]] = [{} for _ in exponents]
    for shell, index in zip(shells, _first_functions(shells)):
        if shell.l == 0:
            a = exponents[[shell.atom]]
            integrals = np.sqrt(np.pi) / 4 * (a + shell.exponents) ** -1.5
            own[shell.atom][index] = (
                primitive_norms(0, a)[0] * shell.unit_coefficients() @ integrals
            )
    blocks = ((np.array([*v.values()]), density[np.ix_([*v], [*v])].real) for v in own)
    return np.array([overlaps @ block @ overlaps for overlaps, block in blocks])


def lacks_core(system: System, shells: Sequence[Shell], density: Array) -> Array:
    """(atoms,) bool: no 1s electrons are in the file, so the atom has a pseudopotential."""
    hollow = (system.numbers > 2) & (_electrons_in_1s(system, shells, density) < _FILLED_CORE)
    return (hollow | _too_wide(system, shells)) & ~system.ghosts


def with_ghosts(system: System, shells: Sequence[Shell], density: Array, overlap: Array) -> System:
    """Atoms with an all-electron basis and next to nothing in it get the valence 0."""
    atom = np.repeat([shell.atom for shell in shells], np.diff(_first_functions(shells)))
    populations = np.bincount(atom, np.einsum("mn,nm->m", density, overlap).real, len(system))
    listed = (system.valence == system.numbers) & ~system.ghosts & ~_too_wide(system, shells)
    empty = listed & (np.abs(populations) < _EMPTY_ATOM)
    if empty.any():
        empty &= _electrons_in_1s(system, shells, density) < _EMPTY_ATOM / 3
    system = system.with_valence(np.where(empty, 0.0, system.valence))
    return replace(system, guessed_ghosts=tuple(np.flatnonzero(empty).tolist()))


def with_unknown_cores(system: System, coreless: Array, notes: Notes) -> System:
    hidden_core = coreless & (system.valence == system.numbers)
    system = system.with_valence(np.where(hidden_core, np.nan, system.valence))
    core = np.where(system.ghosts, 0, system.numbers - system.valence)
    if (odd := np.flatnonzero((core % 2 > 0) & (system.numbers < 57) | (core < 0))).size:
        notes.warnings.append(
            f"The file gives {system.name(odd[0])} a valence of {system.valence[odd[0]]:g}, which "
            "no closed core leaves. Check it, or give --valence."
        )
    return system
