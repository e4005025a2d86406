"""Core charges and the total charge: from the user, the file, or the electron count."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from ase.data import atomic_numbers, chemical_symbols

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError, without_effect
from chargetool.model.notes import Notes
from chargetool.model.system import System

if TYPE_CHECKING:
    from chargetool.model.gaussian import GaussianWavefunction
    from chargetool.model.orbitals import LocalOrbitals

Reading = TypeVar("Reading", "GaussianWavefunction", "LocalOrbitals")
ByAtom = Mapping[Any, float]  # keys: element symbols, or atom numbers from 1

# Up to which element: the cores that pseudopotentials and ECPs usually remove. 0 is all-electron.
_USUAL_CORES = (
    (2, (0,)),
    (10, (0, 2)),
    (12, (0, 2, 4, 10)),
    (18, (0, 10)),
    (30, (0, 10, 12, 18)),
    (36, (0, 10, 18, 28)),
    (48, (28, 30, 36)),
    (54, (28, 36, 46)),
    (57, (46, 48, 54)),
    (71, (28, 46)),
    (80, (46, 60, 62, 68)),
    (86, (60, 68, 78)),
    (118, (60, 78)),
)
_SAME = 1e-3  # e; files give valences and charges to a few digits
_LARGEST_ION = 4  # a larger charge from the electron count alone is taken for a missing core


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
        f"{', '.join(map(system.name, guessed))}: listed as real but almost without electrons, so "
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


def _valence_advice(system: System, values: Array | None) -> str:
    """--valence for the unknown ones: by element, or by number where others of it are known."""
    unknown = np.isnan(system.valence)
    mixed = set(system.numbers[~unknown & ~system.ghosts].tolist())
    keys = [str(n) if z in mixed else chemical_symbols[z] for n, z in enumerate(system.numbers, 1)]
    items = {
        keys[a]: "..." if values is None else f"{values[a]:g}" for a in np.flatnonzero(unknown)
    }
    return "--valence " + ",".join(f"{key}={value}" for key, value in items.items())


def usual_valences(system: System, total: float, tolerance: float) -> list[Array]:
    """Up to two ways to fill in the unknown valences so that all add up to `total`."""
    unknown = np.isnan(system.valence)
    target = total - np.nansum(system.valence)
    if not abs(target - round(target)) <= tolerance:
        return []
    elements, counts = np.unique(system.numbers[unknown], return_counts=True)
    ways: dict[int, list[tuple[int, ...]]] = {0: [()]}
    for element, count in zip(elements.tolist(), counts.tolist()):
        cores = next(cores for last, cores in _USUAL_CORES if element <= last)
        grown: dict[int, list[tuple[int, ...]]] = {}
        for electrons, choices in ways.items():
            for valence in (element - core for core in cores):
                found = grown.setdefault(electrons + count * valence, [])
                found += [(*choice, valence) for choice in choices][: 2 - len(found)]
        ways = grown
    filled = []
    for choice in ways.get(round(target), []):
        values = system.valence.copy()
        values[unknown] = np.array(choice)[np.searchsorted(elements, system.numbers[unknown])]
        filled.append(values)
    return filled


def settle_valence(
    system: System,
    electrons: float,
    tolerance: float,
    notes: Notes,
    *,
    stated: Array | None = None,
    exact: bool = False,
) -> System:
    """Fill in unknown valences from the electron count, or leave them unknown and warn.

    `stated` is a column of the file that may hold them. If the count is `exact`, an all-electron
    system may be taken for an ion.
    """
    if system.valence_known:
        return system
    unknown = np.isnan(system.valence)
    total = electrons + (system.charge or 0.0)
    nuclei = np.where(unknown, system.numbers, system.valence)
    candidates = {"atomic numbers": nuclei}
    if stated is not None and stated.min() >= 0:
        candidates = {"file": np.where(unknown, stated, system.valence)} | candidates
    for source, values in candidates.items():
        if abs(values.sum() - total) <= tolerance:
            notes.settings["valence_from"] = source
            return system.with_valence(values)

    choices = usual_valences(system, total, tolerance)
    if len(choices) == 1:
        notes.settings["valence_from"] = "electron count"
        notes.warnings.append(
            "The input does not give the valences. The only usual cores that match "
            f"{electrons:.3f} electrons at total charge {system.charge or 0:g} were assumed: "
            f"{_valence_advice(system, choices[0])}. For an ion, give --charge."
        )
        return system.with_valence(choices[0])

    ion = nuclei.sum() - electrons
    plausible = abs(ion - round(ion)) <= tolerance and abs(ion) < _LARGEST_ION + 0.5
    if exact and system.charge is None and plausible and not choices:
        notes.settings["valence_from"] = "atomic numbers"
        notes.warnings.append(
            f"The system was taken for an all-electron ion of charge {round(ion):+d}. Confirm "
            "this with --charge, or give --valence if the run has pseudopotentials or an ECP."
        )
        return system.with_valence(nuclei)

    notes.settings["valence_from"] = "unknown"
    notes.warnings.append(
        f"No charges are given: the input lacks the valences, and {'several' if choices else 'no'} "
        f"usual cores match {electrons:.3f} electrons. Give "
        f"{_valence_advice(system, None)}, and --charge for an ion."
    )
    return system


def check_charge(
    system: System, electrons: float, tolerance: float, notes: Notes, *, exact: bool = False
) -> None:
    """The sum rule: electrons = sum of valences - total charge.

    Where nothing gives the total charge it is 0, or the nearest whole one if the count is `exact`.
    """
    if not system.valence_known:
        notes.check("whole electrons", electrons, round(electrons), tolerance)
        return
    charge = system.charge
    if charge is None:
        implied = round(float(system.valence.sum() - electrons))
        small = abs(implied) <= max(_LARGEST_ION, len(system) // 8)
        charge = float(implied) if exact and small else 0.0
        if abs(charge) > 1:
            notes.warnings.append(
                f"The input gives no total charge; its electrons imply {charge:+g}. Confirm this "
                "with --charge, or look for a wrong --valence or a file cut short."
            )
    notes.settings["charge"] = charge
    notes.check(
        "electrons",
        electrons,
        system.valence.sum() - charge,
        tolerance,
        "Check --valence (pseudopotentials and ECPs remove cores), and give --charge for an ion.",
    )


def settle_count(
    system: System, electrons: float, precision: float, notes: Notes, open_ended: bool
) -> System:
    """Valences and the sum rule, for an electron count that is exact to a relative precision."""
    tolerance = precision * max(abs(electrons), 10.0)
    system = settle_valence(system, electrons, max(tolerance, 0.01), notes, exact=True)
    lacking = system.valence.sum() - electrons
    if open_ended and system.charge is None and lacking > 0.5:
        raise InputError(
            f"the orbitals end on an occupied one, {lacking:.0f} electrons short of a neutral "
            "system: the file may be truncated",
            f"If it is whole, give --charge {lacking:.0f} for a cation, or --valence for cores "
            "that the run left out.",
        )
    check_charge(system, electrons, tolerance, notes, exact=True)
    return system
