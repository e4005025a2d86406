"""What all stockholder schemes share: w_A = p_A / sum of p, for spherical pro-atoms p.

The density n lacks each atom's core c. With the same samples of c in both places,

    population of A = integral of [w_A (n + sum of c) - c_A]

stays bounded at the nuclei, so a coarse grid integrates it. A scheme only says how its pro-atoms
are found: it tries some on a `Divider`, and hands the last `Division` to `ProAtomSolution`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from chargetool.arrays import Array
from chargetool.methods.partitions.interface import Integrals, Solution
from chargetool.model.notes import Notes
from chargetool.model.result import Table
from chargetool.numerics.cells.nearest import nearest_shares
from chargetool.numerics.lattices.images import pairs_within
from chargetool.quantities.densities.interface import Density
from chargetool.quantities.densities.paired import PairedSamples
from chargetool.quantities.densities.samples import Fields
from chargetool.units import BOHR

_FLOOR = np.float32(1e-25)  # of the sum of pro-atoms; below it a point is unclaimed
_NEGLIGIBLE = 1e-7  # of a field, summed over all unclaimed points
_NEIGHBOURHOOD = 5 / BOHR  # around the atom nearest to an unclaimed point
_MUCH_UNCLAIMED = 0.05  # electrons that are worth a warning


@dataclass(frozen=True, eq=False)
class Division:
    """The density divided among one set of pro-atoms."""

    pro_atoms: Array  # (atoms, bins) p
    promolecule: Array  # (points,) their sum
    weighted_ratio: Array  # (points,) n + sum of c over that sum, times the point's weight
    radial: Array  # (atoms, bins) each atom's electrons, less its core's
    populations: Array  # (atoms,) adding up to the electrons of the input's density
    unclaimed: float  # the electrons, with the cores', that lie beyond every pro-atom


class Divider:
    """Divides one density among any pro-atoms. `cores` are tables in place of the true ones."""

    def __init__(self, paired: PairedSamples, cores: Array | None = None) -> None:
        self.paired, self.pairs, self.system = paired, paired.pairs, paired.system
        self.weights = paired.samples.weights
        self.cores = paired.tables(paired.cores) if cores is None else cores  # (atoms, bins)
        has_cores = self.cores.any()
        # (points,) n + sum of c
        self.density = paired.densities[0] + (self.pairs.spread(self.cores) if has_cores else 0)
        self._electrons = (self.density * self.weights).astype(np.float32)
        self._core_electrons = self.cores * paired.volumes if has_cores else 0.0
        self._nearest: tuple[Array, csr_array] | None = None  # the last unclaimed points' atoms

    def divide(self, pro_atoms: Array) -> Division:
        promolecule = np.maximum(self.pairs.spread(pro_atoms), _FLOOR)
        ratio = self._electrons * (promolecule > _FLOOR) / promolecule
        radial = pro_atoms * self.pairs.gather(ratio) - self._core_electrons
        populations = radial.sum(axis=1) + self.paired.own_electrons
        unclaimed = self.unclaimed(promolecule, populations, self.density)
        populations += unclaimed
        return Division(pro_atoms, promolecule, ratio, radial, populations, float(unclaimed.sum()))

    def charges(self, division: Division) -> Array:
        return self.system.valence - division.populations

    def integrate(self, division: Division, field: Array) -> Array:
        """(atoms,): the integrals of w_A times a field (points,)."""
        claimed = field * (division.promolecule > _FLOOR)
        by_bin = self.pairs.gather(claimed * self.weights / division.promolecule)
        unclaimed = self.unclaimed(division.promolecule, division.populations, field)
        return (division.pro_atoms * by_bin).sum(axis=1) + unclaimed

    def dipoles(self, division: Division) -> Array:
        """(atoms, 3): minus the first moment of w_A (n + sum of c) - c_A about each nucleus."""
        pro_atoms, cores = division.pro_atoms.astype(np.float32), self.cores.astype(np.float32)

        def moment(atom: int, points: Array, bins: Array) -> Array:
            electrons = pro_atoms[atom].take(bins) * division.weighted_ratio.take(points)
            if cores[atom].any():
                weights = self.weights
                weights = weights if isinstance(weights, float) else weights.take(points)
                electrons -= cores[atom].take(bins) * weights
            return self.pairs.first_moment(atom, points, electrons)

        return -np.array(self.pairs.by_atom(moment))

    def unclaimed(self, promolecule: Array, populations: Array, field: Array) -> Array:
        """(atoms,): the shares of a field where the sum of the pro-atoms vanishes.

        Each point's goes to the nearest atom and that atom's neighbours, by their populations. In
        a small molecule that is Chargemol's scaling of all atoms; none goes to an atom far away.
        """
        system, points = self.system, np.flatnonzero(promolecule <= _FLOOR)
        amounts = field[points] * np.broadcast_to(self.weights, promolecule.shape)[points]
        by_nearest = np.zeros(len(system))
        if np.abs(amounts).sum() <= _NEGLIGIBLE:
            return by_nearest
        if self._nearest is None or not np.array_equal(self._nearest[0], points):
            places, nuclei = self.paired.samples.positions(points), system.positions[~system.ghosts]
            self._nearest = points, nearest_shares(places, nuclei, system.cell)
        by_nearest[~system.ghosts] = self._nearest[1] @ amounts
        (i, j), sizes = self._neighbours, np.abs(populations) + 1e-30
        per_size = by_nearest / np.bincount(i, sizes[j])
        return sizes * np.bincount(j, per_size[i])

    @cached_property
    def _neighbours(self) -> tuple[Array, Array]:
        """Ordered pairs, each atom with itself among them."""
        i, j, _ = pairs_within(self.system.positions, self.system.cell, _NEIGHBOURHOOD)
        own = np.arange(len(self.system))
        return np.append(i, own), np.append(j, own)


class ProAtomSolution(Solution):
    """A scheme's final pro-atoms. `columns` is what it has to say of them."""

    def __init__(
        self,
        density: Density,
        divider: Divider,
        division: Division,
        notes: Notes,
        columns: Table | None = None,
    ) -> None:
        self.density, self.divider, self.division = density, divider, division
        self._columns = columns or {}
        if abs(division.unclaimed) > _MUCH_UNCLAIMED:
            notes.warnings.append(
                f"{division.unclaimed:.3f} electrons lie far from every atom. They went to the "
                "nearest ones; check that no atom is missing."
            )

    def populations(self) -> Array:
        return np.array([self.division.populations, *self.spins()])

    def spins(self) -> list[Array]:
        """(atoms,) for each component of the spin density."""
        _, *spin = self.divider.paired.densities
        return [self.divider.integrate(self.division, part) for part in spin]

    def integrate(self, fields: Fields) -> Integrals:
        values = self.divider.paired.values(fields)
        by_atom = [self.divider.integrate(self.division, field) for field in values]
        shape = (len(values), len(self.density.system))
        return Integrals(np.reshape(by_atom, shape), self.density.totals(fields))

    def columns(self) -> Table:
        return {"dipole": self.divider.dipoles(self.division)} | self._columns
