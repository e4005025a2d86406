"""What the user says of the atoms, in --valence, --charge and the like, set against the input."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from ase.data import atomic_numbers

from chargetool.arrays import Array
from chargetool.errors import OptionError, without_effect
from chargetool.model.system import ByAtom, System

if TYPE_CHECKING:
    from chargetool.model.gaussian import GaussianWavefunction
    from chargetool.model.orbitals import LocalOrbitals

Reading = TypeVar("Reading", "GaussianWavefunction", "LocalOrbitals")

_SAME = 1e-3  # e; files give valences and charges to a few digits


def with_values(defaults: Array, system: System, given: ByAtom | None, option: str) -> Array:
    """Per-atom values with the user's in place. An atom's number goes before its element.

    An element that the system lacks is no error: one setting may serve a batch of runs.
    """
    values = np.array(defaults, dtype=float)
    for key, value in sorted((given or {}).items(), key=lambda item: not isinstance(item[0], str)):
        if not 0 <= value < 1000:
            raise OptionError(f"{option} {key}={value} is out of range", "Give 0 or more.")
        if isinstance(key, str):
            if key.capitalize() not in atomic_numbers:
                raise OptionError(f"{option}: {key!r} is not an element", "Use its symbol.")
            values[(system.numbers == atomic_numbers[key.capitalize()]) & ~system.ghosts] = value
        else:
            values[atom_indices([key], system, option)] = value
    return values


def absent_elements(system: System, given: Mapping[Any, Any] | None, option: str) -> list[str]:
    """A warning if an option names nothing but elements that the system lacks."""
    present = {symbol for symbol, ghost in zip(system.symbols, system.ghosts) if not ghost}
    if not given or any(not isinstance(key, str) or key.capitalize() in present for key in given):
        return []
    return [without_effect(option, f"the input has no {' or '.join(given)}")]


def as_setting(values: Array, system: System) -> dict[str, float]:
    """Per-atom values as a user would give them: by element, with exceptions by number."""
    setting: dict[str, float] = {}
    for number, (symbol, value) in enumerate(zip(system.symbols, values.tolist()), 1):
        if setting.setdefault(symbol, value) != value:
            setting[str(number)] = value
    return setting


def atom_indices(numbers: Any, system: System, option: str) -> Array:
    """Indices from 0 for atom numbers from 1, each once."""
    listed = list(numbers)
    wrong = [number for number in listed if number not in range(1, len(system) + 1)]
    if wrong or not listed:
        raise OptionError(
            f"{option} names {f'atom {wrong[0]}' if wrong else 'no atom'}",
            f"The atoms are numbered from 1 to {len(system)}.",
        )
    return np.unique(listed).astype(int) - 1


def with_user_values(system: System, valence: ByAtom | None, charge: float | None) -> System:
    """The system with --valence and --charge in place, and warnings where the input disagrees."""
    if charge is not None and not math.isfinite(charge):
        raise OptionError(f"--charge cannot be {charge}", "Give a number.")
    changed = system.with_valence(with_values(system.valence, system, valence, "--valence"))
    doubts = [
        *absent_elements(system, valence, "--valence"),
        *_contradicted_valences(system, changed.valence),
        *_unconfirmed_ghosts(system, valence or {}),
    ]
    if charge is not None and system.charge is not None and abs(charge - system.charge) > _SAME:
        doubts.append(
            f"--charge {charge:g} contradicts the input, whose total charge is {system.charge:g}."
        )
    changed = replace(changed, warnings=(*changed.warnings, *doubts))
    if charge is not None:
        return replace(changed, charge=float(charge), electrons=None)
    return changed if changed.electrons is None else changed.with_electrons(changed.electrons)


def _contradicted_valences(system: System, given: Array) -> list[str]:
    differs = np.abs(given - system.valence) > _SAME  # never where the input does not say
    differs[list(system.guessed_ghosts)] = False
    symbols = system.symbols
    changes = dict.fromkeys(
        f"{symbols[atom]} has {system.valence[atom]:g}, not {given[atom]:g}"
        for atom in np.flatnonzero(differs)
    )
    if not changes:
        return []
    return [
        f"--valence contradicts the input, in which {'; '.join(changes)}. The given values were "
        "used, and shift the charges by the difference."
    ]


def _unconfirmed_ghosts(system: System, valence: ByAtom) -> list[str]:
    guessed = [atom for atom in system.guessed_ghosts if atom + 1 not in valence]
    if not guessed:
        return []
    return [
        f"{system.names(np.array(guessed))}: listed as real but almost without electrons, so "
        f"taken for ghosts. Confirm this with --valence "
        f"{','.join(f'{atom + 1}=0' for atom in guessed)}, or give the real valences."
    ]


def matching_charge(found: Reading, valence: ByAtom | None, charge: float | None) -> Reading:
    """Of a file's two readings, the other one if only its electrons give the user's charge."""
    if found.alternative is None or charge is None:
        return found
    system = with_user_values(found.system, valence, charge)
    electrons = system.valence.sum() - charge
    return (
        found.alternative if abs(electrons - (found.alternative.electrons or 0)) < 0.01 else found
    )
