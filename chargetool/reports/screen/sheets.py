"""A result's tables as text. Decimals and minor columns give way where room is short."""

from __future__ import annotations

import math
import textwrap
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from rich.console import Console

from chargetool.model.columns import column_of
from chargetool.model.orbitals import SHELL_LETTERS
from chargetool.model.result import leaves
from chargetool.reports.atom_rows import Uneven
from chargetool.reports.document import Document, is_energy
from chargetool.reports.screen.layout import WIDTH, Cells, print_columns, total_width
from chargetool.reports.text import printable, ranges
from chargetool.units import PER_HARTREE, SPELLED

_LONGEST_HEADING = 30  # characters, each of which may be two columns wide


@dataclass(frozen=True)
class Sheet:
    """One table, before its numbers are written. A row need not have every column."""

    title: str  # printed if it is not "atoms", or has units or notes to carry
    names: list[str]
    rows: list[Document]
    totals: Document = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)  # in place of the columns' own
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Numbers:
    """How numbers are written."""

    energy_unit: str
    decimals: int  # of electrons: those that the scheme can vouch for

    def unit(self, name: str) -> str:
        spelled = SPELLED.get(self.energy_unit, self.energy_unit)
        return spelled if is_energy(name) else column_of(name).unit

    def text(self, name: str, value: Any, decimals: int | None) -> str:
        if not isinstance(value, float):
            return printable(str(value))
        if math.isnan(value):
            return ""
        value *= PER_HARTREE[self.energy_unit] if is_energy(name) else 1
        if decimals is None:
            return f"{value:g}"
        decimals = min(decimals, self.decimals) if column_of(name).in_electrons else decimals
        return f"{round(value, decimals) + 0.0:.{decimals}f}"


def sheets_of(table: str, document: Document, hidden: frozenset[str]) -> Iterator[Sheet]:
    """The sheets of a further table, such as the bonds, without its weak rows."""
    rows = [dict(leaves(row)) for row in document[table]]
    shown = [row for row in rows if "contacts" in document or _worth_showing(row)]
    weak = len(rows) - len(shown)
    notes = (f"weak ones, {weak} here, are in JSON and CSV",) if weak else ()
    names = [name for name in dict.fromkeys(key for r in shown for key in r) if name not in hidden]
    keys = [name for name in names if column_of(name).key]
    for part, own in parts_of(names).items():
        title = table.replace("_", " ") + (f": {part}" if part else "")
        yield Sheet(title, keys + own if part else own, shown, notes=notes)


def parts_of(names: list[str]) -> dict[str, list[str]]:
    """The columns of a table, under "", and those that stand apart under their titles."""
    parts: dict[str, list[str]] = {"": []}
    for name in names:
        parts.setdefault(column_of(name).apart, []).append(name)
    return parts


def print_sheet(console: Console, sheet: Sheet, document: Document, numbers: Numbers) -> None:
    units = {name.partition(".")[0]: numbers.unit(name) for name in sheet.names}
    notes = [f"{_spelled(name)} in {unit}" for name, unit in units.items() if unit]
    notes += sheet.notes
    console.print()
    if sheet.title not in ("atoms", "sites") or notes:
        text = sheet.title.capitalize() + (f" ({', '.join(notes)})" if notes else "")
        console.print(textwrap.fill(printable(text), WIDTH), style="bold")
    if sheet.rows:
        print_columns(console, _fitted(sheet, document, numbers))


def _spelled(name: str) -> str:
    """An abbreviation keeps the capitals of its heading."""
    heading = column_of(name).heading
    return heading if heading.lower() == name else name.replace("_", " ")


def _worth_showing(row: Document) -> bool:
    scale = 5 if {"state", "i"} <= row.keys() else 1  # one state holds a part of a bond
    limits = [
        scale * abs(value) >= least
        for name, value in row.items()
        if (least := column_of(name).least_shown) is not None
    ]
    return not limits or any(limits)


def _fitted(sheet: Sheet, document: Document, numbers: Numbers) -> list[Cells]:
    """The fullest form that fits; failing that the fullest, to continue below."""
    names = sheet.names
    major = [name for name in names if not column_of(name).minor or "charge" not in names]
    major = [name for name in major if name != "mean" or "spread" not in names]
    fewest = 1 if any(map(is_energy, names)) else 2
    forms = [(names, 4), *((major, decimals) for decimals in range(4, fewest - 1, -1)), (names, 4)]
    for chosen, decimals in forms:
        columns = list(_columns(sheet, chosen, document, numbers, decimals))
        if total_width(columns) <= WIDTH:
            break
    return columns


def _columns(
    sheet: Sheet, names: list[str], document: Document, numbers: Numbers, most_decimals: int
) -> Iterator[Cells]:
    atoms = [f"{atom['symbol']}{atom['index']}" for atom in document["atoms"]]
    of_orbitals, headings = "atom_i" in sheet.names, _distinct_headings(names) | sheet.headings

    def written(name: str, heading: str, values: list[Any], total: Any) -> Cells:
        column = column_of(name)
        decimals = most_decimals if column.yielding else column.decimals
        *body, total = (numbers.text(name, value, decimals) for value in (*values, total))
        marks = ["*" * isinstance(value, Uneven) for value in values]
        if any(marks):  # before the sign, which keeps the digits in line
            body = [mark + text for mark, text in zip(marks, body)]
        return Cells(name, heading, body, total)

    for name in names:
        values: list[Any] = [row.get(name, "") for row in sheet.rows]
        heading, total = headings[name], sheet.totals.get(name, "")
        if name in ("atom", "atom_i", "atom_j") or (name in ("i", "j") and not of_orbitals):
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
                along = [value[axis] for value in values]
                yield written(name, f"{heading} {letter}", along, total and total[axis])
        else:
            yield written(name, heading, values, total)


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


def heading_of(name: str) -> str:
    group, _, member = name.partition(".")
    if group in ("charges", "spins", "moments"):  # the user's own labels
        return printable(member)
    return printable(column_of(name).heading or (member or name).replace("_", " "))


def _distinct_headings(names: list[str]) -> dict[str, str]:
    """A long label keeps its end. Those that this makes alike are numbered in their order."""
    ends = {name: heading_of(name)[-_LONGEST_HEADING:] for name in names}
    alike = Counter(ends[name] for name in names if "." in name)
    return {
        name: f"{number}: {end}" if alike[end] > 1 else end
        for number, (name, end) in enumerate(ends.items(), 1 - sum(column_of(n).key for n in names))
    }
