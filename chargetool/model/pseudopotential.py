"""The parts of a pseudopotential or PAW set. A program's files may hold only some of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from chargetool.arrays import Array
from chargetool.numerics.atoms.radial import simpson_weights

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class BySpecies(Generic[T]):
    """One item for each kind of atom. Two species may be of the same element."""

    kinds: Sequence[T]
    species: Array  # (atoms,) index into kinds

    @property
    def by_atom(self) -> list[T]:
        return [self.kinds[kind] for kind in self.species]


@dataclass(frozen=True, eq=False)
class Radial:
    l: int
    j: float | None  # for spin-orbit coupling
    values: Array  # (mesh,) r times the function
    label: str = ""
    occupation: float = 0.0  # of an orbital, in the atom that the file was made for


@dataclass(frozen=True, eq=False)
class PartialWaves:
    """A PAW set's all-electron and smooth wave for each projector, as r times the function."""

    r: Array  # (points,)
    waves: Array  # (projectors, points)
    smooth_waves: Array


@dataclass(frozen=True, eq=False)
class ProjectorTable:
    """The integrals of r^2 beta(r) j_l(q r) dr, for a file that holds these and not beta."""

    q: Array  # (points,) evenly spaced from 0
    values: Array  # (projectors, points)


@dataclass(frozen=True, eq=False)
class AtomicFunctions:
    """A species' orbitals phi and projectors beta: what states are projected with.

    The states are orthonormal under S = 1 + sum of |beta_i> Q_ij <beta_j|.
    """

    name: str  # of the file
    number: int  # the element; 0 if the file does not say
    valence: float
    r: Array  # (mesh,)
    dr: Array  # (mesh,) dr / di
    orbitals: Sequence[Radial]
    projectors: Sequence[Radial]
    projector_points: int  # how far along the mesh the projectors reach
    augmentation: Array  # (projectors, projectors) Q; zero if norm-conserving
    paw: bool = False
    keeps_even_point: bool = False  # pw.x's rule of integration from version 7.5
    lda: bool = False  # its atom was solved without a gradient correction
    partial_waves: Callable[[], PartialWaves] | None = None  # read when they are needed
    projector_table: ProjectorTable | None = None  # in place of the projectors' values

    @property
    def projector_weights(self) -> Array:
        """(mesh,) for radial integrals with a projector."""
        return simpson_weights(self.dr, self.projector_points, self.keeps_even_point)

    @property
    def norm_conserving(self) -> bool:
        return not (self.paw or self.augmentation.any())


@dataclass(frozen=True, eq=False)
class IonPotential:
    """What an ion exerts on the valence electrons: V(r) + sum of |beta_i> D_ij <beta_j|."""

    valence: float  # V goes as -valence / r
    r: Array  # (mesh,)
    dr: Array  # (mesh,) dr / di
    local: Array  # (mesh,) V
    strengths: Array  # (projectors, projectors) the bare D
    smooth_core: Array | None  # (mesh,) the density of the nonlinear core correction


@dataclass(frozen=True, eq=False)
class IonPotentials(BySpecies[IonPotential]):
    further_fields: bool = False  # the run also had a field, a solvent or a boundary correction


@dataclass(frozen=True, eq=False)
class PawSphere:
    """What a PAW set holds beyond an ultrasoft potential. Waves are r times the function."""

    waves: Array  # (projectors, mesh) all-electron
    smooth_waves: Array
    augmentation: Array  # (L, projectors, projectors, mesh) r^2 Q
    core_density: Array  # (mesh,) all-electron
    points: int  # how far along the mesh the sphere reaches


@dataclass(frozen=True, eq=False)
class FrozenCore:
    """What tells how the true density near a nucleus differs from the pseudo-density."""

    functions: AtomicFunctions  # the mesh, and the occupations of the atom that it was made for
    valence_density: Array | None  # (mesh,) 4 pi r^2 times that pseudo-atom's density
    sphere: Callable[[], PawSphere] | None = None  # read when it is needed
