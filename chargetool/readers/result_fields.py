"""The types of a saved result's fields. Reports rely on them, and a file may have been edited.

Fields that are not known here pass: a later version may have added them.
"""

from __future__ import annotations

from typing import Any

from chargetool.errors import InputError
from chargetool.model.columns import COLUMNS
from chargetool.model.orbitals import SHELL_LETTERS
from chargetool.model.result import leaves

_REQUIRED = {
    "atoms": ("index", "symbol", "position"),
    "fragments": ("name", "atoms"),
    "shells": ("atom", "l"),
    "orbitals": ("atom", "label"),
    "bonds": ("i", "j"),
    "contacts": ("i", "j", "image", "kind"),
    "elements": ("symbol", "count"),
    "sites": ("symbol", "atoms", "count"),
    "checks": ("name", "value", "expected", "tolerance"),
}


def is_table(rows: Any) -> bool:
    return isinstance(rows, list) and bool(rows) and isinstance(rows[0], dict)


def require_sound_fields(document: dict[str, Any]) -> None:
    _require("method", isinstance(document["method"], str))
    for name in ("inputs", "warnings", "remarks", "references"):
        _require(name, _is_list_of(document.get(name, []), str))
    _require("settings.charge", isinstance(document["settings"].get("charge", 0), int | float))
    _require("decimals", isinstance(decimals := document.get("decimals", 0), int) and decimals >= 0)
    for table, rows in document.items():
        for row in rows if is_table(rows) else ():
            fields = row if table == "checks" else dict(leaves(row))
            _require(table, bool(fields) and fields.keys() >= set(_REQUIRED.get(table, ())))
            for name, value in fields.items():
                _require(f"{table}.{name}", _fits(table, name, value, len(document["atoms"])))


def _require(field: str, is_sound: bool) -> None:
    if not is_sound:
        raise InputError(f"the field {field} is incomplete or damaged", "Save the result again.")


def _is_list_of(value: Any, kind: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, kind) for item in value)


def _fits(table: str, name: str, value: Any, atom_count: int) -> bool:
    if table == "checks":
        if name in ("value", "expected", "tolerance"):
            return isinstance(value, int | float)
        return name not in ("name", "unit", "bound", "remedy") or isinstance(value, str)
    group = name.partition(".")[0]
    kind = COLUMNS[group].kind if group in COLUMNS else None
    if kind == "text":
        return isinstance(value, str)
    if kind == "vector":
        return _is_list_of(value, int | float) and len(value) == 3
    if kind == "number" or "." in name:  # as in energy.xc
        return isinstance(value, int | float)
    if name == "atoms":
        return _is_list_of(value, int)
    if name in ("index", "atom") or (name in ("i", "j") and table != "orbital_pairs"):
        return isinstance(value, int) and 1 <= value <= atom_count
    if name == "l":
        return isinstance(value, int) and 0 <= value < len(SHELL_LETTERS)
    return True
