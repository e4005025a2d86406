"""Self-consistent-charge tight binding (SCC-DFTB, second order): charges, energy and forces."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.methods.populations.tables import Detail, population_tables
from chargetool.methods.results import Fragments, make_result
from chargetool.methods.scc.energy import atomic_forces, energy_terms
from chargetool.methods.scc.hamiltonians import chosen_hamiltonian
from chargetool.methods.scc.loop import Loop, SelfConsistent
from chargetool.model.notes import Notes
from chargetool.model.orbitals import KPointChoice
from chargetool.model.result import Result
from chargetool.model.run import Run
from chargetool.model.system import ByAtom, System
from chargetool.model.tight_binding import SlaterKosterTables
from chargetool.numerics.tight_binding.gamma import gamma_matrix
from chargetool.quantities.bond_lengths import warn_of_impossible_bonds
from chargetool.quantities.orbitals.bases import mulliken_basis
from chargetool.quantities.user_values import (
    absent_elements,
    as_setting,
    with_user_values,
    with_values,
)
from chargetool.quantities.valence import check_charge, count_tolerance

# How far the charges may move when their own Hamiltonian is solved once more. A stable system
# answers an error in the charges with one of a few times the size.
_DRIFT = 1e-4  # e
_DRIFT_PER_TOLERANCE = 3
_COUNT_PRECISION = 1e-6  # relative, of the populations' sum


def scc(
    run: Run,
    *,
    skf: SlaterKosterTables | None = None,
    kpts: Sequence[int] = (1, 1, 1),
    temperature: float = 0.0,
    forces: bool = False,
    max_l: Mapping[str, str] | None = None,
    hubbard: ByAtom | None = None,
    tolerance: float = 1e-8,
    max_iterations: int = 200,
    mixing: float = 0.2,
    initial_charges: Array | None = None,
    by: str = "atom",
    bonds: bool = False,
    orbital_pairs: bool = False,
    states: str | Iterable[int] | None = None,
    kpoint: KPointChoice = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
) -> Result:
    """Self-consistent Mulliken charges, with the options of `chargetool scc`.

    `skf` comes from `read_skf`. Without it the model is the Hamiltonian of a run from
    `read_matrices`, or else extended Hueckel. `temperature` is in kelvin. `initial_charges`
    restarts from an earlier result.
    """
    detail = Detail(by, bonds, orbital_pairs, states, kpoint)
    if len(kpts) != 3 or min(kpts) < 1:
        raise OptionError("--kpts is out of range", "Give three counts of 1 or more.")
    loop = Loop(temperature, tolerance, max_iterations, mixing)
    with run.blamed():
        notes = Notes()
        model = chosen_hamiltonian(run, notes, skf=skf, kpts=kpts, max_l=max_l, forces=forces)
        warn_of_impossible_bonds(model.system, notes)
        system = with_user_values(model.system, valence, charge)
        for option, given in (("--hubbard", hubbard), ("--max-l", max_l)):
            notes.warnings += absent_elements(system, given, option)
        hardness = with_values(model.hubbard, system, hubbard, "--hubbard")
        _require_parameters(system, hardness)
        electrons = _electron_count(system, len(model.orbitals))

        gamma = gamma_matrix(system.positions, system.cell, hardness)
        found = loop.run(system, model.orbitals, model.kpoints, gamma, electrons, initial_charges)

        basis = mulliken_basis(found.orbitals, notes)
        columns, tables = population_tables(found.orbitals, basis, detail, notes)
        if forces and model.tables:
            columns["force"] = atomic_forces(found, model.tables, hardness)
        _check(found, columns["population"], electrons, tolerance, notes)
        _describe(system, kpts, loop, hardness, notes)
        energy = energy_terms(found, gamma, model.tables, loop.kt)
        summary = {"energy": energy, "iterations": found.iterations}
        return make_result(
            "scc", run, system, columns, notes, fragments, tables=tables, summary=summary
        )


def _require_parameters(system: System, hardness: Array) -> None:
    for option, values in (("--valence", system.valence), ("--hubbard", hardness)):
        if lacking := sorted(set(np.array(system.symbols)[np.isnan(values)])):
            listed = ",".join(f"{symbol}=..." for symbol in lacking)
            raise OptionError(
                f"bare matrices need {option} for every atom", f"Give {option} {listed}"
            )
    if not ((hardness > 0.01) & (hardness < 5)).all():
        raise OptionError(
            "a Hubbard value lies outside 0.01 to 5 hartree", "Set it with --hubbard."
        )


def _electron_count(system: System, orbitals: int) -> float:
    electrons = float(system.valence.sum()) - (system.charge or 0.0)
    if not 0 <= electrons <= 2 * orbitals:
        raise InputError(
            f"a total charge of {system.charge or 0:g} leaves {electrons:g} electrons, and the "
            f"orbitals hold 0 to {2 * orbitals}",
            "Check --charge and --valence. Too few shells call for --max-l.",
        )
    return electrons


def _check(
    found: SelfConsistent, populations: Array, electrons: float, tolerance: float, notes: Notes
) -> None:
    """The sum rule, and whether the charges give themselves back."""
    allowed = count_tolerance(electrons, _COUNT_PRECISION)
    check_charge(found.orbitals.system, populations.sum(), allowed, notes)
    notes.limit(
        "self-consistency",
        found.drift,
        max(_DRIFT, _DRIFT_PER_TOLERANCE * tolerance),
        "The charges do not give themselves back. Lower --tolerance, or raise --temperature "
        "if the gap is small.",
        "e",
    )


def _describe(
    system: System, kpts: Sequence[int], loop: Loop, hardness: Array, notes: Notes
) -> None:
    if max(kpts) > 1:
        notes.treatment.append(f"{' x '.join(map(str, kpts))} k-points")
    if system.cell is not None:
        notes.settings["kpts"] = list(kpts)
    notes.settings |= {
        "temperature": loop.temperature,
        "tolerance": loop.tolerance,
        "max_iterations": loop.max_iterations,
        "mixing": loop.mixing,
        "hubbard": as_setting(hardness, system),
    }
