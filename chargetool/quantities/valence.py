"""Valences and the total charge where the input lacks them, and the sum rule that ties them:

electrons = sum of valences - total charge
"""

from __future__ import annotations

import numpy as np
from ase.data import chemical_symbols

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.notes import Notes
from chargetool.model.system import System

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
_LARGEST_ION = 4  # a larger charge from the electron count alone is taken for a missing core
_ATOMS_PER_CHARGE = 8  # but a large system may have one for so many atoms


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
    """Up to two ways to fill in the unknown valences so that all add up to `total`.

    All atoms of an element get the same usual core.
    """
    unknown = np.isnan(system.valence)
    target = total - np.nansum(system.valence)
    if not abs(target - round(target)) <= tolerance:
        return []
    elements, counts = np.unique(system.numbers[unknown], return_counts=True)
    filled = []
    for choice in _choices_by_sum(elements.tolist(), counts.tolist()).get(round(target), []):
        values = system.valence.copy()
        values[unknown] = np.array(choice)[np.searchsorted(elements, system.numbers[unknown])]
        filled.append(values)
    return filled


def _choices_by_sum(elements: list[int], counts: list[int]) -> dict[int, list[tuple[int, ...]]]:
    """For each number of electrons that can be reached, up to two choices of a valence by element.

    Two are enough to show that the choice is open, and keep this from growing exponentially.
    """
    ways: dict[int, list[tuple[int, ...]]] = {0: [()]}
    for element, count in zip(elements, counts):
        cores = next(cores for last, cores in _USUAL_CORES if element <= last)
        grown: dict[int, list[tuple[int, ...]]] = {}
        for electrons, choices in ways.items():
            for valence in (element - core for core in cores):
                found = grown.setdefault(electrons + count * valence, [])
                found += [(*choice, valence) for choice in choices][: 2 - len(found)]
        ways = grown
    return ways


def count_fits(system: System, electrons: float, tolerance: float, stated: Array | None) -> bool:
    """Whether some valences that `settle_valence` would try give this many electrons."""
    total = electrons + (system.charge or 0)
    sums = [np.where(np.isnan(system.valence), system.numbers, system.valence).sum()]
    if stated is not None and stated.min() > 0:
        sums.append(stated.sum())
    if any(abs(total - known) <= tolerance for known in sums):
        return True
    return bool(usual_valences(system, total, tolerance))


def settle_valence(
    system: System,
    electrons: float,
    tolerance: float,
    notes: Notes,
    *,
    stated: Array | None = None,
    exact: bool = False,
) -> System:
    """Fill in unknown valences so that the sum rule holds, or leave them unknown and warn.

    Tried in turn: `stated`, a column of the file that may hold them; the atomic numbers; usual
    cores, if only one choice fits; and, if the count is `exact`, an all-electron ion.
    """
    if system.valence_known:
        return system
    unknown, total = np.isnan(system.valence), electrons + (system.charge or 0.0)
    nuclei = np.where(unknown, system.numbers, system.valence)

    def settled(source: str, values: Array, doubt: str = "") -> System:
        notes.settings["valence_from"] = source
        notes.warnings += [doubt] if doubt else []
        return system.with_valence(values)

    if stated is not None and stated.min() >= 0:
        from_file = np.where(unknown, stated, system.valence)
        if abs(from_file.sum() - total) <= tolerance:
            return settled("file", from_file)
    if abs(nuclei.sum() - total) <= tolerance:
        return settled("atomic numbers", nuclei)
    choices = usual_valences(system, total, tolerance)
    if len(choices) == 1:
        return settled("electron count", choices[0], _assumed_cores(system, choices[0], electrons))
    ion = nuclei.sum() - electrons
    is_ion = abs(ion - round(ion)) <= tolerance and abs(ion) < _LARGEST_ION + 0.5
    if exact and is_ion and system.charge is None and not choices:
        return settled("atomic numbers", nuclei, _assumed_ion(round(ion)))
    return settled("unknown", system.valence, _no_charges(system, bool(choices), electrons))


def _assumed_cores(system: System, valences: Array, electrons: float) -> str:
    return (
        "The input does not give the valences. The only usual cores that match "
        f"{electrons:.3f} electrons at total charge {system.charge or 0:g} were assumed: "
        f"{_valence_advice(system, valences)}. For an ion, give --charge."
    )


def _assumed_ion(charge: int) -> str:
    return (
        f"The system was taken for an all-electron ion of charge {charge:+d}. Confirm this with "
        "--charge, or give --valence if the run has pseudopotentials or an ECP."
    )


def _no_charges(system: System, several: bool, electrons: float) -> str:
    return (
        f"No charges are given: the input lacks the valences, and {'several' if several else 'no'} "
        f"usual cores match {electrons:.3f} electrons. Give {_valence_advice(system, None)}, and "
        "--charge for an ion."
    )


def total_charge(system: System, electrons: float, *, exact: bool) -> float:
    """The stated one. Failing that 0, or the nearest whole one if the count is `exact`."""
    if system.charge is not None:
        return system.charge
    implied = round(float(system.valence.sum() - electrons))
    small = abs(implied) <= max(_LARGEST_ION, len(system) // _ATOMS_PER_CHARGE)
    return float(implied) if exact and small else 0.0


def check_charge(
    system: System, electrons: float, tolerance: float, notes: Notes, *, exact: bool = False
) -> bool:
    """Record the sum rule, and say whether it holds. Without valences the count must be whole."""
    if not system.valence_known:
        return notes.check("whole electrons", electrons, round(electrons), tolerance)
    charge = total_charge(system, electrons, exact=exact)
    if system.charge is None and abs(charge) > 1:
        notes.warnings.append(
            f"The input gives no total charge; its electrons imply {charge:+g}. Confirm this "
            "with --charge, or look for a wrong --valence or a file cut short."
        )
    notes.set_total_charge(charge)
    return notes.check(
        "electrons",
        electrons,
        system.valence.sum() - charge,
        tolerance,
        "Check --valence (pseudopotentials and ECPs remove cores), and give --charge for an ion.",
    )


def count_tolerance(electrons: float, precision: float) -> float:
    """In electrons, for a relative precision. A small molecule is allowed as much as water."""
    return precision * max(abs(electrons), 10.0)


def settle_count(
    system: System, electrons: float, precision: float, notes: Notes, open_ended: bool
) -> System:
    """Valences and the sum rule, for an electron count that is exact to a relative precision.

    If the orbitals are `open_ended`, a lack of electrons may mean that the file was cut short.
    """
    tolerance = count_tolerance(electrons, precision)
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
