"""A field on a regular grid."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import UnsuitedError
from chargetool.model.notes import Notes
from chargetool.model.symmetry import Symmetry
from chargetool.model.system import System
from chargetool.numerics.grids.layout import GridLayout

if TYPE_CHECKING:
    from chargetool.numerics.atoms.spherical import RadialDensity


@dataclass(frozen=True, eq=False)
class Augmentation:
    """What a PAW pseudo-density lacks near each nucleus. It counts wholly for that atom."""

    densities: list[RadialDensity]  # its spherical part, with the core
    electrons: Array  # (components, atoms), without the core
    remedy: str  # for methods that need the true density


@dataclass(frozen=True)
class Habits:
    """What is known of the program that wrote a grid, beyond what its values can show."""

    may_be_times_volume: bool = False  # a density may be in electrons per cell
    wrong_density_advice: str = ""  # if the values are no density
    wrong_count_advice: str = ""  # if its electrons do not add up
    potential_remark: str = ""
    periodic_potential_remark: str = ""
    assumed_potential: str = ""  # a warning, if neither the file nor the user says what it holds
    potential_has_wells: bool = True  # at the nuclei, so that its sign can be seen
    cores_may_repel: bool = True  # as a local pseudopotential may


@dataclass(frozen=True, eq=False)
class Grid:
    """Point (i, j, k) lies at origin + (i, j, k) @ steps."""

    system: System
    origin: Array  # (3,) bohr
    steps: Array  # (3, 3) bohr, one axis a row
    values: Array  # (n1, n2, n3); e/bohr^3 for a density. Only a potential may have gaps (NaN).
    spin: tuple[Array, ...] = ()  # like values: none, (up - down,) or (mx, my, mz)
    periodic: bool | None = None  # None where the writer is not known
    boundary_from: str = "program"  # or "option", or "data" if it was guessed
    units_may_mislead: bool = False  # so its reader takes --density-unit and --length-unit
    # What the user said of the file: "bohr" or "angstrom".
    given_length_unit: str | None = None
    given_density_unit: str | None = None
    habits: Habits = Habits()
    may_repeat_plane: bool = False  # the first plane may stand again at the far face
    stated_valence: Array | None = None  # (atoms,) a column that may or may not be the valence
    ambiguous: bool = False  # the file does not say which quantity it holds
    may_be_orbital: bool = False  # the header is of the kind that orbitals get
    one_spin: bool = False  # the values are the up or the down density alone
    # For a potential: what the values mean, where the writer is known.
    potential: str | None = None  # "esp" or "electron-energy"
    unit: str | None = None  # a key of units.PER_HARTREE
    gaps: Array | None = None  # (points, 3) indices at which a stand-in has replaced NaN
    symmetry: Symmetry | None = None
    # By atom: the cusps that the values hold, each with its sum over the points made exact.
    cusps: dict[int, RadialDensity] = field(default_factory=dict)
    augmentation: Augmentation | None = None
    notes: Notes = field(default_factory=Notes)

    @property
    def cell(self) -> Array:
        return self.steps * np.array(self.values.shape)[:, None]

    @property
    def layout(self) -> GridLayout:
        return GridLayout(self.values.shape, self.origin, self.steps, bool(self.periodic))

    @property
    def voxel(self) -> float:
        return self.layout.voxel

    def integral(self) -> float:
        return float(self.values.sum(dtype=float)) * self.voxel

    def square_integral(self) -> float:
        """1 for an orbital."""
        return float(np.einsum("ijk,ijk->", self.values, self.values)) * self.voxel

    def negative_integral(self) -> float:
        """The size of what lies below zero. Plane by plane, which needs no second grid."""
        return -sum(float(np.minimum(plane, 0).sum()) for plane in self.values) * self.voxel

    def electrons(self) -> float:
        """The integral of a density, with what its PAW spheres add."""
        spheres = self.augmentation
        return self.integral() + (float(spheres.electrons[0].sum()) if spheres else 0.0)

    def require_whole(self, purpose: str) -> None:
        """Refuse a pseudo-density whose corrections are known only by atom."""
        if self.augmentation:
            cause = f"a pseudo-density with corrections by atom does not serve {purpose}"
            raise UnsuitedError(cause, self.augmentation.remedy)

    def same_points(self, other: Grid) -> bool:
        return (
            self.values.shape == other.values.shape
            and np.allclose(self.origin, other.origin, rtol=0, atol=1e-4)
            and np.allclose(self.steps, other.steps, rtol=0, atol=1e-5)
        )
