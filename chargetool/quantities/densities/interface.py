"""What a prepared density is to a partition."""

from __future__ import annotations

from abc import ABC, abstractmethod
from enum import Enum
from typing import TYPE_CHECKING

from chargetool.arrays import Array
from chargetool.model.grid import Augmentation
from chargetool.model.notes import Notes
from chargetool.model.symmetry import Symmetry
from chargetool.model.system import System
from chargetool.quantities.densities.samples import Fields, Samples

if TYPE_CHECKING:  # it imports SciPy, which cells on a grid do without
    from chargetool.quantities.densities.paired import PairedSamples


class Resolution(Enum):
    """The radial and angular points around each atom of a wavefunction. A grid has its own."""

    COARSE = (75, 302)  # for smooth weights
    FINE = (99, 590)  # for fuzzy cells, and for energies
    SHARP = (200, 1454)  # for cells with an edge


class Density(ABC):
    """A run's electron density, with its boundary and valences settled.

    Several partitions may use one, so each brings notes of its own, copied from `notes`.
    """

    system: System
    notes: Notes
    symmetry: Symmetry | None = None  # of the run; its points may have less
    augmentation: Augmentation | None = None  # electrons in PAW spheres, known only by atom

    @abstractmethod
    def samples(self, resolution: Resolution, notes: Notes) -> Samples:
        """On weighted points, for cells."""

    @abstractmethod
    def paired(
        self, resolution: Resolution, notes: Notes, reach: Array | None = None
    ) -> PairedSamples:
        """On points that are paired with the atoms near them, for spherical pro-atoms.

        `reach` (atoms,) is each pro-atom's, in bohr; by default, where the neutral atom has faded.
        """

    def totals(self, fields: Fields) -> Array | None:
        """(fields,) their integrals over all space, if there is a route that no partition takes."""
        return None

    @abstractmethod
    def check_kept(self, electrons: float, notes: Notes) -> None:
        """Check the electrons that a partition has accounted for."""
