"""Several sets of charges on the same atoms, side by side."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.methods.results import Fragments, element_table, make_result
from chargetool.methods.sites import site_table, sites_of
from chargetool.methods.table import METHODS
from chargetool.model.notes import Notes
from chargetool.model.result import Result, Table
from chargetool.model.run import Run
from chargetool.model.system import System


def compare(results: Mapping[str, Result], *, fragments: Fragments | None = None) -> Result:
    """The charges and spins of named results, with each atom's mean charge and its spread."""
    if not results:
        raise OptionError("there is nothing to compare", "Give a run, or saved results.")
    notes, first = _joined_notes(results), next(iter(results.values()))
    inputs = tuple(dict.fromkeys(name for result in results.values() for name in result.inputs))
    # The results may differ in their valences, so the comparison knows only its ghosts'.
    valence = np.where(first.system.ghosts & ~first.system.ghosts.all(), 0, np.nan)
    system = replace(first.system.with_valence(valence), warnings=())
    charges = {f"charges.{name}": result.charges for name, result in results.items()}
    spins = _by_result(results, "spin") | _by_result(results, "moment")
    summary: dict[str, dict[str, Array]] = {}
    for dotted, column in (charges | spins).items():
        group, _, name = dotted.partition(".")
        summary.setdefault(group, {})[name] = column.sum(axis=0)
    run = Run(inputs, "results")
    combined = make_result(
        "compare", run, system, charges | spins, notes, fragments, summary=summary
    )
    for table in combined.tables.values():
        values = np.array([table[name] for name in charges])
        table["mean"], table["spread"] = values.mean(axis=0), np.ptp(values, axis=0)
    combined.summary["largest_spread"] = combined.tables["atoms"]["spread"].max()
    combined.tables.update(element_table(combined.tables["atoms"]))
    if system.cell is not None:
        sites = sites_of(first.system, spins.values())
        combined.tables["sites"] = site_table(system, sites, charges, spins)

    what_was_read = {result.description.partition(";")[0] for result in results.values()}
    return replace(
        combined,
        title="Charges by method",
        description=what_was_read.pop() if len(what_was_read) == 1 else combined.description,
        references=tuple(_attributed({name: each.references for name, each in results.items()})),
    )


def _joined_notes(results: Mapping[str, Result]) -> Notes:
    """The results' checks, warnings and remarks under their names. Their atoms must agree."""
    notes, (first_name, first) = Notes({"compared": list(results)}), next(iter(results.items()))
    for name, result in results.items():
        if not np.array_equal(result.system.numbers, first.system.numbers):
            raise InputError(
                f"the atoms of {name} are not those of {first_name}",
                "Compare results of one system, in one order of atoms.",
                ", ".join(result.inputs),
            )
        if _moved(result.system, first.system):
            notes.warnings.append(f"The positions of {name} differ from the first result's.")
        notes.checks += [replace(check, name=f"{name} {check.name}") for check in result.checks]
    notes.warnings += _attributed({name: result.warnings for name, result in results.items()})
    notes.remarks += remarks_on_charges(results)
    notes.decimals = min(map(_decimals, results.values()))
    return notes


def remarks_on_charges(results: Mapping[str, Result]) -> list[str]:
    """The remarks that bear on charges, each after the names of the results that make it."""
    on_charges = {
        name: tuple(text for text in result.remarks if text not in result.side_remarks)
        for name, result in results.items()
    }
    return _attributed(on_charges)


def _decimals(result: Result) -> int:
    """A result that an earlier version saved knows only its method."""
    method = METHODS.get(result.method)
    return min(result.decimals, method.decimals) if method else result.decimals


def _by_result(results: Mapping[str, Result], column: str) -> Table:
    """`spins.NAME` for the column "spin", from each result that has it."""
    atoms = {name: result.tables["atoms"] for name, result in results.items()}
    return {f"{column}s.{name}": table[column] for name, table in atoms.items() if column in table}


def _attributed(texts: Mapping[str, tuple[str, ...]]) -> list[str]:
    """Each text once, after the names of the results that hold it."""
    distinct = dict.fromkeys(text for own in texts.values() for text in own)
    return [f"{', '.join(n for n in texts if text in texts[n])}: {text}" for text in distinct]


def _moved(system: System, other: System) -> bool:
    """Whether the positions differ by more than a shift of the whole, and lattice vectors."""
    aligned = other.positions + system.positions[0] - other.positions[0]
    cell = system.cell if system.cell is not None else other.cell
    return not replace(system, cell=cell).same_places(replace(other, positions=aligned))
