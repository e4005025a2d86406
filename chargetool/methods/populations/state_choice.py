"""States by number or by name: `4,5`, `4:7`, `homo-2:lumo+1`.

Numbers follow the file's order. HOMO and LUMO follow occupation and energy, in each channel.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import OptionError
from chargetool.model.orbitals import Channel

StateChoice = str | Iterable[int]

_STATE = re.compile(r"(?P<name>homo|lumo)(?P<offset>[+-]\d{1,9})?|(?P<number>\d{1,9})")
_FILLED = 0.45  # electrons for each spin; a state that is half full counts as filled


def select_states(text: str, channel: Channel) -> list[int]:
    """Indices from 0, each once."""
    items = text.lower().replace(" ", "").split(",")
    return list(dict.fromkeys(index for item in items for index in _range(item, channel)))


def frontier_names(channel: Channel) -> Array:
    """HOMO-1, HOMO, LUMO, LUMO+1 and so on, in the file's order."""
    filled, ranking = _ranked(channel)
    places = np.argsort(ranking) - filled
    names = [f"LUMO{place:+d}" if place >= 0 else f"HOMO{place + 1:+d}" for place in places]
    return np.array([name.removesuffix("+0") for name in names])


def _ranked(channel: Channel) -> tuple[int, Array]:
    """How many states are filled; and all in order, the filled ones first and then by energy."""
    filled = channel.occupations > _FILLED * (2 if channel.name == "both" else 1)
    energies = np.arange(len(filled)) if channel.energies is None else channel.energies
    return int(filled.sum()), np.lexsort((energies, ~filled))


def _range(item: str, channel: Channel) -> list[int]:
    """One state, or all from one end to the other."""
    item = re.sub(r"^(\d+)-(\d+)$", r"\1:\2", item)
    words = item.split(":")
    ends = [end for end in map(_STATE.fullmatch, words) if end]
    if len(words) > 2 or len(ends) < len(words):
        raise OptionError(f"--states {item!r} is not understood", "Write 4,5 or homo-2:lumo+1.")
    named = any(end["name"] for end in ends)
    filled, ranking = _ranked(channel)
    order = ranking if named else np.arange(len(ranking))
    first, last = _place(ends[0], filled, order), _place(ends[-1], filled, order)
    if named and not filled and channel.name == "down":  # an empty channel has no HOMO
        if last < 0:
            return []
        first = max(first, 0)
    if min(first, last) < 0 or max(first, last) >= len(order):
        raise OptionError(
            f"--states {item} lies outside the {len(order)} states of the input "
            f"({filled} occupied)",
            "Ask for fewer, or have the program write more empty states.",
        )
    return order[first : last + 1].tolist()


def _place(end: re.Match[str], filled: int, order: Array) -> int:
    """Where a state stands in `order`; outside it, if there is no such state."""
    if end["name"]:
        return filled - (end["name"] == "homo") + int(end["offset"] or 0)
    index = int(end["number"]) - 1
    return int(np.flatnonzero(order == index)[0]) if 0 <= index < len(order) else index
