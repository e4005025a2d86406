"""What every partition is to its callers.

    density = prepared_density(run, options)
    solution = partition.solve(density, notes)
    solution.populations(), solution.integrate(fields)

A partition gives each atom A a weight w_A(r), and the weights add up to 1 at every point.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.model.notes import Notes
from chargetool.model.result import Table
from chargetool.quantities.densities.interface import Density
from chargetool.quantities.densities.samples import Fields


@dataclass(frozen=True, eq=False)
class Integrals:
    """The integrals of w_A times some fields."""

    by_atom: Array  # (fields, atoms)
    # (fields,) over all space, by a route without the weights. None if there is no such route.
    totals: Array | None

    @property
    def missed(self) -> Array:
        """(fields,) what went to no atom, as far as that can be told."""
        if self.totals is None:
            return np.zeros(len(self.by_atom))
        return self.totals - self.by_atom.sum(axis=1)


class Solution(ABC):
    """The weights or basins that a partition has found for one density."""

    vacuum_electrons = 0.0  # those that it gives to no atom on purpose

    @abstractmethod
    def populations(self) -> Array:
        """(components, atoms): each atom's electrons, then its spin or moment."""

    @abstractmethod
    def integrate(self, fields: Fields) -> Integrals:
        """Each atom's share of any further fields."""

    def populations_and_integrals(self, fields: Fields) -> tuple[Array, Integrals]:
        """Both. Weights that are computed anew for each pass can give them in one."""
        return self.populations(), self.integrate(fields)

    def columns(self) -> Table:
        """What else the scheme says of each atom: numbers (atoms,), or vectors (atoms, 3)."""
        return {}

    def tables(self) -> dict[str, Table]:
        """Further tables, such as those of its bonds."""
        return {}

    def summary(self) -> dict[str, Any]:
        """What it says of the whole."""
        return {}


class Partition(ABC):
    """A scheme with its options."""

    @property
    def needs_own_box(self) -> bool:
        """Whether other files must lie on the input's points, so that its box cannot be widened."""
        return False

    @abstractmethod
    def solve(self, density: Density, notes: Notes) -> Solution:
        """Find the weights. The scheme's settings, doubts and checks go into `notes`."""
