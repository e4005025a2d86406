"""A density on weighted points. A uniform grid and a molecule's quadrature look alike from here."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from chargetool.arrays import Array
from chargetool.numerics.cells.becke import Cells

# Fields to integrate. On a grid each is an array of its shape. Around a wavefunction they are one
# function, from points (n, 3) that lie close together to values (fields, n).
PointFields = Callable[[Array], Array]
Fields = Sequence[Array] | PointFields


class Samples(ABC):
    """An array by point has the shape of a grid, or is flat. Flat indices count its elements."""

    densities: Sequence[Array]  # by point, the Pauli components, in e/bohr^3
    weights: Array | float  # by point, in bohr^3

    @abstractmethod
    def values(self, fields: Fields) -> Sequence[Array]:
        """By point, further fields of the density's own kind."""

    @abstractmethod
    def positions(self, indices: Array) -> Array:
        """(n, 3) of the points with these flat indices."""

    @abstractmethod
    def blocks(self) -> tuple[int, Callable[[int], Array]]:
        """How many blocks of nearby points there are, and what gives the flat indices of each."""

    @abstractmethod
    def cell_sums(self, cells: Cells, values: Sequence[Array]) -> Array:
        """(len(values), atoms): the integrals of arrays by point over each atom's cell."""
