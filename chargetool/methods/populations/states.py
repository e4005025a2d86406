"""What single states are made of.

The weight of orbital m in a state C is Re C_m* (S C)_m, or |T^H C|_m^2 in an orthonormal basis.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import OptionError
from chargetool.methods.populations.pairs import listed_pairs
from chargetool.methods.populations.state_choice import StateChoice, select_states
from chargetool.model.notes import Notes
from chargetool.model.orbitals import Channel, KPointChoice, LocalOrbitals, OrbitalList
from chargetool.model.result import Table
from chargetool.numerics.algebra import matrices as mx
from chargetool.quantities.orbitals.bases import OrbitalBasis
from chargetool.quantities.orbitals.local import states_of

Row = dict[str, Any]


def state_tables(
    local: LocalOrbitals,
    basis: OrbitalBasis,
    choice: StateChoice,
    kpoint: KPointChoice,
    notes: Notes,
    *,
    by: str,
    bonds: bool,
) -> dict[str, Table]:
    """The tables "states" and, where orbitals overlap, "state_bonds"."""
    text = choice if isinstance(choice, str) else ",".join(map(str, choice))
    states = states_of(local).chosen(kpoint)
    notes.settings["states"] = text
    if states.kpoint is not None:
        notes.settings["kpoint"] = states.kpoint
    t = None if basis.overlaps is None else basis.overlaps(states.overlap, None)
    orbitals, atoms = basis.orbitals, len(local.system)

    rows, pairs = [], []
    for channel in states.channels:
        for index in select_states(text, channel):
            c = np.atleast_2d(channel.coefficients[..., index]).T  # (orbitals, spinor parts)
            weights = _orbital_weights(c, states.overlap, t)
            key = {"state": index + 1, "spin_channel": channel.name}
            rows.append(key | _level(channel, index) | _make_up(weights, orbitals, atoms, by))
            if bonds and not basis.orthonormal:
                pairs += [key | row for row in _bond_rows(c, states.overlap, orbitals, atoms)]
    if not rows:
        raise OptionError(f"--states {text} selects no state", "Write ranges from low to high.")
    tables = {"states": rows, "state_bonds": pairs}
    return {name: _as_columns(found) for name, found in tables.items() if found}


def _orbital_weights(c: Array, overlap: Array, t: Array | None) -> Array:
    """(orbitals,), summed over the parts of a spinor."""
    weights = c.conj() * (overlap @ c) if t is None else np.abs(t.conj().T @ c) ** 2
    return weights.real.sum(axis=1)


def _level(channel: Channel, index: int) -> Row:
    energy = {} if channel.energies is None else {"energy": channel.energies[index]}
    return energy | {"occupation": channel.occupations[index]}


def _make_up(weights: Array, orbitals: OrbitalList, atoms: int, by: str) -> Row:
    row = {"weights": mx.group_sums(weights, orbitals.atom, atoms)}
    if by == "shell":
        _, _, shell = orbitals.shells()
        row["shell_weights"] = np.bincount(shell, weights)
    elif by == "orbital":
        row["orbital_weights"] = weights
    return row


def _bond_rows(c: Array, overlap: Array, orbitals: OrbitalList, atoms: int) -> list[Row]:
    """The overlap populations of one electron in the state: 2 Re C_m C_n* S_nm, by atoms."""
    products = mx.with_transpose(c @ c.conj().T, overlap)
    both = 2 * mx.block_sums(products, orbitals.atom, atoms)
    return [
        {"i": i + 1, "j": j + 1, "overlap_population": both[i, j]}
        for i, j in zip(*listed_pairs([both]))
    ]


def _as_columns(rows: list[Row]) -> Table:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
