"""What the routes of `eda` share."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from chargetool.arrays import Array
from chargetool.errors import OptionError
from chargetool.methods.partitions.interface import Partition
from chargetool.model.notes import Notes
from chargetool.model.system import ByAtom, System
from chargetool.numerics.atoms.functionals import Functional, functional
from chargetool.numerics.lattices.ewald import coulomb_matrix

TERMS = ("kinetic", "local", "nonlocal", "hartree", "xc", "ion")
ATOMIC_TERMS = ("one_centre", "hubbard", "dispersion")  # only where a run has them


@dataclass(frozen=True)
class Request:
    partition: Partition
    xc: str | None
    attraction: str
    valence: ByAtom | None
    charge: float | None

    def functional(self, named_by_input: str | None, notes: Notes) -> Functional:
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

    def local_share(self, in_cell: Array, from_core: Array) -> Array:
        """From the integrals of w_A n V and of n v_A."""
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
