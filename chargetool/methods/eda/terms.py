"""What the routes of `eda` share."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from chargetool.arrays import Array
from chargetool.errors import OptionError
from chargetool.methods.partitions.interface import Integrals, Partition
from chargetool.methods.partitions.results import completed
from chargetool.model.notes import Notes
from chargetool.model.system import System
from chargetool.numerics.atoms.functionals import Functional, functional
from chargetool.numerics.lattices.ewald import coulomb_matrix
from chargetool.quantities.densities.interface import Density
from chargetool.quantities.densities.options import DensityOptions
from chargetool.quantities.densities.samples import Fields

TERMS = ("kinetic", "local", "nonlocal", "hartree", "xc", "ion")
ATOMIC_TERMS = ("one_centre", "hubbard", "dispersion")  # only where a run has them


@dataclass(frozen=True)
class Request:
    """The options of `eda`, as they apply to a run and to its references."""

    partition: Partition
    xc: str | None
    attraction: str  # "split" or "density"
    options: DensityOptions

    def functional(self, named_by_input: str | None, notes: Notes) -> Functional:
        """The user's, or else the input's."""
        name = self.xc or named_by_input
        if not name:
            raise OptionError(
                "the input does not name a functional that is known here",
                "Give the run's own with --xc, as in --xc pbe.",
            )
        found = functional(name)
        notes.settings["xc"] = found.name
        notes.treatment.append(f"functional {found.name}")
        return found

    def partitioned(
        self, density: Density, fields: Fields, notes: Notes
    ) -> tuple[Array, Integrals]:
        """The populations, and the atoms' shares of some energy densities."""
        solution = self.partition.solve(density, notes)
        populations, integrals = solution.populations_and_integrals(fields)
        if density.symmetry is not None:
            integrals = replace(integrals, by_atom=density.symmetry.average(integrals.by_atom))
        return completed(populations, solution, density, notes), integrals

    def local_share(self, in_cell: Array, from_core: Array) -> Array:
        """The local term by atom, from the integrals of w_A n V and of n v_A.

        V is the potential of all ions, and v_A that of one. Both add up to the same total.
        """
        return (in_cell + from_core) / 2 if self.attraction == "split" else in_cell


@dataclass(eq=False)
class Decomposition:
    """One run's energy by atom and term."""

    system: System
    populations: Array | None  # (components, atoms); None if there is no density
    terms: dict[str, Array]  # (atoms,) each, in hartree
    notes: Notes
    summary: dict[str, Any] = field(default_factory=dict)
    # What a reference must have in common with it:
    functional: str | None = None
    exact_exchange: tuple[float, float] | None = None  # share and omega, where a run can set them
    fingerprints: list[Array] = field(default_factory=list)  # of each atom's pseudopotential
    bases: list[str] = field(default_factory=list)  # each atom's, in words


def ion_shares(system: System) -> Array:
    """Half of Z_A times the potential of all other ions at A."""
    return system.valence * (coulomb_matrix(system.positions, system.cell) @ system.valence) / 2
