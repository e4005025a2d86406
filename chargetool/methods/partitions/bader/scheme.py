"""Bader's charges: the electrons in each atom's basin, bounded by surfaces of zero flux."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from chargetool.arrays import Array
from chargetool.errors import OptionError
from chargetool.methods.partitions.bader.on_grid import grid_basins
from chargetool.methods.partitions.interface import Partition, Shares, partition_result
from chargetool.methods.results import Fragments
from chargetool.model.notes import Notes
from chargetool.model.result import Result
from chargetool.model.run import AUGMENTED, Run
from chargetool.model.system import ByAtom
from chargetool.quantities.densities import bader_reference
from chargetool.quantities.densities.prepared import GridSpace, PointFields

if TYPE_CHECKING:
    from chargetool.quantities.densities.molecule import MolecularSpace


def bader(
    run: Run,
    *,
    reference: Run | Sequence[Run] | str | None = None,
    vacuum: float | None = None,
    refine: int | None = None,
    periodic: bool | None = None,
    spin_density: Run | None = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
) -> Result:
    """Bader populations and volumes, with the options of `chargetool bader`.

    `reference` is "self", or runs whose grids add up to the density that defines the basins.
    """
    partition = Bader([reference] if isinstance(reference, Run) else reference, vacuum, refine)
    return partition_result(
        "bader", partition, run, periodic, spin_density, valence, charge, fragments
    )


def require_input(run: Run, method: str) -> None:
    if run.has(AUGMENTED):
        run.get(AUGMENTED).require_whole("Bader's basins")


@dataclass(frozen=True)
class Bader(Partition):
    reference: Sequence[Run] | str | None = None
    vacuum: float | None = None
    refine: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.reference, str) and self.reference != "self":
            raise OptionError(
                f"the reference cannot be {self.reference!r}", "Give runs, or 'self'."
            )
        if self.vacuum is not None and not 0 <= self.vacuum < math.inf:
            raise OptionError(f"--vacuum cannot be {self.vacuum:g}", "Give a density, as 0.001.")
        if self.refine is not None and self.refine not in range(1, 17):
            raise OptionError(f"--refine cannot be {self.refine}", "Give 1 to 16.")

    @property
    def needs_own_box(self) -> bool:
        return bool(self.reference) and self.reference != "self"

    def _on_grid(self, space: GridSpace, notes: Notes, fields: Sequence[Array]) -> Shares:
        space.grid.require_whole("Bader's basins")
        space.samples.clear()
        if isinstance(self.reference, str):
            reference = bader_reference.own_reference(space.grid)
        elif self.reference:
            reference = bader_reference.given_reference(space, self.reference, notes)
        else:
            reference = bader_reference.found_reference(space, notes)
        return grid_basins(space, reference, fields, self.vacuum, self.refine, notes)

    def _on_molecule(
        self, space: MolecularSpace, notes: Notes, fields: PointFields | None
    ) -> Shares:
        from chargetool.methods.partitions.bader.by_rays import molecule_basins

        if self.needs_own_box or self.refine:
            raise OptionError("--reference files and --refine go with a grid", "Drop them.")
        return molecule_basins(space, fields, self.reference == "self", self.vacuum, notes)
