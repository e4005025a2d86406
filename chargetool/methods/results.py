"""Putting a Result together: the columns, fragments and sums that all methods share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import without_effect
from chargetool.methods.sites import check_scatter, site_table, sites_of
from chargetool.methods.table import METHODS
from chargetool.model.columns import column_of
from chargetool.model.notes import Notes
from chargetool.model.result import Result, Table
from chargetool.model.run import Run
from chargetool.model.system import System
from chargetool.quantities.user_values import atom_indices

Fragments = Mapping[str, Iterable[int]]  # name: atom numbers from 1

# The columns whose sum over all atoms goes into the summary, and its key there.
_SUMS = {"population": "electrons", "charge": "charge", "spin": "spin", "moment": "moment"}


def component_columns(components: Array) -> Table:
    """Columns for Pauli components, (1, 2 or 4, rows)."""
    columns = {"population": components[0]}
    if len(components) == 2:
        columns["spin"] = components[1]
    elif len(components) == 4:
        columns["moment"] = components[1:].T
    return columns


def make_result(
    method: str,
    run: Run,
    system: System,
    columns: Table,
    notes: Notes,
    fragments: Fragments | None,
    *,
    tables: Mapping[str, Table] | None = None,
    summary: Mapping[str, Any] | None = None,
    samples: Table | None = None,
) -> Result:
    """The last step of every method. `columns` are by atom; a "population" gives the charge."""
    atoms = _atom_table(system, columns)
    sums = {key: atoms[name].sum(axis=0) for name, key in _SUMS.items() if name in atoms}
    all_tables = {"atoms": atoms}
    if fragments:
        all_tables["fragments"] = _fragment_table(atoms, system, fragments)
    idle = [without_effect(option, reason) for option, reason in run.idle_options.items()]
    entry = METHODS.get(method)  # None for a comparison
    sites = _sites(system, atoms, notes) if entry and entry.is_charge_scheme else {}
    return Result(
        method,
        run.inputs,
        system,
        tables=all_tables | dict(tables or {}) | element_table(atoms) | sites,
        summary=sums | dict(summary or {}),
        settings={"input_format": run.format, "periodic": system.cell is not None} | notes.settings,
        checks=tuple(notes.checks),
        warnings=tuple(dict.fromkeys([*idle, *system.warnings, *notes.warnings])),
        remarks=tuple(notes.remarks),
        samples=samples or {},
        title=entry.title if entry else "",
        description=_description(run, system, sums.get("electrons"), notes),
        references=(entry.paper, *notes.papers) if entry else (),
        total_charge=notes.total_charge,
        side_remarks=frozenset(notes.side_remarks),
        decimals=min(notes.decimals, entry.decimals) if entry else notes.decimals,
    )


def _atom_table(system: System, columns: Table) -> Table:
    atoms: Table = {
        "index": np.arange(1, len(system) + 1),
        "symbol": np.array(system.symbols),
        "position": system.positions,
    }
    if system.valence_known:
        atoms["valence"] = system.valence
        if "population" in columns:
            atoms["population"] = columns["population"]
            atoms["charge"] = system.valence - columns["population"]
    return atoms | columns


def _sites(system: System, atoms: Table, notes: Notes) -> dict[str, Table]:
    """For a crystal with charges, the table "sites" and its check."""
    if system.cell is None or "charge" not in atoms:
        return {}
    spins: Table = {name: atoms[name] for name in ("spin", "moment") if name in atoms}
    sites = sites_of(system, spins.values())
    table = site_table(system, sites, {"charge": atoms["charge"]}, spins)
    check_scatter(system, table, notes)
    return {"sites": table}


def _description(run: Run, system: System, counted: float | None, notes: Notes) -> str:
    """What was read, and after a semicolon how it was treated."""
    program, charge = notes.program, notes.total_charge
    electrons = counted
    if system.valence_known and charge is not None:
        electrons = system.valence.sum() - charge
    facts = [
        f"{run.label} from {program}" if program and program != run.label else run.label,
        "isolated" if system.cell is None else "periodic",
        f"{len(system)} atom{'s' * (len(system) > 1)}",
        "" if electrons is None else f"{round(electrons, 3):g} electrons",
        f"total charge {charge:+g}" if charge else "",
    ]
    return "; ".join([", ".join(filter(None, facts)), *notes.treatment])


def element_table(atoms: Table) -> dict[str, Table]:
    """The charges of each element, or failing those the populations."""
    name = next((name for name in ("charge", "mean", "population") if name in atoms), None)
    if name is None:
        return {}
    symbols = list(dict.fromkeys(atoms["symbol"].tolist()))
    values = [atoms[name][atoms["symbol"] == symbol] for symbol in symbols]
    table = {"symbol": np.array(symbols), "count": np.array(list(map(len, values)))}
    table["quantity"] = np.full(len(symbols), "population" if name == "population" else "charge")
    statistics: dict[str, Any] = {"mean": np.mean, "least": np.min, "most": np.max}
    return {"elements": table | {k: np.array(list(map(f, values))) for k, f in statistics.items()}}


def _fragment_table(atoms: Table, system: System, fragments: Fragments) -> Table:
    """The sums of the additive columns over each fragment."""
    members = [atom_indices(numbers, system, "--fragment") for numbers in fragments.values()]
    table = {"name": np.array(list(fragments)), "atoms": np.empty(len(members), object)}
    for row, indices in enumerate(members):
        table["atoms"][row] = (indices + 1).tolist()
    for name, column in atoms.items():
        if column_of(name).additive:
            table[name] = np.array([column[indices].sum(axis=0) for indices in members])
    return table
