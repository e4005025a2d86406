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
from chargetool.methods.partitions.iteration import converge, iterate
from chargetool.methods.partitions.results import partition_result
from chargetool.methods.partitions.stockholder import Divider, Division, ProAtomSolution
from chargetool.methods.results import Fragments
from chargetool.model.notes import Notes
from chargetool.model.result import Result
from chargetool.model.run import Run
from chargetool.model.system import ByAtom, System
from chargetool.numerics.atoms.configurations import NOBLE_GASES
from chargetool.quantities.atoms import free_atoms
from chargetool.quantities.densities.interface import Density, Resolution
from chargetool.quantities.densities.options import DensityOptions
from chargetool.quantities.densities.paired import FADED

_LEAST_SHARE = 1e-6  # of an ion in a pro-atom; far below what the iteration settles to
_ROUGH = 0.01  # e; the tolerance of a first iteration, which only sets the anions' reach
# The charge below which a metal is warned of: in a crystal, and in a molecule such as CsAu.
_METAL_ANION, _LONE_METAL_ANION = -0.5, -1.05
# With the metalloids, whose anions are those of Zintl phases.
_NONMETALS = (*NOBLE_GASES, 1, 5, 6, 7, 8, 9, 14, 15, 16, 17, 32, 33, 34, 35, 51, 52, 53, 85)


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
        notes.settings |= {"iterative": self.iterative, "free_atoms": free_atoms.DESCRIPTION}
        charges = np.zeros(len(density.system))
        if not self.iterative:
            notes.treatment.append("neutral free atoms")
            division = divider.divide(_FreeIons(divider, charges).tables(charges))
            return _solution(density, divider, division, notes)

        notes.treatment.append("iterated over free ions")
        notes.papers.append("Bultinck et al., J. Chem. Phys. 126, 144111 (2007)")
        # An anion reaches farther than its neutral atom, by a length that its rough charge tells.
        rough = iterate(divider, _FreeIons(divider, charges), _ROUGH)
        reach = _reach_of_ions(density.system, rough.parameters, divider.paired.reach)
        if (reach > divider.paired.reach).any():
            del divider  # its pairs are most of the memory
            divider = Divider(density.paired(self.resolution, Notes(), reach))
        _, division = converge(divider, _FreeIons(divider, rough.parameters), notes, rough.steps)
        _warn_if_ill_defined(density.system, divider.charges(division), notes)
        return _solution(density, divider, division, notes)


class _FreeIons:
    """Pro-atoms whose parameters are their charges."""

    plain_steps, largest_leap = 2, 0.3  # the leap is in e, and so asks for few new ions

    def __init__(self, divider: Divider, start: Array) -> None:
        self._divider, self._start = divider, start
        radii = divider.paired.radii
        self._table = cache(lambda number, charge: free_atoms.ion(number, charge)(radii))

    def start(self) -> Array:
        return self._start

    def tables(self, parameters: Array) -> Array:
        nuclei = self._divider.system.nuclear_charges
        mixed = free_atoms.mixed_ions(nuclei, parameters, self._table, _LEAST_SHARE)
        return mixed * self._divider.paired.inside

    def refit(self, parameters: Array, division: Division) -> tuple[Array, float]:
        return self._divider.charges(division), 1.0


def _solution(
    density: Density, divider: Divider, division: Division, notes: Notes
) -> ProAtomSolution:
    columns = {"volume_ratio": _volume_ratios(divider, division)}
    return ProAtomSolution(density, divider, division, notes, columns)


def _reach_of_ions(system: System, charges: Array, neutral: Array) -> Array:
    """(atoms,): where each anion has faded; for the other atoms, the `neutral` reach."""
    reach = neutral.copy()
    for atom in np.flatnonzero((charges < 0) & ~system.ghosts):
        own = free_atoms.mixed_ion_reach(system.nuclear_charges[atom], charges[atom], FADED)
        reach[atom] = max(reach[atom], own)
    return reach


def _warn_if_ill_defined(system: System, charges: Array, notes: Notes) -> None:
    """A metal's anion is diffuse, and unbound beyond -1: its pro-atom feeds on itself."""
    metal = ~np.isin(system.numbers, _NONMETALS) & ~system.ghosts
    limit = _LONE_METAL_ANION if system.cell is None else _METAL_ANION
    if len(anions := np.flatnonzero(metal & (charges < limit))):
        notes.warnings.append(
            f"Iterative charges are ill defined in metals: {system.names(anions)} came out "
            f"negative, down to {charges[anions].min():.2f}, and a metal's free anion is diffuse "
            "or unbound. "
            "Use `ddec6` or `bader`."
        )
    if len(clipped := np.flatnonzero(charges < free_atoms.MOST_NEGATIVE)):
        notes.warnings.append(
            f"The pro-atoms of {system.names(clipped)} were held at a charge of "
            f"{free_atoms.MOST_NEGATIVE}, so their charges are not self-consistent."
        )


def _volume_ratios(divider: Divider, division: Division) -> Array:
    """Each atom's integral of r^3 times its density, core included, over the free atom's."""
    volumes = division.radial @ divider.pairs.radii**3
    volumes += [core.moment(3) if core else 0 for core in divider.paired.cores]
    free = [
        free_atoms.neutral_atom(number).density.moment(3) if number else np.nan
        for number in divider.system.nuclear_charges.tolist()
    ]
    return volumes / free
