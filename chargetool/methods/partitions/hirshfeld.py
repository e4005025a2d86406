"""Hirshfeld's charges (Theor. Chim. Acta 44, 129), and Hirshfeld-I (J. Chem. Phys. 126, 144111).

Hirshfeld's pro-atoms are the neutral free atoms. Those of Hirshfeld-I are free ions, of the very
charges that they give.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.partitions.interface import Partition
from chargetool.methods.partitions.iteration import converge
from chargetool.methods.partitions.results import partition_result
from chargetool.methods.partitions.stockholder import Divider, Division, ProAtomSolution
from chargetool.methods.results import Fragments
from chargetool.model.notes import Notes
from chargetool.model.result import Result
from chargetool.model.run import Run
from chargetool.model.system import ByAtom
from chargetool.quantities.atoms import free_atoms
from chargetool.quantities.densities.interface import Density, Resolution
from chargetool.quantities.densities.options import DensityOptions

_LEAST_SHARE = 1e-6  # of an ion in a pro-atom; far below what the iteration settles to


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
    options = DensityOptions(
        periodic=periodic, spin_density=spin_density, valence=valence, charge=charge
    )
    return partition_result("hirshfeld", Hirshfeld(iterative), run, options, fragments)


@dataclass(frozen=True)
class Hirshfeld(Partition):
    """The stockholder scheme of free atoms or, if `iterative`, of free ions."""

    iterative: bool = False
    resolution: Resolution = Resolution.COARSE

    def solve(self, density: Density, notes: Notes) -> ProAtomSolution:
        divider = Divider(density.paired(self.resolution, notes))
        ions = _FreeIons(divider)
        notes.settings |= {"iterative": self.iterative, "free_atoms": free_atoms.DESCRIPTION}
        if self.iterative:
            notes.treatment.append("iterated over free ions")
            notes.papers.append("Bultinck et al., J. Chem. Phys. 126, 144111 (2007)")
            _, division = converge(divider, ions, notes)
        else:
            notes.treatment.append("neutral free atoms")
            division = divider.divide(ions.tables(ions.start()))
        columns = {"volume_ratio": _volume_ratios(divider, division)}
        return ProAtomSolution(density, divider, division, notes, columns)


class _FreeIons:
    """Pro-atoms whose parameters are their charges."""

    plain_steps, largest_leap = 2, 0.3  # the leap is in e, and so asks for few new ions

    def __init__(self, divider: Divider) -> None:
        self._divider = divider
        radii = divider.paired.radii
        self._table = cache(lambda number, charge: free_atoms.ion(number, charge)(radii))

    def start(self) -> Array:
        return np.zeros(len(self._divider.system))

    def tables(self, parameters: Array) -> Array:
        nuclei = self._divider.system.nuclear_charges
        mixed = free_atoms.mixed_ions(nuclei, parameters, self._table, _LEAST_SHARE)
        return mixed * self._divider.paired.inside

    def refit(self, parameters: Array, division: Division) -> tuple[Array, float]:
        return self._divider.charges(division), 1.0


def _volume_ratios(divider: Divider, division: Division) -> Array:
    """Each atom's integral of r^3 times its density, core included, over the free atom's."""
    volumes = division.radial @ divider.pairs.radii**3
    volumes += [core.moment(3) if core else 0 for core in divider.paired.cores]
    free = [
        free_atoms.neutral_atom(number).density.moment(3) if number else np.nan
        for number in divider.system.nuclear_charges.tolist()
    ]
    return volumes / free
