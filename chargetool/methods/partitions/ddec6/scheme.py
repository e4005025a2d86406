"""DDEC6 charges (Manz and Gabaldon Limas, RSC Adv. 6, 47771), in its seven fixed steps.

    1, 2   find the charges of the reference ions
    3      condition those ions to the material
    4-6    refine the pro-atoms, with bounds on how fast a buried tail may fall
    7      divide once more. The method ends here by definition, with the charges still moving.

In the divisions of steps 5 to 7 no atom may get fewer than no valence electrons.

    p      a pro-atom, as a table (atoms, shells); the paper calls it the weighting factor w_A
    P      the sum of all pro-atoms; the paper's W
    rho    the density with its cores
    w, u   p / P, and rho / P
    <x>    the mean of x over one shell of one atom
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.partitions.ddec6.constraints import (
    LEAST_SECOND_DIVISOR,
    capped,
    with_raised_tails,
    without_negative_populations,
)
from chargetool.methods.partitions.ddec6.shells import ShellMeans, on_bins
from chargetool.methods.partitions.ddec6.spin import spin_moments
from chargetool.methods.partitions.interface import Partition
from chargetool.methods.partitions.results import partition_result
from chargetool.methods.partitions.stockholder import Divider, Division, ProAtomSolution
from chargetool.methods.results import Fragments
from chargetool.model.notes import Notes
from chargetool.model.result import Result, Table
from chargetool.model.run import Run
from chargetool.model.system import ByAtom, System
from chargetool.quantities.atoms.ddec_ions import FLOOR, UNVERIFIED, reference_ion, with_count
from chargetool.quantities.atoms.free_atoms import mixed_ions
from chargetool.quantities.atoms.shells import CUTOFF_RADIUS, RADII, VOLUMES
from chargetool.quantities.densities.interface import Density, Resolution
from chargetool.quantities.densities.options import DensityOptions
from chargetool.quantities.densities.paired import PairedSamples
from chargetool.runtime import report_progress

# The method's own constants. Its bound on the fastest decay is in `constraints`.
_CHARGE_STEPS, _REFINING_STEPS = 2, 3
_SLOWEST_DECAY = 1.75  # per bohr, of a tail that is wholly buried
_UNWEIGHTED = 1 / 5  # times <w>: the weight of the plain mean in a refined pro-atom

# Ours, for speed and for the range of numbers.
_DIVISIONS = 2 * _CHARGE_STEPS + 2 + _REFINING_STEPS  # for the progress
_LEAST_SHARE = 1e-4  # of an ion in a pro-atom; each that is left out saves solving it
# Tables are float32 on the points. p^4 stays within that if it is scaled, and a faint p dropped.
_FOURTH_POWER_SCALE, _FAINT = 1e10, 1e-10
_LEAST_TOTAL = 1e-20  # of P


def ddec6(
    run: Run,
    *,
    bonds: bool = False,
    periodic: bool | None = None,
    spin_density: Run | None = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
) -> Result:
    """DDEC6 charges, dipoles, spins and bond orders, with the options of `chargetool ddec6`."""
    options = DensityOptions(
        periodic=periodic, spin_density=spin_density, valence=valence, charge=charge
    )
    return partition_result("ddec6", Ddec6(bonds), run, options, fragments)


@dataclass(frozen=True)
class Ddec6(Partition):
    """The stockholder scheme whose pro-atoms come out of the steps above."""

    bonds: bool = False

    def solve(self, density: Density, notes: Notes) -> ProAtomSolution:
        reach = np.full(len(density.system), CUTOFF_RADIUS)
        paired = density.paired(Resolution.COARSE, notes, reach)
        _describe_ions(density.system, notes)
        steps = _Steps(Divider(paired, _core_tables(paired)))

        charges = steps.reference_charges()  # steps 1 and 2
        pro_atoms = steps.conditioned_ions(charges)  # step 3
        division = steps.divide(pro_atoms)
        buried = steps.buried_shares(division)
        for _ in range(_REFINING_STEPS):  # steps 4 to 6
            pro_atoms = steps.refined(pro_atoms, division, buried)
            division = steps.divide(pro_atoms)  # for the next step; the last is step 7
            division, factors = without_negative_populations(steps.divider, division, notes)
            pro_atoms *= factors[:, None]
        solution = _Ddec6Solution(density, steps, division, notes)
        if self.bonds:
            solution.find_bonds(notes)
        return solution


class _Steps:
    """The steps, on one density."""

    def __init__(self, divider: Divider) -> None:
        self.divider, self.shells = divider, ShellMeans.around_atoms(divider)
        self._divisions = 0

    def reference_charges(self) -> Array:
        """Steps 1 and 2: a third of the stockholder charge, and two thirds of the localised one.

        The localised weights are p^4 / sum of p^4. Both start from the last step's ions.
        """
        divider, charges = self.divider, np.zeros(len(self.divider.system))
        for _ in range(_CHARGE_STEPS):
            ions = self._on_bins(self._reference_ions(charges))
            localising = np.square(np.square(ions * (ions > _FAINT), dtype=float))
            stockholder = divider.charges(self._divide_bins(ions))
            localised = divider.charges(self._divide_bins(_FOURTH_POWER_SCALE * localising))
            charges = (stockholder + 2 * localised) / 3
        return charges

    def conditioned_ions(self, charges: Array) -> Array:
        """Step 3: p <u>, scaled to the reference ion's electrons, and made to fall outwards."""
        ions = np.maximum(self._reference_ions(charges), FLOOR)
        division, nuclei = self.divide(ions), self.divider.system.nuclear_charges
        scale = (nuclei - charges) / np.maximum(nuclei - self.divider.charges(division), 1e-8)
        mean_u = self.shells.mean(self.shells.density / self._promolecule(division))
        return capped(np.maximum(ions * mean_u * scale[:, None], FLOOR), np.zeros_like(ions))

    def buried_shares(self, division: Division) -> Array:
        """b = 1 - (<sqrt w> / <1 / sqrt w>)^2: 0 where an atom is alone, 1 inside another."""
        root_p = np.sqrt(np.maximum(division.pro_atoms, FLOOR))
        root_promolecule = np.sqrt(self._promolecule(division))
        mean_root = self.shells.mean(1 / root_promolecule, root_p)
        mean_inverse_root = np.maximum(self.shells.mean(root_promolecule, 1 / root_p), 1e-30)
        return np.clip(1 - (mean_root / mean_inverse_root) ** 2, 0, 1)

    def refined(self, pro_atoms: Array, division: Division, buried: Array) -> Array:
        """Steps 4 to 6: a mean of the atom's density that favours where it meets its neighbours,

            p (<u> - <w u> + <w> <u> / 5) / (1 - <w> + <w> / 5),

        with its tail held between two rates of decay, and its electrons kept.
        """
        mean, promolecule = self.shells.mean, self._promolecule(division)
        u = self.shells.density / promolecule
        mean_u, mean_w = mean(u), mean(1 / promolecule, division.pro_atoms)
        mean_wu = mean(u / np.maximum(promolecule, LEAST_SECOND_DIVISOR), division.pro_atoms)
        weighted = mean_u - mean_wu + _UNWEIGHTED * mean_w * mean_u
        weight = 1 - (1 - _UNWEIGHTED) * np.minimum(mean_w, 1)
        target = np.maximum(pro_atoms * weighted / weight, FLOOR)
        bounded = with_raised_tails(capped(target, _SLOWEST_DECAY * buried), buried)
        return bounded * (target @ VOLUMES / (bounded @ VOLUMES))[:, None]

    def mean_density(self, division: Division) -> Array:
        """<w rho>, which differs from the pro-atom."""
        u = self.shells.density / self._promolecule(division)
        return self.shells.mean(u, division.pro_atoms)

    def divide(self, pro_atoms: Array) -> Division:
        return self._divide_bins(self._on_bins(pro_atoms))

    def _divide_bins(self, tables: Array) -> Division:
        self._divisions += 1
        report_progress("partitioning", self._divisions, _DIVISIONS)
        return self.divider.divide(tables)

    def _on_bins(self, pro_atoms: Array) -> Array:
        radii, inside = self.divider.pairs.radii, self.divider.paired.inside
        return on_bins(np.maximum(pro_atoms, FLOOR), radii) * inside

    def _promolecule(self, division: Division) -> Array:
        """P at the points that the means are taken over."""
        pairs = self.shells.pairs
        promolecule = (
            division.promolecule
            if pairs is self.divider.pairs
            else pairs.spread(division.pro_atoms)
        )
        return np.maximum(promolecule, _LEAST_TOTAL)

    def _reference_ions(self, charges: Array) -> Array:
        """Of these charges. A pseudo-hydrogen gets the ion of hydrogen with as many electrons."""
        system = self.divider.system
        elements = system.numbers * ~system.ghosts
        as_elements = charges + elements - system.nuclear_charges
        return mixed_ions(elements, as_elements, reference_ion, _LEAST_SHARE)


