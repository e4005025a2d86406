"""Our own JSON results, read back."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
from ase.data import atomic_numbers

from chargetool.errors import InputError
from chargetool.model.columns import FROM_ATOMIC_UNITS
from chargetool.model.notes import Check
from chargetool.model.result import SCHEMA_VERSION, Result, Table, leaves
from chargetool.model.run import damage_located
from chargetool.model.system import System
from chargetool.readers import sniff
from chargetool.readers.parsing.files import COPY_AGAIN, PathLike, read_head
from chargetool.readers.parsing.json_text import read_json
from chargetool.readers.result_fields import is_table, require_sound_fields
from chargetool.units import BOHR


def is_result(path: PathLike) -> bool:
    if not Path(path).is_file():
        return False
    head = sniff.Head(*read_head(Path(path)))
    return head.starts(r'\s*\{\s*"') and not (sniff.orca_json(head) or sniff.pymatgen_json(head))


def read_result(path: PathLike) -> Result:
    """Read a result that chargetool saved as JSON."""
    with damage_located(os.fspath(path), "chargetool result"):
        document = read_json(Path(path))
        if not isinstance(document, dict) or not {"schema", "method", "atoms"} <= set(document):
            raise InputError("this is no result of chargetool", "Save one with -o FILE.json.")
        if document["schema"] > SCHEMA_VERSION:
            raise InputError("a later version of chargetool wrote this", "Upgrade chargetool.")
        require_sound_fields(document)
        tables = {
            name: _table(rows)
            for name, rows in document.items()
            if name != "checks" and is_table(rows)
        }
        atoms, cell = tables["atoms"], document.get("cell")
        if "charge" in atoms and not np.isfinite(atoms["charge"]).all():
            raise InputError("a charge is missing or not finite", COPY_AGAIN)
        system = System.of(
            [atomic_numbers[symbol] for symbol in atoms["symbol"]],
            atoms["position"],
            atoms.get("valence"),
            None if cell is None else np.array(cell, float).reshape(3, 3) / BOHR,
        )
        fields = ("name", "value", "expected", "tolerance", "unit", "bound", "remedy")
        return Result(
            str(document["method"]),
            tuple(document["inputs"]),
            system,
            tables,
            {name: _atomic(name, value) for name, value in document["summary"].items()},
            dict(document["settings"]),
            tuple(
                Check(**{name: c[name] for name in fields if name in c}) for c in document["checks"]
            ),
            tuple(document["warnings"]),
            tuple(document.get("remarks", ())),
            title=str(document.get("title", "")),
            references=tuple(map(str, document.get("references", ()))),
            description=str(document.get("description", "")),
            decimals=document.get("decimals", Result.decimals),
            total_charge=document["settings"].get("charge"),
        )


def _atomic(name: str, value: Any) -> Any:
    return (
        np.asarray(value, float) / FROM_ATOMIC_UNITS[name] if name in FROM_ATOMIC_UNITS else value
    )


def _table(rows: list[dict[str, Any]]) -> Table:
    flat = [dict(leaves(row)) for row in rows]
    table: Table = {}
    for name in dict.fromkeys(name for row in flat for name in row):
        values = [row.get(name, np.nan) for row in flat]
        is_ragged = name == "atoms"  # a fragment's members
        table[name] = np.fromiter(values, object) if is_ragged else _atomic(name, np.array(values))
    return table
