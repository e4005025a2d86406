"""Self-consistent-charge tight binding (SCC-DFTB, second order): charges, energy and forces."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.limits import require_memory
from chargetool.methods.populations.tables import Detail, population_tables
from chargetool.methods.results import Fragments, make_result
from chargetool.methods.scc.loop import KPoint, Loop, Solution
from chargetool.methods.scc.two_centre_model import TwoCentreModel, warn_of_tables
from chargetool.model.notes import Notes
from chargetool.model.orbitals import KPointChoice, density_components
from chargetool.model.result import Result
from chargetool.model.run import HAMILTONIAN, STRUCTURE, Run
from chargetool.model.system import ByAtom, System
from chargetool.model.tight_binding import SlaterKosterTables
from chargetool.numerics.algebra.occupations import entropy
from chargetool.numerics.lattices.kpoints import folded_mesh
from chargetool.numerics.tight_binding.gamma import gamma_gradient, gamma_matrix
from chargetool.quantities.bond_lengths import warn_of_impossible_bonds
from chargetool.quantities.orbitals.bases import OrbitalBasis
from chargetool.quantities.user_values import (
    absent_elements,
    as_setting,
    with_user_values,
    with_values,
)
from chargetool.quantities.valence import check_charge
from chargetool.units import BOLTZMANN

# How far the charges may move when their own Hamiltonian is solved once more. A stable system
# answers an error in the charges with one of a few times the size.
_DRIFT = 1e-4  # e
_DRIFT_PER_TOLERANCE = 3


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
    _require_ranges(kpts, temperature, tolerance, max_iterations, mixing)
    loop = Loop(temperature * BOLTZMANN, tolerance, max_iterations, mixing)
    with run.blamed():
        system, notes, model = run.get(STRUCTURE), Notes(), None
        if max(kpts) > 1 and (system.cell is None or run.has(HAMILTONIAN)):
            raise OptionError("--kpts needs a periodic structure, and no bare H0", "Drop it.")
        if skf is not None or not run.has(HAMILTONIAN):
            if run.has(HAMILTONIAN) or system.ghosts.any():
                raise OptionError(
                    "this model takes a plain geometry: no H0, no ghosts", "Give one."
                )
            shells = {str(symbol).capitalize(): l for symbol, l in (max_l or {}).items()}
            if skf is not None:
                model = _from_tables(system, skf, shells, notes)
            elif forces or shells:
                raise OptionError(
                    "--forces and --max-l need tables: extended Hueckel has no repulsion, and a "
                    "fixed basis",
                    "Give --skf.",
                )
            else:
                model = _hueckel(system, notes)
            notes.settings["max_l"] = model.max_l
            orbitals, hardness = model.orbitals, model.hubbard
            system, kpoints = system.with_valence(model.valence), _kpoints(model, system, kpts)
        else:
            if forces or max_l:
                raise OptionError(
                    "--forces and --max-l need tables, not bare matrices", "Give --skf."
                )
            bare = run.get(HAMILTONIAN)
            system.require_apart()
            orbitals, hardness = bare.orbitals, np.full(len(system), np.nan)
            kpoints = [KPoint(np.zeros(3), 1.0, bare.hamiltonian, bare.overlap)]
            notes.remarks.append(
                "H0 was read in hartree. Without tables the total has no repulsion."
            )
            if np.abs(bare.hamiltonian.diagonal()).max() > 5:
                notes.warnings.append("The on-site energies are large for hartree; is H0 in eV?")
            notes.treatment.append("given H0 and S")

        warn_of_impossible_bonds(system, notes)
        system = with_user_values(system, valence, charge)
        for option, given in (("--hubbard", hubbard), ("--max-l", max_l)):
            notes.warnings += absent_elements(system, given, option)
        hardness = with_values(hardness, system, hubbard, "--hubbard")
        electrons = _electron_count(system, hardness, len(orbitals))
        gamma = gamma_matrix(system.positions, system.cell, hardness)
        excess = (
            np.zeros(len(system)) if initial_charges is None else -np.array(initial_charges, float)
        )
        excess += (electrons - system.valence.sum() - excess.sum()) / len(system)
        solution = loop.run(system, orbitals, kpoints, gamma, electrons, excess)

        columns, tables = population_tables(
            solution.orbitals, OrbitalBasis(orbitals), detail, notes
        )
        energy = _electronic_energy(solution, gamma)
        if model is not None and skf is not None:
            energy["repulsive"], gradient = model.repulsion()
            if forces:
                gradient += model.gradient(_force_weights(solution, system))
                gradient += gamma_gradient(system.positions, system.cell, hardness, solution.excess)
                columns["force"] = -gradient
        energy["total"] = sum(energy.values())
        energy["free"] = energy["total"] - loop.kt * _entropy(solution)

        check_charge(system, columns["population"].sum(), 1e-6 * max(electrons, 10), notes)
        notes.limit(
            "self-consistency",
            solution.drift,
            max(_DRIFT, _DRIFT_PER_TOLERANCE * tolerance),
            "The charges do not give themselves back. Lower --tolerance, or raise --temperature "
            "if the gap is small.",
            "e",
        )
        notes.treatment += [f"{' x '.join(map(str, kpts))} k-points"] * (max(kpts) > 1)
        notes.settings |= {"kpts": list(kpts)} if system.cell is not None else {}
        notes.settings |= {"temperature": temperature, "tolerance": tolerance}
        notes.settings |= {"max_iterations": max_iterations, "mixing": mixing}
        notes.settings["hubbard"] = as_setting(hardness, system)
        summary = {"energy": energy, "iterations": solution.iterations}
        return make_result(
            "scc", run, system, columns, notes, fragments, tables=tables, summary=summary
        )


def _from_tables(
    system: System, skf: SlaterKosterTables, shells: Mapping[str, str], notes: Notes
) -> TwoCentreModel:
    model = TwoCentreModel(system, skf, shells)
    warn_of_tables(model.tables, notes)
    notes.settings["skf"] = skf.name
    notes.treatment.append(f"tables from {skf.name}")
    return model


def _hueckel(system: System, notes: Notes) -> TwoCentreModel:
    from chargetool.quantities.atoms import hueckel

    notes.settings["model"] = hueckel.TABLES.name
    notes.papers.append("Hoffmann, J. Chem. Phys. 39, 1397 (1963)")
    notes.treatment.append("an estimate from extended Hueckel theory")
    notes.remarks.append(
        "These charges are an estimate: dipoles from them can be off by half, or in sign where "
        "they are small. The energy has no repulsion. For more, give DFTB tables with --skf."
    )
    if bare := [symbol for symbol in hueckel.WITHOUT_D_SHELL if symbol in system.symbols]:
        notes.warnings.append(f"The parameters have no d shell for {', '.join(bare)}: valence 2.")
    return TwoCentreModel(system, hueckel.TABLES, hueckel.highest_shells(system.symbols))


def _require_ranges(
    kpts: Sequence[int], temperature: float, tolerance: float, max_iterations: int, mixing: float
) -> None:
    for option, valid, allowed in (
        ("--kpts", len(kpts) == 3 and min(kpts) >= 1, "three counts of 1 or more"),
        ("--temperature", 0 <= temperature <= 1e6, "0 to 1e6 kelvin"),
        ("--tolerance", 0 < tolerance < 1, "a number between 0 and 1"),
        ("--max-iterations", max_iterations >= 1, "1 or more"),
        ("--mixing", 0 < mixing <= 1, "a number above 0, up to 1"),
    ):
        if not valid:
            raise OptionError(f"{option} is out of range", f"Give {allowed}.")


def _reciprocal(system: System) -> Array:
    return np.zeros((3, 3)) if system.cell is None else 2 * np.pi * np.linalg.inv(system.cell).T


def _kpoints(model: TwoCentreModel, system: System, counts: Sequence[int]) -> list[KPoint]:
    """The original Monkhorst-Pack mesh, (2i - n - 1) / 2n: an even count leaves Gamma out."""
    points, weights = folded_mesh(counts, [count % 2 == 0 for count in counts])
    size = len(model.orbitals)
    need = len(points) * ((112 if max(counts) > 1 else 56) * size**2 + 2000)
    require_memory(need, f"{len(points)} k-points with {size} orbitals")
    return [
        KPoint(point, weight, *model.matrices(point @ _reciprocal(system)))
        for point, weight in zip(points, weights)
    ]


def _electron_count(system: System, hardness: Array, orbitals: int) -> float:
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
    electrons = float(system.valence.sum()) - (system.charge or 0.0)
    if not 0 <= electrons <= 2 * orbitals:
        raise InputError(
            f"a total charge of {system.charge or 0:g} leaves {electrons:g} electrons, and the "
            f"orbitals hold 0 to {2 * orbitals}",
            "Check --charge and --valence. Too few shells call for --max-l.",
        )
    return electrons


def _electronic_energy(solution: Solution, gamma: Array) -> dict[str, float]:
    band = sum(
        k.weight * np.vdot(density_components([channel])[0], k.h0).real
        for k, channel in zip(solution.kpoints, solution.channels)
    )
    return {"h0": float(band), "second_order": float(solution.excess @ gamma @ solution.excess) / 2}


def _entropy(solution: Solution) -> float:
    occupations = np.array([channel.occupations for channel in solution.channels]) / 2
    return entropy(occupations, 2 * np.array([k.weight for k in solution.kpoints]))


def _force_weights(solution: Solution, system: System) -> Iterator[tuple[Array, list[Array]]]:
    """What multiplies dH0 and dS: P, and P (v_A + v_B) / 2 - W, with W weighted by the energies."""
    shifts = solution.potential[solution.orbitals.orbitals.atom]
    for k, channel in zip(solution.kpoints, solution.channels):
        (density,), (weighted,) = (
            density_components(
                [replace(channel, occupations=k.weight * channel.occupations * scale)]
            )
            for scale in (1.0, np.asarray(channel.energies))
        )
        pulay = density * (shifts + shifts[:, None]) / 2 - weighted
        yield k.fractional @ _reciprocal(system), [density, pulay]
