"""Elements from the names that files give to atoms."""

from __future__ import annotations

import re
from pathlib import Path

from ase.data import atomic_numbers

from chargetool.errors import InputError

_GHOST = re.compile(r"(?:ghost[-_:]?|gh[-_:(]|x[-_:]|@)(?=[a-z])", re.I)
_ALIASES = {"D": 1, "T": 1, "Bq": 0, "Gh": 0, "Xx": 0, "Du": 0, "Ghost": 0}


def is_ghost(name: str) -> bool:
    return bool(_GHOST.match(name.strip()))


def element_of(name: str) -> int | None:
    """The atomic number for `FE`, `Fe1`, `O_w`, `GHOST-O` or `26`; None if there is none."""
    name = _GHOST.sub("", name.strip(), count=1) if is_ghost(name) else name.strip()
    if name.isdecimal():
        return int(name) if int(name) < len(atomic_numbers) else None
    letters = re.match(r"[A-Za-z]*", name)
    symbol = letters[0].capitalize() if letters else ""
    return atomic_numbers.get(symbol, _ALIASES.get(symbol))


def require_element(name: str, path: Path, line: int | None = None) -> int:
    number = element_of(name)
    if number is None:
        raise InputError(f"{name[:20]!r} is not an element", "Use its symbol.", path, line)
    return number
