"""A result as tables for reading. Columns that do not fit continue below; no number is cut."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any

from chargetool.model.orbitals import SHELL_LETTERS
from chargetool.model.result import leaves
from chargetool.reports.document import Document, is_energy
from chargetool.reports.text import printable, ranges
from chargetool.units import PER_HARTREE

if TYPE_CHECKING:
    from rich.console import Console

WIDTH = 80

_KEYS = ("index", "symbol", "name", "atom", "l", "label", "state", "spin_channel", "i", "j")
_HEADINGS = {"net_population": "net", "overlap_population": "overlap", "spin_channel": "spin"}
_WORTH_SHOWING = {"bond_order": 0.1, "overlap_population": 0.05}
_SHARES = {"weights": "atoms", "shell_weights": "shells", "orbital_weights": "orbitals"}
_SUMMARY_UNITS = {"dipole": "debye", "rms": "hartree/e"}

Columns = dict[str, list[str]]


def make_console(stream: IO[str]) -> Console:
    """Colour only on a terminal and without NO_COLOR; users' text is never markup."""
    from rich.console import Console

    class RaisingConsole(Console):
        def on_broken_pipe(self) -> None:  # rich would end the process with a status of its own
            raise BrokenPipeError

    return RaisingConsole(file=stream, width=WIDTH, markup=False, highlight=False, emoji=False)


def print_result(
    document: Document, tables: list[str], stream: IO[str], energy_unit: str = "hartree"
) -> None:
    console = make_console(stream)
    console.print(printable(f"{document['method']}: {', '.join(document['inputs'])}"), style="bold")
    settings = (f"{name}={_setting(value)}" for name, value in document["settings"].items())
    console.print(textwrap.fill(printable("  ".join(settings)), WIDTH), style="dim")
    for name in tables:
        rows = [dict(leaves(row)) for row in document[name]]
        shown = [row for row in rows if _worth_showing(row)]
        title = name.replace("_", " ")
        if any(is_energy(key) for row in rows[:1] for key in row):
            title += f" (energies in {energy_unit})"
        if len(shown) < len(rows):
            title += f" ({len(rows) - len(shown)} weak ones only in JSON and CSV)"
        console.print()
        console.print(title, style="bold")
        print_columns(console, _columns(name, shown, document, energy_unit))
    console.print()
    for name, value in leaves(document["summary"]):
        unit = energy_unit if is_energy(name) else _SUMMARY_UNITS.get(name, "")
        label = name.replace("_", " ") if "." not in name else name.replace(".", " ", 1)
        items = value if isinstance(value, list) else [value]
        cells = " ".join(f"{_cell(name, item, energy_unit, 6):>14}" for item in items)
        console.print(f"{printable(label):<24}{cells} {unit}".rstrip())
    for check in document["checks"]:
        verdict = "ok" if check["passed"] else "FAILED"
        value, expected = (_cell("", float(check[k]), "", 6) for k in ("value", "expected"))
        # Checks keep the unit of their tolerance, whatever --energy-unit says.
        of_energy = document["method"] == "eda" and check["name"].endswith((" energy", " sum"))
        console.print(
            f"check {printable(check['name'])}: {verdict} ({value}, expected {expected} "
            f"+/- {check['tolerance']:.2g}{' hartree' if of_energy else ''})",
            style="green" if check["passed"] else "bold red",
        )
    for remark in document["remarks"]:
        console.print(textwrap.fill(printable(remark), WIDTH))


def _setting(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_setting, value))
    if isinstance(value, dict):
        return ", ".join(f"{key}:{_setting(item)}" for key, item in value.items()).join("()")
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _worth_showing(row: Document) -> bool:
    scale = 5 if "state" in row else 1  # one state holds a part of a bond
    limits = [
        scale * abs(row[name]) >= least for name, least in _WORTH_SHOWING.items() if name in row
    ]
    return not limits or any(limits)


