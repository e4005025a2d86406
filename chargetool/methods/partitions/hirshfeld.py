"""Hirshfeld's charges (Theor. Chim. Acta 44, 129), and Hirshfeld-I (J. Chem. Phys. 126, 144111)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.partitions.interface import partition_result
from chargetool.methods.partitions.stockholder import Division, Sharing, Stockholder
from chargetool.methods.results import Fragments
from chargetool.model.notes import Notes
from chargetool.model.result import Result
from chargetool.model.run import Run
from chargetool.model.system import ByAtom
from chargetool.quantities.atoms import free_atoms
from chargetool.quantities.densities.paired import Samples

_MOST_NEGATIVE = -5


def hirshfeld(
    run: Run,
    *,
    iterative: bool = False,
    periodic: bool | None = None,
    spin_density: Run | None = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
) -> Result:
    """Hirshfeld charges, dipoles and volume ratios, with the options of `chargetool hirshfeld`."""
    return partition_result(
        "hirshfeld", Hirshfeld(iterative), run, periodic, spin_density, valence, charge, fragments
    )


def mixed_ions(
    nuclei: Array, charges: Array, table: Callable[[Any, int], Array], least_share: float
) -> Array:
    """(atoms, ...): the linear mix of the two ions whose charges bracket each atom's.

    `nuclei` are the nuclear charges, 0 for a ghost.
    """
    rows: list[Array | None] = []
    for number, charge in zip(nuclei.tolist(), charges):
        charge = min(max(charge, _MOST_NEGATIVE), number)
        lower = int(np.floor(charge))
        step = min(1, number - lower) or 1  # a pseudo-hydrogen's last electron is a fraction
        upper_share = (charge - lower) / step
        shares = {lower: 1 - upper_share, lower + 1: upper_share}
        used = {q: share for q, share in shares.items() if share > least_share and number}
        mix = [share / sum(used.values()) * table(number, q) for q, share in used.items()]
        rows.append(np.add(*mix) if len(mix) == 2 else mix[0] if mix else None)
    nothing = np.zeros_like(next(row for row in rows if row is not None))
    return np.array([nothing if row is None else row for row in rows])


@dataclass(frozen=True)
class Hirshfeld(Stockholder):
    iterative: bool = False

    def _solve(self, samples: Samples, notes: Notes) -> tuple[Sharing, Division, dict[str, Array]]:
        system, sharing = samples.system, Sharing(samples)
        notes.settings |= {"iterative": self.iterative, "free_atoms": free_atoms.DESCRIPTION}
        notes.treatment.append(
            "iterated over free ions" if self.iterative else "neutral free atoms"
        )
        table = cache(lambda number, charge: free_atoms.ion(number, charge)(samples.radii))

        def tables_of(charges: Array) -> Array:
            return mixed_ions(system.nuclear_charges, charges, table, 1e-6) * samples.inside

        neutral = np.zeros(len(system))
        if self.iterative:
            notes.papers.append("Bultinck et al., J. Chem. Phys. 126, 144111 (2007)")
            _, division = sharing.converge(
                neutral,
                tables_of,
                lambda _, division: (sharing.charges(division), 1.0),
                notes,
                plain_steps=2,
                largest_leap=0.3,
            )
        else:
            division = sharing.divide(tables_of(neutral))
        volumes = division.radial @ samples.pairs.radii**3
        volumes += [core.moment(3) if core else 0 for core in samples.cores]
        free = [
            free_atoms.neutral_atom(number).density.moment(3) if number else np.nan
            for number in system.nuclear_charges.tolist()
        ]
        return sharing, division, {"volume_ratio": volumes / free}
