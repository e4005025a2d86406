"""CSV: one table of a result, at full precision."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable
from typing import IO, Any

from chargetool.errors import OptionError
from chargetool.model.result import leaves
from chargetool.reports.document import Document, is_energy
from chargetool.units import PER_HARTREE

_VECTORS = ("position", "moment", "force", "dipole")
_FORMULA_STARTS = ("=", "+", "-", "@")


def flat_row(row: Document, energy_unit: str = "hartree") -> Document:
    """One cell to a number: `energy_xc`, `force_x`, `weights_1`."""
    cells: Document = {}
    for dotted, value in leaves(row):
        name = dotted.replace(".", "_", 1)
        if name in ("atoms", "remainder_of"):
            cells[name] = " ".join(map(str, value))
        elif isinstance(value, list):
            suffixes = "xyz" if name in _VECTORS else range(1, len(value) + 1)
            cells |= {f"{name}_{suffix}": item for suffix, item in zip(suffixes, value)}
        else:
            cells[name] = value * PER_HARTREE[energy_unit] if is_energy(dotted) else value
    return cells | ({"energy_unit": energy_unit} if any(map(is_energy, row)) else {})


def as_text(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from taking text for a formula."""
    if isinstance(cell, str) and (cell.lstrip().startswith(_FORMULA_STARTS) or cell[:1] in "\t\r"):
        return f"'{cell}" if cell else cell
    return cell


def write_rows(stream: IO[str], columns: list[str], rows: Iterable[Document]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(as_text, columns))
    writer.writerows([as_text(row.get(name, "")) for name in columns] for row in rows)


def to_csv(document: Document, tables: list[str], table: str, energy_unit: str) -> str:
    if table not in (*tables, "summary"):
        raise OptionError(
            f"this result has no table {table!r}",
            f"Choose from {', '.join(tables)}, summary; --by, --bonds and the like add more.",
        )
    found = [document[table]] if table == "summary" else document[table]
    rows = [flat_row(row, energy_unit) for row in found]
    stream = io.StringIO()
    write_rows(stream, list(dict.fromkeys(name for row in rows for name in row)), rows)
    return stream.getvalue()