class _Ddec6Solution(ProAtomSolution):
    """Collinear spins have weights of their own."""

    def __init__(self, density: Density, steps: _Steps, division: Division, notes: Notes) -> None:
        super().__init__(density, steps.divider, division, notes)
        self._steps, self._shells = steps, steps.shells
        self._bond_columns: Table = {}
        self._bond_tables: dict[str, Table] = {}
        if self._shells.spin is None and len(steps.divider.paired.densities) > 1:
            notes.settings["moments"] = "shared by the weights of the charges"
            notes.remarks.append(
                "Noncollinear moments are shared by the charges' weights; they are not DDEC6's own."
            )

    def spins(self) -> list[Array]:
        if self._shells.spin is None:
            return super().spins()
        return [self._collinear[0]]

    @cached_property
    def _collinear(self) -> tuple[Array, Array]:
        return spin_moments(self.divider, self.division, self._shells)

    def find_bonds(self, notes: Notes) -> None:
        """From then on, the columns and tables have them."""
        from chargetool.methods.partitions.ddec6 import bond_orders as manz

        system, division = self.divider.system, self.division
        notes.papers.append("Manz, RSC Adv. 7, 45552 (2017)")
        if len(self.divider.paired.densities) > 2:
            notes.warnings.append(
                "The bond orders leave out the noncollinear moments. Between atoms of opposed "
                "spins they are too large by up to 0.03."
            )
        spin = None if self._shells.spin is None else self._collinear[1]
        density, charges = self._steps.mean_density(division), self.divider.charges(division)
        pairs, orders = manz.bond_orders(self.divider, density, spin, charges)
        self._bond_columns = {"bond_order_sum": manz.by_atom(pairs, orders, len(system))}
        self._bond_tables = manz.bond_tables(system, pairs, orders, self.spins())

    def columns(self) -> Table:
        return super().columns() | self._bond_columns

    def tables(self) -> dict[str, Table]:
        return self._bond_tables


