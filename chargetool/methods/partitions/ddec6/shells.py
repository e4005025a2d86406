"""Means over the spherical shells around each atom, and tables on those shells."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.partitions.stockholder import Divider
from chargetool.numerics.cells.pairs import Pairs, ScatteredPairs
from chargetool.quantities.atoms.shells import CUTOFF_RADIUS, RADII, SHELL_COUNT, SHELL_WIDTH

_DIRECTIONS = 110  # Lebedev points on each sphere
_POINTS_IN_BLOCK = 3000


def on_bins(tables: Array, radii: Array, logarithmic: bool = True) -> Array:
    """(atoms, shells) to (atoms, bins): linear in ln p, or in p where that is not positive."""
    place = np.clip(radii / SHELL_WIDTH - 0.5, 0, SHELL_COUNT - 1.000001)
    lower = place.astype(int)
    share = (place - lower).astype(np.float32)

    def between(values: Array) -> Array:
        values = values.astype(np.float32)
        return values[:, lower] + share * np.diff(values)[:, lower]

    positive = (tables > 0) & logarithmic
    found = np.exp(between(np.log(np.where(positive, np.maximum(tables, 1e-30), 1))))
    if not positive.all():
        found = np.where((positive[:, :-1] & positive[:, 1:])[:, lower], found, between(tables))
    return found * (radii < CUTOFF_RADIUS)


@dataclass(frozen=True, eq=False)
class ShellMeans:
    """The points that the means are taken over."""

    pairs: Pairs  # of each point with all atoms near it
    own: Pairs  # those of them that count in the atom's means
    weights: Array  # (points,) within a shell
    density: Array  # (points,) with the cores
    spin: Array | None  # (points,) if it is collinear

    @classmethod
    def around_atoms(cls, divider: Divider) -> ShellMeans:
        """On a grid, the points of the integrals; for a density known anywhere, true spheres."""
        if divider.paired.anywhere is not None:
            return cls._on_spheres(divider, divider.paired.anywhere)
        _, *spin = divider.paired.densities
        weights = np.ones(len(divider.density), np.float32)
        return cls(divider.pairs, divider.pairs, weights, divider.density, _collinear(spin))

    @classmethod
    def _on_spheres(cls, divider: Divider, densities_at: Callable[[Array], Array]) -> ShellMeans:
        """A quadrature's own points fall unevenly into the shells, which would cost 0.03 e."""
        from chargetool.numerics.cells.scattered import compact_blocks
        from chargetool.numerics.gaussians.quadrature import lebedev_sphere

        directions, weights = lebedev_sphere(_DIRECTIONS)
        centres, around = (
            divider.system.positions,
            (RADII[:, None, None] * directions).reshape(-1, 3),
        )
        points = (centres[:, None] + around).reshape(-1, 3)
        order, blocks = compact_blocks(points, _POINTS_IN_BLOCK)
        points, owners = points[order], order // len(around)
        reach, width = divider.pairs.reach, divider.pairs.width
        pairs = ScatteredPairs(points, blocks, centres, reach, width)
        own = ScatteredPairs(points, blocks, centres, reach, width, owners)
        total, *spin = densities_at(points)
        density = total + pairs.spread(divider.cores)
        return cls(pairs, own, weights[order % _DIRECTIONS], density, _collinear(spin))

    def mean(self, values: Array, tables: Array | float = 1.0) -> Array:
        """(atoms, shells): the mean of values (points,) times tables (atoms, bins)."""
        return self.averaged(tables * self.own.gather(values * self.weights))

    def averaged(self, sums: Array) -> Array:
        """(atoms, shells) from weighted sums by bin. An empty shell gets its neighbour's mean."""
        means = self._by_shell(sums) / np.maximum(self._shell_weights, 1e-30)
        return np.take_along_axis(means, self._nearest_filled, axis=1)

    def _by_shell(self, sums: Array) -> Array:
        bins = round(SHELL_WIDTH / self.pairs.width)  # in each shell
        return sums[:, : bins * SHELL_COUNT].reshape(len(sums), SHELL_COUNT, bins).sum(axis=2)

    @cached_property
    def _shell_weights(self) -> Array:
        return self._by_shell(self.own.gather(self.weights))

    @cached_property
    def _nearest_filled(self) -> Array:
        """(atoms, shells): the nearest shell that has points; the inner one on a tie."""
        filled, k, far = self._shell_weights > 0, np.arange(SHELL_COUNT), 10 * SHELL_COUNT
        inner = np.maximum.accumulate(np.where(filled, k, -far), axis=1)
        outer = np.minimum.accumulate(np.where(filled, k, far)[:, ::-1], axis=1)[:, ::-1]
        return np.where(k - inner <= outer - k, inner, outer).clip(0, SHELL_COUNT - 1)


def _collinear(spin: list[Array]) -> Array | None:
    return spin[0] if len(spin) == 1 else None
