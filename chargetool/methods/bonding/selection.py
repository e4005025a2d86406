"""Atoms and pairs as users name them: `Fe`, `Fe3`, `3`, `1-4,7`; `Fe-O`, `Fe1-O3`."""

from __future__ import annotations

import re

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import OptionError
from chargetool.model.system import System

_ONE = re.compile(r"(?P<symbol>[A-Za-z]{1,2})?(?P<number>\d{1,9})?")
_RANGE = re.compile(r"(\d{1,9})-(\d{1,9})")


def selected_atoms(text: str, system: System, option: str) -> Array:
    """(atoms,) bool."""
    chosen = np.zeros(len(system), bool)
    for item in text.replace(" ", "").split(","):
        if (ends := _RANGE.fullmatch(item)) and 1 <= int(ends[1]) <= int(ends[2]) <= len(system):
            chosen[int(ends[1]) - 1 : int(ends[2])] = True
        else:
            chosen |= _element_or_atom(item, system, option)
    return chosen


def selected_pair(text: str, system: System) -> tuple[Array, Array]:
    """(atoms,) bool for each end."""
    ends = text.replace(" ", "").split("-")
    if len(ends) != 2:
        raise OptionError(f"--pair {text!r} is not understood", "Write Fe-O, Fe1-O or 1-3.")
    first, second = (_element_or_atom(end, system, "--pair") for end in ends)
    return first, second


def _element_or_atom(text: str, system: System, option: str) -> Array:
    parsed = _ONE.fullmatch(text)
    chosen = np.full(len(system), bool(parsed and text))
    if parsed and parsed["symbol"]:
        chosen &= np.array(system.symbols) == parsed["symbol"].capitalize()
    if parsed and parsed["number"]:
        chosen &= np.arange(1, len(system) + 1) == int(parsed["number"])
    if not chosen.any():
        elements = ", ".join(dict.fromkeys(system.symbols))
        raise OptionError(
            f"{option} names {text!r}, which is no atom of this run",
            f"Its elements are {elements}, and its atoms count from 1 to {len(system)}.",
        )
    return chosen