def _core_tables(paired: PairedSamples) -> Array | None:
    """On a grid, the cores as tables of shells; None where the true ones serve.

    A true core is so high at the nucleus that a grid point there would outweigh its whole shell.
    """
    if paired.anywhere is not None:
        return None
    by_core = {
        core: with_count(core(RADII), core.moment()) if core else 0 * RADII
        for core in set(paired.cores)
    }
    return on_bins(np.array([by_core[core] for core in paired.cores]), paired.pairs.radii)


def _describe_ions(system: System, notes: Notes) -> None:
    notes.settings["reference_ions"] = "chargetool's own, partly fitted to Chargemol's"
    notes.treatment.append("our own reference ions, not Chargemol's")
    present = zip(system.symbols, system.numbers.tolist(), system.ghosts)
    if doubtful := dict.fromkeys(s for s, z, ghost in present if z in UNVERIFIED and not ghost):
        notes.warnings.append(
            f"The reference ions of {', '.join(doubtful)} were not verified against Chargemol's; "
            "their charges may differ from its by 0.3 e."
        )
    if system.pseudo_hydrogens.any():
        notes.warnings.append(
            "DDEC6 defines no reference ions for pseudo-hydrogens, of fractional nuclear charge. "
            "Hydrogen's were used, so their charges and their neighbours' are only rough."
        )
