"""A Result in the units and nesting of the JSON output, from which the other reports start."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np

from chargetool.model.columns import COLUMNS, FROM_ATOMIC_UNITS, column_of
from chargetool.model.result import SCHEMA_VERSION, Result, Table
from chargetool.units import BOHR
from chargetool.version import __version__

Document = dict[str, Any]

UNITS = {"charge": "e"} | {c.unit_key or name: c.unit for name, c in COLUMNS.items() if c.unit}


def to_dict(result: Result) -> Document:
    """The result as plain lists and dictionaries, exactly as `--format json` prints it."""
    document: Document = {
        "schema": SCHEMA_VERSION,
        "version": __version__,
        "method": result.method,
        **{key: text for key in ("title", "description") if (text := getattr(result, key))},
        "inputs": list(result.inputs),
        "settings": _plain(result.settings),
        "units": dict(UNITS),
        "decimals": result.decimals,
    }
    if result.system.cell is not None:
        document["cell"] = _plain(result.system.cell * BOHR)
    for name, table in result.tables.items():
        document[name] = _rows(table)
    document["summary"] = {
        name: _plain(converted(name, value)) for name, value in result.summary.items()
    }
    document["checks"] = [vars(check) | {"passed": check.passed} for check in result.checks]
    document["warnings"] = list(result.warnings)
    document["remarks"] = list(result.remarks)
    return document | ({"references": list(result.references)} if result.references else {})


def to_json(document: Document) -> str:
    """One row of a table to a line, which keeps large results short and easy to search."""

    def dump(value: Any) -> str:
        return json.dumps(value, allow_nan=False)

    def entry(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n    " + ",\n    ".join(map(dump, value)) + "\n  ]"
        return dump(value)

    return "{\n" + ",\n".join(f"  {dump(k)}: {entry(v)}" for k, v in document.items()) + "\n}\n"


def converted(name: str, value: Any) -> Any:
    """From atomic units to those of the reports."""
    return value * FROM_ATOMIC_UNITS[name] if name in FROM_ATOMIC_UNITS else value


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _rows(table: Table) -> list[Document]:
    rows: list[Document] = [{} for _ in next(iter(table.values()))]
    for name, column in table.items():
        group, _, key = name.partition(".")
        for row, value in zip(rows, converted(name, column).tolist()):
            if not (isinstance(value, float) and math.isnan(value)):
                (row.setdefault(group, {}) if key else row)[key or name] = value
    return rows


def is_energy(name: str) -> bool:
    return column_of(name).unit == "hartree"
