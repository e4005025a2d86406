"""Bader's charges: the electrons in each atom's basin, bounded by surfaces of zero flux."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from chargetool.errors import OptionError
from chargetool.methods.partitions.bader.on_grid import GridBasins
from chargetool.methods.partitions.interface import Partition, Solution
from chargetool.methods.partitions.results import partition_result
from chargetool.methods.results import Fragments
from chargetool.model.notes import Notes
from chargetool.model.result import Result
from chargetool.model.run import AUGMENTED, Run
from chargetool.model.system import ByAtom
from chargetool.quantities.densities import bader_reference
from chargetool.quantities.densities.interface import Density
from chargetool.quantities.densities.on_grid import GridDensity
from chargetool.quantities.densities.options import DensityOptions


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
    options = DensityOptions(
        periodic=periodic, spin_density=spin_density, valence=valence, charge=charge
    )
    return partition_result("bader", partition, run, options, fragments)


def require_input(run: Run) -> None:
    """For `info`: refuse a density whose PAW spheres are known only by atom."""
    if run.has(AUGMENTED):
        run.get(AUGMENTED).require_whole("Bader's basins")


@dataclass(frozen=True)
class Bader(Partition):
    """Weights of 1 in the basin from which the reference density rises to the atom, else 0."""

    reference: Sequence[Run] | str | None = None
    vacuum: float | None = None
    refine: int | None = None
    for_energies: bool = False  # finer rays: a misplaced electron costs several hartree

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

    def solve(self, density: Density, notes: Notes) -> Solution:
        """By weights on a grid; by rays around a wavefunction, whose gradient is exact."""
        if isinstance(density, GridDensity):
            density.grid.require_whole("Bader's basins")
            density.free_pairs()
            reference = self._reference_for(density, notes)
            return GridBasins(density, reference, notes, vacuum=self.vacuum, refine=self.refine)
        from chargetool.methods.partitions.bader.by_rays import RayBasins

        if self.needs_own_box or self.refine:
            raise OptionError("--reference files and --refine go with a grid", "Drop them.")
        return RayBasins(
            density,
            notes,
            with_cores=self.reference != "self",
            vacuum=self.vacuum,
            for_energies=self.for_energies,
        )

    def _reference_for(self, density: GridDensity, notes: Notes) -> bader_reference.Reference:
        if isinstance(self.reference, str):
            return bader_reference.own_reference(density.grid)
        if self.reference:
            return bader_reference.given_reference(density, self.reference, notes)
        return bader_reference.found_reference(density, notes)
