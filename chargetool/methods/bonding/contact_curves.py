"""Which contacts get a curve in a result of `cohp`, and the columns that hold them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import OptionError
from chargetool.limits import require_memory
from chargetool.methods.bonding.bond_sums import BondSums
from chargetool.methods.bonding.energy_axis import EnergyAxis
from chargetool.methods.bonding.selection import selected_pair
from chargetool.model.notes import Notes
from chargetool.model.orbitals import LocalOrbitals
from chargetool.model.result import Curves, EveryCurve, Table
from chargetool.model.system import System
from chargetool.numerics.lattices.contacts import Contacts
from chargetool.quantities.orbitals.minimal_basis import MinimalBasis
from chargetool.units import BOHR

_DRAWN_KINDS = 4
_UNLIKE = 1.3  # the ratio of two lengths that are not both a bond's


def chosen_pairs(
    pairs: Sequence[str], system: System, contacts: Contacts, notes: Notes
) -> dict[str, Array]:
    """By name, the contacts (contacts,) bool of each."""
    lengths = np.linalg.norm(contacts.vectors(system.positions, system.cell), axis=1) * BOHR
    chosen, i, j = {}, contacts.i, contacts.j
    for text in [pairs] if isinstance(pairs, str) else pairs:
        first, second = selected_pair(text, system)
        own = chosen[text] = (first[i] & second[j]) | (first[j] & second[i])
        if not own.any():
            raise OptionError(
                f"--pair {text} has no contact that lies within the cutoff and that the k-points "
                "resolve",
                "Raise --cutoff, or use more k-points.",
            )
        if (longest := lengths[own].max()) > _UNLIKE * (shortest := lengths[own].min()):
            notes.warnings.append(
                f"The curve of {text} is the mean of {own.sum()} contacts from {shortest:.2f} to "
                f"{longest:.2f} angstrom. For the bonds alone, lower --cutoff."
            )
    return chosen


def strongest_kinds(system: System, contacts: Table) -> dict[str, Array]:
    """Each is named by its first contact and its length: `Na1-Cl2@2.85`."""
    kinds: dict[str, Array] = {}
    for kind in range(1, min(_DRAWN_KINDS, contacts["kind"].max()) + 1):
        members = contacts["kind"] == kind
        i, j, length = (contacts[key][members.argmax()] for key in ("i", "j", "distance"))
        name = f"{system.name(i - 1)}-{system.name(j - 1)}@{length * BOHR:.2f}"
        kinds[f"{name}({kind})" if name in kinds else name] = members
    return kinds


def mean_curves(
    sums: BondSums, axis: EnergyAxis, kinds: list[str], sets: dict[str, Array], listed: Array
) -> dict[str, Array]:
    """The columns for each set of the listed contacts, such as `cohp.Fe-O` and `icohp.Fe-O`.

    `listed` (all of the sums' contacts,) bool says which those are.
    """
    means = np.zeros((len(sets), len(listed)))
    means[:, listed] = [members / members.sum() for members in sets.values()]
    return {
        f"{prefix}{kind}.{name}": array[:, row]
        for kind, each in sums.curves(axis, kinds, means).items()
        for prefix, array in (("", each.values), ("i", each.integrals))
        for row, name in enumerate(sets)
    }


def every_curve(
    sums: BondSums,
    axis: EnergyAxis,
    integrals: dict[str, Array],
    listed: Array,
    minimal: MinimalBasis,
    local: LocalOrbitals,
) -> EveryCurve:
    require_memory(128 * integrals["cobi"].size * len(axis.energies), "the curves of every contact")
    curves = sums.curves(axis, list(integrals), None)
    by_orbital, total = sums.orbital_densities(axis)
    mulliken = np.bincount(minimal.orbitals.atom, sums.gross, len(local.system))
    return EveryCurve(
        axis.energies,
        {name: Curves(c.values[:, listed], c.integrals[:, listed]) for name, c in curves.items()},
        {name: by_spin[:, listed] for name, by_spin in integrals.items()},
        np.column_stack(
            [minimal.orbitals.atom, minimal.n, np.asarray(minimal.orbitals.l), minimal.m]
        ),
        by_orbital,
        total,
        local.symmetry.average(mulliken) if local.symmetry else mulliken,
    )
