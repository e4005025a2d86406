"""From a run and an orbital basis to a Result: the steps that all population analyses share."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from chargetool.errors import InputError
from chargetool.methods.populations.fragment_orbitals import fragment_orbital_tables
from chargetool.methods.populations.tables import Detail, population_tables
from chargetool.methods.results import Fragments, make_result
from chargetool.model.notes import Notes
from chargetool.model.orbitals import LocalOrbitals
from chargetool.model.result import Result
from chargetool.model.run import Run
from chargetool.model.system import ByAtom, System
from chargetool.quantities.orbitals.bases import OrbitalBasis
from chargetool.quantities.orbitals.local import local_orbitals
from chargetool.quantities.user_values import matching_charge, with_user_values
from chargetool.quantities.valence import count_tolerance, settle_count

# Shares of all electrons: from which an empty shell is advised, is urged, and the check fails.
_NOTABLE_SPILLING, _LARGE_SPILLING, _MOST_SPILLING = 0.03, 0.05, 0.2
_ROUNDING = 1e-4  # by which a complete basis may seem to hold more than all electrons
_OTHER_RUN, _OTHER_RUN_SHARE = 0.01, 0.002  # electrons; no lack of digits explains more


def population_result(
    method: str,
    basis_of: Callable[[LocalOrbitals, Notes], OrbitalBasis],
    run: Run,
    detail: Detail,
    valence: ByAtom | None,
    charge: float | None,
    fragments: Fragments | None,
    *,
    shells: Mapping[str, str] | None,
    need_overlap: bool = True,
) -> Result:
    """The whole of a population analysis, but for the choice of its orbitals.

    `shells` are those of --basis, on which plane waves are projected.
    """
    with run.blamed():
        local = matching_charge(local_orbitals(run, need_overlap, shells), valence, charge)
        notes = local.notes.copy()
        basis = basis_of(local, notes)
        system = with_user_values(local.system, valence, charge)
        columns, tables = population_tables(local, basis, detail, notes)
        if parts := detail.fragment_orbitals:
            tables |= fragment_orbital_tables(run, parts, tables.get("states"), notes)

        system, summary = checked_electrons(local, system, columns["population"].sum(), notes)
        return make_result(
            method, run, system, columns, notes, fragments, tables=tables, summary=summary
        )


def checked_electrons(
    local: LocalOrbitals, system: System, counted: float, notes: Notes
) -> tuple[System, dict[str, float]]:
    """For the `counted` sum of populations: the system with its valences settled, and a summary."""
    electrons, summary = counted if local.electrons is None else local.electrons, {}
    if local.projected:
        summary["spilling"] = _checked_spilling(counted, electrons, local.fuller_basis, notes)
    elif local.electrons is not None:
        _check_sum(counted, electrons, local.precision, notes)
    return settle_count(system, electrons, local.precision, notes, local.open_ended), summary


def _check_sum(counted: float, electrons: float, precision: float, notes: Notes) -> None:
    """tr(P S) against the electrons that the run itself counted."""
    if abs(counted - electrons) > _OTHER_RUN + _OTHER_RUN_SHARE * electrons:
        raise InputError(
            f"the populations add up to {counted:.4f}, but the run has {electrons:.4f} "
            "electrons: density and overlap do not match",
            "Check that the files are whole and come from one run and one geometry.",
        )
    advice = "The files may belong to different runs or geometries."
    notes.check("population sum", counted, electrons, count_tolerance(electrons, precision), advice)


def _checked_spilling(counted: float, electrons: float, fuller: str, notes: Notes) -> float:
    """The share of the electrons that the atomic orbitals do not span."""
    spilling = 1 - counted / electrons
    notes.remarks.append(
        f"{electrons - counted:.4f} electrons lie outside the atomic orbitals, so the charges "
        "add up to that much more than the total charge."
    )
    advice = "The pseudopotentials' orbitals describe these states poorly."
    if fuller and spilling > _NOTABLE_SPILLING:
        to = notes.warnings if spilling > _LARGE_SPILLING else notes.remarks
        to.append(f"{spilling:.0%} of the electrons spill. Add empty shells: --basis {fuller}.")
    middle = _MOST_SPILLING / 2  # of the allowed range
    notes.check("spilling", spilling, middle, middle + _ROUNDING, advice, unit="", bound="at_most")
    return spilling
