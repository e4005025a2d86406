"""The linear conditions on the fitted charges: fixed sums, and charges that are tied."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import OptionError, require_choice
from chargetool.limits import require_memory
from chargetool.methods.esp.equivalence import equivalent_groups
from chargetool.methods.esp.geometry import Geometry
from chargetool.numerics.algebra.charge_fit import Constraints
from chargetool.quantities.user_values import atom_indices
from chargetool.units import DEBYE_PER_AU


def fixed_sums(
    geometry: Geometry,
    fragments: Mapping[str, list[int]],
    fragment_charges: Mapping[str, float] | None,
    dipole: Sequence[float] | None,
) -> Constraints:
    """The total charge, the fragments' charges, and the dipole (given in debye)."""
    system, count = geometry.system, len(geometry.system)
    require_memory(80 * count**2, f"a fit of {count} charges")
    rows: list[Array] = [np.ones(count)]
    targets = [system.charge or 0.0]
    for name, value in (fragment_charges or {}).items():
        if name not in fragments:
            raise OptionError(f"there is no fragment {name!r} to fix", "Define it with --fragment.")
        rows.append(np.isin(np.arange(count), atom_indices(fragments[name], system, "--fragment")))
        targets.append(value)
    if fragment_charges:
        geometry.notes.settings["fragment_charges"] = fragment_charges
    if dipole is not None:
        if system.cell is not None:
            raise OptionError("a periodic system has no dipole to fix", "Drop --dipole.")
        rows += list(system.positions.T)
        targets += [component / DEBYE_PER_AU for component in dipole]
        geometry.notes.settings["dipole"] = dipole
    return Constraints(np.array(rows, float)[:, geometry.carriers], np.array(targets))


def tied_sites(equivalent: Iterable[Iterable[int] | str], geometry: Geometry) -> list[Array]:
    """The groups of --equivalent, as places among what carries a charge."""
    carriers, tied = geometry.carriers, []
    numbers, place = np.flatnonzero(carriers) + 1, np.cumsum(carriers) - 1
    listed: list[list[int]] = []
    for group in equivalent:
        if isinstance(group, str):
            require_choice("--equivalent", group, ("auto",))
            listed += [numbers[own].tolist() for own in equivalent_groups(geometry.sites.system)]
        else:
            listed.append(list(group))
    for group in listed:
        atoms = atom_indices(group, geometry.system, "--equivalent")
        tied.append(place[atoms[carriers[atoms]]])
    geometry.notes.settings |= {"equivalent": listed} if listed else {}
    return tied
