"""What single states are made of: C_m* (S C)_m for Mulliken, |S^1/2 C|_m^2 for Lowdin."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import OptionError
from chargetool.methods.populations.orbital_sums import square_root
from chargetool.model.notes import Notes
from chargetool.model.orbitals import Channel, KPointChoice, LocalOrbitals
from chargetool.model.result import Table
from chargetool.numerics.algebra import matrices as mx
from chargetool.quantities.orbitals.local import states_of

StateChoice = str | Iterable[int]

_STATE = re.compile(r"(homo|lumo)([+-]\d{1,9})?|(\d{1,9})")
_NEGLIGIBLE = 1e-8


def state_tables(
    local: LocalOrbitals,
    lowdin: bool,
    choice: StateChoice,
    kpoint: KPointChoice,
    by: str,
    bonds: bool,
    notes: Notes,
) -> dict[str, Table]:
    text = choice if isinstance(choice, str) else ",".join(map(str, choice))
    states = states_of(local).chosen(kpoint)
    notes.settings["states"] = text
    if states.kpoint is not None:
        notes.settings["kpoint"] = states.kpoint
    root = square_root(states.overlap) if lowdin else None
    atom, count = local.orbitals.atom, len(local.system)

    rows, pairs = [], []
    for channel in states.channels:
        for index in select_states(text, channel):
            c = np.atleast_2d(channel.coefficients[..., index]).T  # (orbitals, spinor components)
            shares = np.abs(root @ c) ** 2 if root is not None else c.conj() * (states.overlap @ c)
            by_orbital = shares.real.sum(axis=1)
            key = {"state": index + 1, "spin_channel": channel.name}
            row: dict[str, Any] = dict(key)
            if channel.energies is not None:
                row["energy"] = channel.energies[index]
            row["occupation"] = channel.occupations[index]
            row["weights"] = mx.group_sums(by_orbital, atom, count)
            if by == "shell":
                row["shell_weights"] = np.bincount(local.orbitals.shells()[2], by_orbital)
            elif by == "orbital":
                row["orbital_weights"] = by_orbital
            rows.append(row)
            if bonds and not lowdin:
                products = mx.with_transpose(c @ c.conj().T, states.overlap)
                both = 2 * mx.block_sums(products, atom, count)
                for i, j in zip(*mx.upper_pairs([both], _NEGLIGIBLE if count > 200 else None)):
                    pairs.append(key | {"i": i + 1, "j": j + 1, "overlap_population": both[i, j]})
    if not rows:
        raise OptionError(f"--states {text} selects no state", "Write ranges from low to high.")
    tables = {"states": rows, "state_bonds": pairs}
    return {name: _columns(found) for name, found in tables.items() if found}


def _columns(rows: list[dict[str, Any]]) -> Table:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _ranked(channel: Channel) -> tuple[Array, Array]:
    """Which states are filled; and all in order, the filled ones first and then by energy."""
    filled = channel.occupations > (0.9 if channel.name == "both" else 0.45)
    energies = np.arange(len(filled)) if channel.energies is None else channel.energies
    return filled, np.lexsort((energies, ~filled))


def frontier_names(channel: Channel) -> Array:
    """HOMO-1, HOMO, LUMO, LUMO+1 and so on, in the file's order."""
    filled, ranking = _ranked(channel)
    places = np.argsort(ranking) - filled.sum()
    names = [f"LUMO{place:+d}" if place >= 0 else f"HOMO{place + 1:+d}" for place in places]
    return np.array([name.removesuffix("+0") for name in names])


def select_states(text: str, channel: Channel) -> list[int]:
    """Indices from 0 for `4,5`, `4:7` or `homo-2:lumo+1`.

    Numbers follow the file's order. HOMO and LUMO follow occupation and energy, in each channel.
    """
    total, (filled, ranking) = len(channel.occupations), _ranked(channel)
    chosen: list[int] = []
    for item in text.lower().replace(" ", "").split(","):
        item = re.sub(r"^(\d+)-(\d+)$", r"\1:\2", item)
        ends = [_STATE.fullmatch(end) for end in item.split(":")]
        if len(ends) > 2 or not all(ends):
            raise OptionError(f"--states {item!r} is not understood", "Write 4,5 or homo-2:lumo+1.")
        named = any(end[1] for end in ends if end)
        places = [_place(end, filled, ranking if named else None) for end in ends if end]
        if named and not filled.any() and channel.name == "down":
            places[0] = max(places[0], 0) if len(places) == 2 else places[0]
            if places[-1] < 0:  # an empty channel has no HOMO
                continue
        if min(places) < 0 or max(places) >= total:
            raise OptionError(
                f"--states {item} lies outside the {total} states of the input "
                f"({filled.sum()} occupied)",
                "Ask for fewer, or have the program write more empty states.",
            )
        span = range(places[0], places[-1] + 1)
        chosen += [int(ranking[place]) for place in span] if named else span
    return list(dict.fromkeys(chosen))


def _place(end: re.Match[str], filled: Array, ranking: Array | None) -> int:
    if end[1]:
        return int(filled.sum()) - (end[1] == "homo") + int(end[2] or 0)
    index = int(end[3]) - 1
    if ranking is None or not 0 <= index < len(ranking):
        return index
    return int(np.flatnonzero(ranking == index)[0])
