"""What all stockholder schemes share: w_A = p_A / sum of p, for spherical pro-atoms p.

The density n lacks each atom's core c. With the same samples of c in both places,

    population of A = integral of [w_A (n + sum of c) - c_A]

stays bounded at the nuclei, so a coarse grid integrates it.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from scipy.sparse import csr_array

from chargetool.arrays import Array
from chargetool.methods.partitions.interface import Partition, Shares
from chargetool.model.notes import Notes
from chargetool.numerics.algebra.mixing import Anderson
from chargetool.numerics.cells.nearest import nearest_shares
from chargetool.numerics.lattices.images import pairs_within
from chargetool.quantities.densities.paired import Samples, grid_samples, molecule_samples
from chargetool.quantities.densities.prepared import GridSpace, PointFields
from chargetool.runtime import report_progress
from chargetool.units import BOHR

if TYPE_CHECKING:
    from chargetool.quantities.densities.molecule import MolecularSpace

SETTLED = 1e-5  # e
MOST_STEPS = 500
_FLOOR = np.float32(1e-25)  # of the sum of pro-atoms
_NEGLIGIBLE = 1e-7  # of a field, summed over all points beyond the pro-atoms
_NEIGHBOURHOOD = 5 / BOHR  # around the atom nearest to a point beyond the pro-atoms
_UNCLAIMED = 0.05  # electrons beyond all pro-atoms that are worth a warning


@dataclass(frozen=True, eq=False)
class Division:
    """The density shared among one set of pro-atoms."""

    tables: Array  # (atoms, bins) the pro-atoms
    total: Array  # (points,) their sum
    ratio: Array  # (points,) the point's electrons, cores included, over that sum
    radial: Array  # (atoms, bins) electrons, less the core's
    populations: Array  # (atoms,) adding up to all electrons
    unclaimed: float  # electrons beyond every pro-atom


class Sharing:
    def __init__(self, samples: Samples, core_tables: Array | None = None) -> None:
        self.samples, self.pairs = samples, samples.pairs
        self.core_tables = samples.tables(samples.cores) if core_tables is None else core_tables
        self._has_cores = self.core_tables.any()
        self.density = samples.densities[0] + (
            self.pairs.spread(self.core_tables) if self._has_cores else 0
        )
        self._electrons = (self.density * samples.weights).astype(np.float32)
        self._sampled_cores = self.core_tables * samples.volumes if self._has_cores else 0.0
        self._nearest: tuple[Array, csr_array] | None = None  # the last unclaimed points' atoms

    def divide(self, tables: Array) -> Division:
        total = np.maximum(self.pairs.spread(tables), _FLOOR)
        ratio = self._electrons * (total > _FLOOR) / total
        radial = tables * self.pairs.gather(ratio) - self._sampled_cores
        populations = radial.sum(axis=1) + self.samples.own_cores
        unclaimed = self.unclaimed(total, populations, self.density)
        populations += unclaimed
        return Division(tables, total, ratio, radial, populations, float(unclaimed.sum()))

    def unclaimed(self, total: Array, populations: Array, field: Array) -> Array:
        """(atoms,): the shares of a field where the pro-atoms' `total` vanishes.

        Each point's goes to the nearest atom and that atom's neighbours, by their populations. In
        a small molecule that is Chargemol's scaling of all atoms; none goes to an atom far away.
        """
        system, points = self.samples.system, np.flatnonzero(total <= _FLOOR)
        amounts = field[points] * np.broadcast_to(self.samples.weights, total.shape)[points]
        nearest = np.zeros(len(system))
        if np.abs(amounts).sum() <= _NEGLIGIBLE:
            return nearest
        if self._nearest is None or not np.array_equal(self._nearest[0], points):
            places, nuclei = self.samples.places(points), system.positions[~system.ghosts]
            self._nearest = points, nearest_shares(places, nuclei, system.cell)
        nearest[~system.ghosts] = self._nearest[1] @ amounts
        (i, j), sizes = self._neighbours, np.abs(populations) + 1e-30
        per_size = nearest / np.bincount(i, sizes[j])
        return sizes * np.bincount(j, per_size[i])

    @cached_property
    def _neighbours(self) -> tuple[Array, Array]:
        """Ordered pairs, each atom with itself among them."""
        system = self.samples.system
        i, j, _ = pairs_within(system.positions, system.cell, _NEIGHBOURHOOD)
        own = np.arange(len(system))
        return np.append(i, own), np.append(j, own)

    def charges(self, division: Division) -> Array:
        return self.samples.system.valence - division.populations

    def share(self, division: Division, field: Array) -> Array:
        """(atoms,)"""
        claimed = field * (division.total > _FLOOR)
        by_bin = self.pairs.gather(claimed * self.samples.weights / division.total)
        return (division.tables * by_bin).sum(axis=1) + self.unclaimed(
            division.total, division.populations, field
        )

    def dipoles(self, division: Division) -> Array:
        tables, cores = division.tables.astype(np.float32), self.core_tables.astype(np.float32)
        weights = self.samples.weights

        def moment(atom: int, points: Array, bins: Array) -> Array:
            bracket = tables[atom].take(bins) * division.ratio.take(points)
            if cores[atom].any():
                bracket -= cores[atom].take(bins) * (
                    weights if isinstance(weights, float) else weights.take(points)
                )
            return self.pairs.first_moment(atom, points, bracket)

        return -np.array(self.pairs.by_atom(moment))

    def converge(
        self,
        start: Array,
        tables_of: Callable[[Array], Array],
        refit: Callable[[Array, Division], tuple[Array, Array | float]],
        notes: Notes,
        *,
        plain_steps: int,
        largest_leap: float,
    ) -> tuple[Array, Division]:
        """Iterate the pro-atoms' parameters until the charges stand still twice running.

        `refit` gives the parameters that fit a division, and how much each one matters.
        """
        mixer, parameters, last = Anderson(1.0, 6), start, np.zeros(())
        changes = [np.inf]
        for step in range(1, MOST_STEPS + 1):
            division = self.divide(tables_of(parameters))
            changes.append(float(np.abs(division.populations - last).max()))
            report_progress(
                "iterating", min(np.log(max(changes[-1], SETTLED)) / np.log(SETTLED), 1), 1
            )
            fitted, importance = refit(parameters, division)
            if max(changes[-2:]) < SETTLED:
                break
            leap = mixer.next(parameters, fitted, importance) - fitted
            if (leap * importance) @ ((fitted - parameters) * importance) < 0:  # uphill
                leap *= 0
            leap *= (step > plain_steps) * largest_leap / max(np.abs(leap).max(), largest_leap)
            parameters, last = fitted + leap, division.populations
        notes.settings["iterations"] = step
        advice = (
            f"The charges did not converge in {MOST_STEPS} steps; use plain `hirshfeld` or `ddec6`."
        )
        notes.limit("convergence", max(changes[-2:]), SETTLED, advice, "e")
        return fitted, division


class Stockholder(Partition):
    """A scheme says how its pro-atoms are found."""

    reach: ClassVar[float | None] = None  # of all pro-atoms; by default the neutral atoms'

    @abstractmethod
    def _solve(self, samples: Samples, notes: Notes) -> tuple[Sharing, Division, dict[str, Array]]:
        """The final division, and further columns."""

    def _on_grid(self, space: GridSpace, notes: Notes, fields: Sequence[Array]) -> Shares:
        return self._shares(grid_samples(space, notes, fields, self.reach), notes)

    def _on_molecule(
        self, space: MolecularSpace, notes: Notes, fields: PointFields | None
    ) -> Shares:
        return self._shares(molecule_samples(space, notes, fields, self.reach), notes)

    def _spins(self, sharing: Sharing, division: Division, notes: Notes) -> list[Array]:
        return [sharing.share(division, part) for part in sharing.samples.densities[1:]]

    def _shares(self, samples: Samples, notes: Notes) -> Shares:
        sharing, division, columns = self._solve(samples, notes)
        if abs(division.unclaimed) > _UNCLAIMED:
            notes.warnings.append(
                f"{division.unclaimed:.3f} electrons lie far from every atom. They went to the "
                "nearest ones; check that no atom is missing."
            )
        return Shares(
            np.array([division.populations, *self._spins(sharing, division, notes)]),
            np.reshape(
                [sharing.share(division, f) for f in samples.fields], (-1, len(samples.system))
            ),
            {"dipole": sharing.dipoles(division)} | columns,
        )
