"""A result's tables in 80 columns. Decimals and minor columns give way; no number is cut."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
from rich.console import Console

from chargetool.model.columns import column_of
from chargetool.model.orbitals import SHELL_LETTERS
from chargetool.model.result import leaves
from chargetool.reports.document import Document, is_energy
from chargetool.reports.table_layout import WIDTH, Cells, print_columns, total_width
from chargetool.reports.text import printable, ranges
from chargetool.units import PER_HARTREE, SPELLED


def unit_of(name: str, energy_unit: str) -> str:
    return SPELLED.get(energy_unit, energy_unit) if is_energy(name) else column_of(name).unit


def cell(name: str, value: Any, energy_unit: str, decimals: int | None) -> str:
    if not isinstance(value, float):
        return printable(str(value))
    value *= PER_HARTREE[energy_unit] if is_energy(name) else 1
    return f"{value:g}" if decimals is None else f"{round(value, decimals) + 0.0:.{decimals}f}"


def print_table(console: Console, table: str, document: Document, energy_unit: str) -> None:
    rows = [dict(leaves(row)) for row in document[table]]
    shown = [row for row in rows if _worth_showing(row)]
    names = [
        name for name in dict.fromkeys(key for row in shown for key in row) if name != "position"
    ]
    differences = [name for name in names if name.startswith("difference.")]
    parts = {table.replace("_", " "): [name for name in names if name not in differences]}
    if differences:
        keys = [name for name in names if name == "index" or column_of(name).key]
        parts[f"{table}: differences from the reference"] = keys + differences
    for title, own in parts.items():
        units = {name.partition(".")[0]: unit_of(name, energy_unit) for name in own}
        notes = [f"{name.replace('_', ' ')} in {unit}" for name, unit in units.items() if unit]
        if len(shown) < len(rows):
            notes.append(f"weak ones, {len(rows) - len(shown)} here, are in JSON and CSV")
        console.print()
        if title != "atoms" or notes:
            text = title.capitalize() + (f" ({', '.join(notes)})" if notes else "")
            console.print(textwrap.fill(printable(text), WIDTH), style="bold")
        if shown:
            print_columns(console, _fitted(table, own, shown, document, energy_unit))


def _worth_showing(row: Document) -> bool:
    scale = 5 if {"state", "i"} <= row.keys() else 1  # one state holds a part of a bond
    limits = [
        scale * abs(value) >= least
        for name, value in row.items()
        if (least := column_of(name).least_shown) is not None
    ]
    return not limits or any(limits)


def _fitted(
    table: str, names: list[str], rows: list[Document], document: Document, energy_unit: str
) -> list[Cells]:
    """The fullest form that fits; failing that the fullest, to continue below."""
    major = [name for name in names if not column_of(name).minor or "charge" not in names]
    major = [name for name in major if name != "mean" or "spread" not in names]
    forms = [(names, 4), (major, 4), (major, 3), (major, 2), (major, 1), (names, 4)]
    for chosen, decimals in forms:
        columns = list(_columns(table, chosen, rows, document, energy_unit, decimals))
        if total_width(columns) <= WIDTH:
            break
    return columns


def _columns(
    table: str,
    names: list[str],
    rows: list[Document],
    document: Document,
    energy_unit: str,
    most_decimals: int,
) -> Iterator[Cells]:
    atoms = [f"{atom['symbol']}{atom['index']}" for atom in document["atoms"]]
    totals = table == "atoms"

    def numbers(name: str, heading: str, values: list[Any]) -> Cells:
        column = column_of(name)
        decimals = most_decimals if column.yielding else column.decimals
        body = [cell(name, value, energy_unit, decimals) for value in values]
        summed = totals and column.additive and "" not in values
        total = cell(name, float(np.sum(values)), energy_unit, decimals) if summed else ""
        return Cells(name, heading, body, total)

    for name in names:
        values: list[Any] = [row.get(name, "") for row in rows]
        heading = _heading(name)
        if totals and name in ("index", "symbol"):
            yield from [Cells("atom", "atom", atoms, "total")] * (name == "index")
        elif name in ("atom", "atom_i", "atom_j") or (name in "ij" and table != "orbital_pairs"):
            yield Cells(name, heading, [atoms[value - 1] for value in values])
        elif name == "l":
            yield Cells(name, heading, [SHELL_LETTERS[value] for value in values])
        elif name == "atoms":
            lists = [textwrap.shorten(ranges(value).replace(",", ", "), 24) for value in values]
            yield Cells(name, heading, lists)
        elif table_of_rows := column_of(name).weights_of:
            labels = _weight_labels(document[table_of_rows], atoms)
            yield Cells(name, heading, [_largest_weights(value, labels) for value in values])
        elif isinstance(values[0], list):
            for axis, letter in enumerate("xyz"):
                yield numbers(name, f"{heading} {letter}", [value[axis] for value in values])
        else:
            yield numbers(name, heading, values)


def _weight_labels(rows: list[Document], atoms: list[str]) -> list[str]:
    if "fragment" in rows[0]:
        return [printable(f"{row['fragment']}:{row['label']}") for row in rows]
    if "atom" not in rows[0]:
        return atoms
    parts = [SHELL_LETTERS[row["l"]] if "l" in row else row["label"] for row in rows]
    return [printable(f"{atoms[row['atom'] - 1]}:{part}") for row, part in zip(rows, parts)]


def _largest_weights(weights: list[float], labels: list[str]) -> str:
    ranked = sorted(zip(weights, labels), key=lambda pair: -round(abs(pair[0]), 6))[:3]
    return " ".join(f"{label} {weight:.3f}" for weight, label in ranked if abs(weight) >= 0.01)


def _heading(name: str) -> str:
    group, _, member = name.partition(".")
    if group == "charges":  # the user's own labels
        return printable(member)[-40:]
    return printable(column_of(name).heading or (member or name).replace("_", " "))
