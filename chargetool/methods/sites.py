"""A crystal's sites: the atoms that its structure's symmetry makes equal, and whose spins agree.

Their charges should agree too, which is a check that needs no reference. No charge is changed.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from chargetool.arrays import Array
from chargetool.model.notes import Notes
from chargetool.model.result import MOST_SCATTER, Table
from chargetool.model.system import System
from chargetool.quantities.crystal_symmetry import crystal_symmetry

_SAME_SPIN, _SAME_SPIN_SHARE = 0.05, 0.1  # electrons, and of the larger moment


def sites_of(system: System, spins: Iterable[Array]) -> list[Array]:
    """Each site's atoms, in the order of their first. Each of `spins` is (atoms,) or (atoms, 3)."""
    orbits = crystal_symmetry(system).orbits
    order = np.argsort(orbits, kind="stable")
    sites = np.split(order, np.flatnonzero(np.diff(orbits[order])) + 1)
    for column in (each.reshape(len(system), -1) for each in spins):
        sites = [part for site in sites for part in _by_spin(site, column)]
    return sorted(sites, key=lambda site: site[0])


def _by_spin(atoms: Array, spins: Array) -> list[Array]:
    """The first atom with all whose spins are like its own; then so with the rest."""
    parts, sizes = [], np.linalg.norm(spins, axis=1)
    while len(atoms):
        allowed = _SAME_SPIN + _SAME_SPIN_SHARE * np.maximum(sizes[atoms], sizes[atoms[0]])
        alike = np.linalg.norm(spins[atoms] - spins[atoms[0]], axis=1) <= allowed
        alike[0] = True
        parts.append(atoms[alike])
        atoms = atoms[~alike]
    return parts


def site_table(system: System, sites: list[Array], charges: Table, spins: Table) -> Table:
    """The means of columns by atom. `charges` is "charge", or a comparison's "charges.NAME"."""
    table = {
        "symbol": np.array(system.symbols)[[site[0] for site in sites]],
        "atoms": np.fromiter(((site + 1).tolist() for site in sites), object),
        "count": np.array(list(map(len, sites))),
    }
    starts, atoms = np.cumsum(table["count"]) - table["count"], np.concatenate(sites)
    scatters = {}
    for name, column in charges.items():
        values, (_, dot, scheme) = column[atoms], name.partition(".")
        table[name] = np.add.reduceat(values, starts) / table["count"]
        most, least = np.maximum.reduceat(values, starts), np.minimum.reduceat(values, starts)
        scatters[f"scatter{dot}{scheme}"] = most - least
    means = {
        name: np.array([column[site].mean(axis=0) for site in sites])
        for name, column in spins.items()
    }
    return table | means | scatters


def check_scatter(system: System, table: Table, notes: Notes) -> None:
    """The largest difference between two charges of one site. Without equal atoms there is none."""
    if table["count"].max() == 1:
        return
    worst = int(table["scatter"].argmax())
    advice = (
        f"The {table['count'][worst]} atoms that the structure makes equal to "
        f"{system.name(table['atoms'][worst][0] - 1)} differ in charge: either the electrons break "
        "the symmetry, or the grid is too coarse."
    )
    notes.limit("site scatter", table["scatter"][worst], MOST_SCATTER, advice, "e")
