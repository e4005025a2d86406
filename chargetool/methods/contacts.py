"""The tables of results by contact, and their sums by pair of atoms."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.sites import sites_of
from chargetool.model.result import Table
from chargetool.model.system import System
from chargetool.numerics.lattices.contacts import Contacts

_SAME_LENGTH = 0.01  # bohr
_SAME_STRENGTH = 0.01  # of the strongest contact's


def contact_table(
    system: System, contacts: Contacts, columns: Table, strength: Array, spins: Sequence[Array]
) -> Table:
    """With each contact's "kind", numbered from that of the greatest `strength` in size.

    Each of `spins` is by atom; atoms that differ in one are different sites.
    """
    distance = np.linalg.norm(contacts.vectors(system.positions, system.cell), axis=1)
    keys = {"i": contacts.i + 1, "j": contacts.j + 1, "image": contacts.image}
    kind = _kinds(_site_labels(system, spins), contacts, distance, np.abs(strength))
    return keys | {"distance": distance, "kind": kind} | columns


def _site_labels(system: System, spins: Sequence[Array]) -> Array:
    """(atoms,). In a molecule each atom is a site."""
    labels = np.arange(len(system))
    for site in sites_of(system, spins) if system.cell is not None else ():
        labels[site] = site[0]
    return labels


def _kinds(sites: Array, contacts: Contacts, distance: Array, strength: Array) -> Array:
    """Contacts between the same two sites are of one kind, unless length or strength differs."""
    ends = np.sort([sites[contacts.i], sites[contacts.j]], axis=0)
    labels = _parted(ends[0] * len(sites) + ends[1], distance, _SAME_LENGTH)
    labels = _parted(labels, strength, _SAME_STRENGTH * strength.max(initial=0))
    means = np.bincount(labels, strength) / np.bincount(labels)
    return np.argsort(np.argsort(-means.round(6), kind="stable"))[labels] + 1


def _parted(labels: Array, values: Array, gap: float) -> Array:
    """New labels from 0, which also differ across any larger gap between the sorted values."""
    order = np.lexsort((values, labels))
    starts = (np.diff(labels[order], prepend=-1) != 0) | (np.diff(values[order], prepend=0) > gap)
    return (np.cumsum(starts) - 1)[np.argsort(order)]


def summed_by_pair(contacts: Contacts, columns: Table) -> Table:
    """Over the images of j."""
    pairs, rows = Contacts(contacts.i, contacts.j, 0 * contacts.image).distinct()
    sums = {name: np.bincount(rows, values, len(pairs)) for name, values in columns.items()}
    return {"i": pairs.i + 1, "j": pairs.j + 1} | sums