def _cell(name: str, value: Any, energy_unit: str, digits: int = 4) -> str:
    if not isinstance(value, float):
        return printable(str(value))
    if name == "valence":
        return f"{value:g}"
    if is_energy(name):
        value *= PER_HARTREE[energy_unit]
    digits = 6 if name == "force" else digits
    return f"{round(value, digits) + 0.0:.{digits}f}"


def _columns(table: str, rows: list[Document], document: Document, energy_unit: str) -> Columns:
    atoms = [f"{atom['symbol']}{atom['index']}" for atom in document["atoms"]]
    columns: Columns = {}
    for name in dict.fromkeys(key for row in rows for key in row):
        values: list[Any] = [row.get(name, "") for row in rows]
        if name == "position":
            continue
        if name in ("atom", "atom_i", "atom_j") or (name in "ij" and table != "orbital_pairs"):
            columns[name] = [atoms[value - 1] for value in values]
        elif name == "l":
            columns[name] = [SHELL_LETTERS[value] for value in values]
        elif name == "atoms":
            columns[name] = [textwrap.shorten(ranges(v).replace(",", ", "), 24) for v in values]
        elif name in _SHARES:
            labels = _share_labels(document[_SHARES[name]], atoms)
            columns[name] = [_largest_shares(value, labels) for value in values]
        elif isinstance(values[0], list):
            for axis, letter in enumerate("xyz"):
                columns[f"{name} {letter}"] = [_cell(name, v[axis], energy_unit) for v in values]
        else:
            columns[name] = [_cell(name, value, energy_unit) for value in values]
    return columns


def _share_labels(rows: list[Document], atoms: list[str]) -> list[str]:
    if "atom" not in rows[0]:
        return atoms
    parts = [SHELL_LETTERS[row["l"]] if "l" in row else row["label"] for row in rows]
    return [printable(f"{atoms[row['atom'] - 1]}:{part}") for row, part in zip(rows, parts)]


def _largest_shares(weights: list[float], labels: list[str]) -> str:
    ranked = sorted(zip(weights, labels), key=lambda pair: -round(abs(pair[0]), 6))[:3]
    return " ".join(f"{label} {weight:.3f}" for weight, label in ranked if abs(weight) >= 0.01)


def _heading(name: str) -> str:
    if name.startswith("charges."):
        return printable(name.removeprefix("charges."))[-40:]
    return printable(
        _HEADINGS.get(
            name, name.removeprefix("energy.").replace("difference.", "d ").replace("_", " ")
        )
    )


def _fitting_groups(columns: Columns) -> Iterator[list[str]]:
    """The key columns with as many others as fit, then again with the next."""
    width = {name: 2 + max(map(len, [_heading(name), *cells])) for name, cells in columns.items()}
    keys = [name for name in columns if name in _KEYS]
    group = list(keys)
    for name in (name for name in columns if name not in _KEYS):
        starts_terms = "." in name and not group[-1].startswith(name.partition(".")[0])
        vector = [other for other in columns if name.endswith(" x") and other[:-1] == name[:-1]]
        full = sum(width[n] for n in (*group, *(vector or [name]))) > WIDTH + 2
        if group != keys and (full or starts_terms):
            yield group
            group = list(keys)
        group.append(name)
    yield group


def print_columns(console: Console, columns: Columns) -> None:
    from rich import box
    from rich.table import Table

    for number, group in enumerate(_fitting_groups(columns) if columns else []):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for name in group:
            is_text = name in ("symbol", "name", "label", "atoms", *_SHARES)
            table.add_column(
                _heading(name),
                justify="left" if is_text else "right",
                no_wrap=name != "name" and name != "label",
                overflow="fold",
            )
        cells = [columns[name] for name in group]
        if sum(2 + max(map(len, [*column, name])) for name, column in zip(group, cells)) <= WIDTH:
            cells = [["\n".join(column)] for column in cells]  # rich is slow by the cell
        for row in zip(*cells):
            table.add_row(*row)
        if number:
            console.print()
        console.print(table)
