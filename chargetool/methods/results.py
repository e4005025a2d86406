"""Putting a Result together: the columns, fragments and sums that all methods share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.valence import atom_indices
from chargetool.model.notes import Notes
from chargetool.model.result import Result, Table
from chargetool.model.run import Run
from chargetool.model.system import System

Fragments = Mapping[str, Iterable[int]]  # name: atom numbers from 1

_NOT_ADDITIVE = ("index", "symbol", "position", "net_population")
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
    tables: Mapping[str, Table] | None = None,
    summary: Mapping[str, Any] | None = None,
    samples: Table | None = None,
) -> Result:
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
    atoms |= columns
    sums = {key: atoms[name].sum(axis=0) for name, key in _SUMS.items() if name in atoms}
    found = {"atoms": atoms}
    if fragments:
        found["fragments"] = _fragment_table(atoms, system, fragments)
    settings = {"input_format": run.format, "periodic": system.cell is not None}
    return Result(
        method,
        run.inputs,
        system,
        found | dict(tables or {}),
        sums | dict(summary or {}),
        settings | notes.settings,
        tuple(notes.checks),
        tuple(dict.fromkeys([*system.warnings, *notes.warnings])),
        tuple(notes.remarks),
        samples or {},
    )


def _fragment_table(atoms: Table, system: System, fragments: Fragments) -> Table:
    members = [atom_indices(numbers, system, "--fragment") for numbers in fragments.values()]
    table = {"name": np.array(list(fragments)), "atoms": np.empty(len(members), object)}
    for row, indices in enumerate(members):
        table["atoms"][row] = (indices + 1).tolist()
    for name, column in atoms.items():
        if name not in _NOT_ADDITIVE:
            table[name] = np.array([column[indices].sum(axis=0) for indices in members])
    return table
