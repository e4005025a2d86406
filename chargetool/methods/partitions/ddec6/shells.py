"""Means over the spherical shells around each atom, and tables on those shells."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.partitions.stockholder import Sharing
from chargetool.numerics.cells.pairs import Pairs, ScatteredPairs
from chargetool.quantities.atoms.ddec_ions import RADII
from chargetool.quantities.densities.paired import SHELL_WIDTH

_SPHERE = 110  # Lebedev points


def on_bins(tables: Array, radii: Array, logarithmic: bool = True) -> Array:
    """(atoms, shells) to (atoms, bins): linear in ln p, or in p where that is not positive."""
    place = np.clip(radii / SHELL_WIDTH - 0.5, 0, len(RADII) - 1.000001)
    lower = place.astype(int)
    share = (place - lower).astype(np.float32)

    def between(values: Array) -> Array:
        values = values.astype(np.float32)
        return values[:, lower] + share * np.diff(values)[:, lower]

    positive = (tables > 0) & logarithmic
    found = np.exp(between(np.log(np.where(positive, np.maximum(tables, 1e-30), 1))))
    if not positive.all():
        found = np.where((positive[:, :-1] & positive[:, 1:])[:, lower], found, between(tables))
    return found * (radii < len(RADII) * SHELL_WIDTH)


@dataclass(frozen=True, eq=False)
class Shells:
    """The points that the means are taken over. On a grid they are those of the integrals."""

    pairs: Pairs
    own: Pairs  # each atom's pairs that count in its means
    weights: Array
    density: Array  # with the cores
    spin: Array | None

    @classmethod
    def of(cls, sharing: Sharing) -> Shells:
        samples = sharing.samples
        if (space := samples.molecule) is None:
            spin = samples.densities[1] if len(samples.densities) == 2 else None
            return cls(
                sharing.pairs,
                sharing.pairs,
                np.ones(len(sharing.density), np.float32),
                sharing.density,
                spin,
            )
        from chargetool.numerics.cells.scattered import compact_blocks
        from chargetool.numerics.gaussians.quadrature import lebedev_sphere
        from chargetool.quantities.densities.molecule import scattered

        # The quadrature's own points fall unevenly into the shells, which costs 0.03 e.
        directions, weights = lebedev_sphere(_SPHERE)
        centres, around = (
            samples.system.positions,
            (RADII[:, None, None] * directions).reshape(-1, 3),
        )
        points = (centres[:, None] + around).reshape(-1, 3)
        order, blocks = compact_blocks(points, 3000)
        points, width = points[order], 2 * sharing.pairs.radii[0]
        pairs, own = (
            ScatteredPairs(points, blocks, centres, sharing.pairs.reach, width, owners)
            for owners in (None, order // len(around))
        )
        total, *spins = scattered(space.densities, points, "shells")
        density = total + pairs.spread(sharing.core_tables)
        return cls(
            pairs, own, weights[order % _SPHERE], density, spins[0] if len(spins) == 1 else None
        )

    def _by_shell(self, sums: Array) -> Array:
        each = round(SHELL_WIDTH / (2 * self.pairs.radii[0]))
        return sums[:, : each * len(RADII)].reshape(len(sums), len(RADII), each).sum(axis=2)

    @cached_property
    def _filled(self) -> tuple[Array, Array]:
        """Each shell's weight, and the nearest shell that has points: the inner one on a tie."""
        counts, k = self._by_shell(self.own.gather(self.weights)), np.arange(len(RADII))
        inner = np.maximum.accumulate(np.where(counts > 0, k, -1000), axis=1)
        outer = np.minimum.accumulate(np.where(counts > 0, k, 1000)[:, ::-1], axis=1)[:, ::-1]
        return np.maximum(counts, 1e-30), np.where(k - inner <= outer - k, inner, outer).clip(
            0, k[-1]
        )

    def averaged(self, sums: Array) -> Array:
        """(atoms, shells) from weighted sums by bin."""
        counts, nearest = self._filled
        return np.take_along_axis(self._by_shell(sums) / counts, nearest, axis=1)

    def mean(self, values: Array, tables: Array | float = 1.0) -> Array:
        """Of values by point times tables by bin."""
        return self.averaged(tables * self.own.gather(values * self.weights))
