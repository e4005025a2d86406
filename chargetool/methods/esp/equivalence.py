"""Which atoms the bond graph cannot tell apart."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.model.system import System
from chargetool.numerics.lattices.images import images_near

_SAME_DISTANCE = 0.02  # bohr
_SITE_REACH = 8.0


def equivalent_groups(system: System) -> list[Array]:
    """Atoms are told apart by element, then by their neighbours' classes, until nothing changes.

    Bonds to periodic images count. A site off the nuclei is bound to its nearest atoms.
    """
    neighbours: list[list[int]] = [[] for _ in range(len(system))]
    for i, j in zip(*system.bonds()):
        neighbours[i].append(j)
    nuclei, classes = np.flatnonzero(system.numbers > 0), system.numbers.tolist()
    lengths: list[float] = []
    for site in np.flatnonzero(system.numbers == 0):
        centre = system.positions[site]
        atoms, places = images_near(system.positions[nuclei], system.cell, centre, _SITE_REACH)
        apart = np.linalg.norm(places - centre, axis=1)
        lengths.append(nearest := apart.min(initial=_SITE_REACH))
        classes[site] = -int((np.abs(np.array(lengths) - nearest) < _SAME_DISTANCE).argmax())
        for atom in nuclei[atoms[apart < nearest + _SAME_DISTANCE]]:
            neighbours[site].append(atom)
            neighbours[atom].append(site)
    while True:
        seen: dict[tuple[int, ...], int] = {}
        keys = [(own, *sorted(classes[j] for j in near)) for own, near in zip(classes, neighbours)]
        finer = [seen.setdefault(key, len(seen)) for key in keys]
        if len(seen) == len(set(classes)):
            groups = (np.flatnonzero(np.equal(finer, label)) for label in range(len(seen)))
            return [group for group in groups if len(group) > 1]
        classes = finer
