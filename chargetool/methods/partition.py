"""The partition of space that `voronoi` and `eda` share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from chargetool.arrays import Array
from chargetool.errors import OptionError, require_choice
from chargetool.model.grid import Grid
from chargetool.model.radii import RADII_TABLES, cell_radii
from chargetool.model.system import System
from chargetool.numerics.cells import Cells
from chargetool.numerics.partition import integrate_cells

_HIGHEST_ORDER = 50  # the cells are sharp to rounding long before


@dataclass(frozen=True)
class Partition:
    order: int
    radii: str
    scheme: str

    def __post_init__(self) -> None:
        require_choice("--radii", self.radii, RADII_TABLES)
        require_choice("--scheme", self.scheme, ("becke", "sharp"))
        if self.order not in range(1, _HIGHEST_ORDER + 1):
            raise OptionError(f"--order cannot be {self.order}", f"Give 1 to {_HIGHEST_ORDER}.")

    @property
    def settings(self) -> dict[str, Any]:
        order = {"order": self.order} if self.scheme == "becke" else {}
        return {"scheme": self.scheme, **order, "radii": self.radii}

    def cells(self, system: System) -> Cells:
        order = self.order if self.scheme == "becke" else None
        if order == 1 and system.cell is not None:
            raise OptionError(
                "--order 1 has no limit in a periodic system: its product over images diverges",
                "Give --order 2 or more.",
            )
        return Cells(system.positions, order, cell_radii(system.numbers, self.radii), system.cell)

    def integrate(self, grid: Grid, fields: Sequence[Array]) -> Array:
        """(fields, atoms) for fields on the points of `grid`."""
        return integrate_cells(self.cells(grid.system), grid.origin, grid.steps, fields)


def symmetrised(grid: Grid, components: Array) -> Array:
    """Pauli components by atom, equal for equivalent atoms even where the grid lacks a symmetry."""
    if grid.symmetry is not None:
        components[0] = grid.symmetry.average(components[0])
        if len(components) > 1:
            components[1:] = grid.symmetry.average_spin(components[1:])
    return components
