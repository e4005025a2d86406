"""CSV: one table of a result, at full precision."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable
from itertools import chain
from typing import IO, Any

from chargetool.errors import OptionError
from chargetool.model.columns import column_of
from chargetool.model.result import leaves
from chargetool.reports.document import Document, is_energy
from chargetool.reports.text import printable
from chargetool.units import PER_HARTREE

_POWER_OF_ENERGY = {"hartree": 1, "1/hartree": -1}
_FORMULA_STARTS = ("=", "+", "-", "@")
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")  # all but tab, LF and CR


def flat_row(row: Document, energy_unit: str = "hartree") -> Document:
    """One cell to a number: `energy_xc`, `force_x`, `weights_1`."""
    cells: Document = {}
    for dotted, value in leaves(row):
        name = dotted.replace(".", "_", 1)
        if name in ("atoms", "remainder_of"):
            cells[name] = " ".join(map(str, value))
        elif isinstance(value, list):
            suffixes = "xyz" if column_of(dotted).kind == "vector" else range(1, len(value) + 1)
            cells |= {f"{name}_{suffix}": item for suffix, item in zip(suffixes, value)}
        else:
            power = _POWER_OF_ENERGY.get(column_of(dotted).unit)
            cells[name] = value * PER_HARTREE[energy_unit] ** power if power else value
    return cells | ({"energy_unit": energy_unit} if any(map(is_energy, row)) else {})


def as_text(cell: Any) -> Any:
    """Text that neither a spreadsheet takes for a formula, nor a terminal for a command."""
    if not isinstance(cell, str) or not cell:
        return cell
    cell = _CONTROLS.sub(lambda match: printable(match[0]), cell)
    is_formula = cell.lstrip().startswith(_FORMULA_STARTS) or cell[0] in "\t\r"
    return f"'{cell}" if is_formula else cell


def write_rows(stream: IO[str], columns: list[str], rows: Iterable[Document]) -> None:
    line = io.StringIO()
    # The writer quotes the characters of its own line ending, and a bare CR would split a row.
    writer = csv.writer(line, lineterminator="\r\n")
    for cells in chain([columns], ([row.get(name, "") for name in columns] for row in rows)):
        line.seek(0)
        line.truncate()
        writer.writerow(map(as_text, cells))
        stream.write(line.getvalue().removesuffix("\r\n") + "\n")


def to_csv(document: Document, tables: list[str], table: str, energy_unit: str) -> str:
    if table not in (*tables, "summary"):
        why = "Only a crystal's charges have sites. " * (table == "sites")
        raise OptionError(
            f"this result has no table {table!r}",
            f"{why}Choose from {', '.join(tables)}, summary.",
        )
    found = [document[table]] if table == "summary" else document[table]
    rows = [flat_row(row, energy_unit) for row in found]
    stream = io.StringIO()
    write_rows(stream, list(dict.fromkeys(name for row in rows for name in row)), rows)
    return stream.getvalue()
