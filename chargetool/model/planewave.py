"""A plane-wave run with pseudopotentials."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from chargetool.arrays import Array
from chargetool.model.corrections import Dispersion, ExactExchange, HubbardSite
from chargetool.model.symmetry import Symmetry
from chargetool.model.system import System
from chargetool.numerics.atoms.radial import simpson_weights


@dataclass(frozen=True, eq=False)
class Radial:
    l: int
    j: float | None  # for spin-orbit coupling
    values: Array  # (mesh,) r times the function
    label: str = ""
    occupation: float = 0.0  # of an orbital, in the atom that the file was made for


@dataclass(frozen=True, eq=False)
class PawSphere:
    """What a PAW set holds beyond an ultrasoft potential. Waves are r times the function."""

    waves: Array  # (projectors, mesh) all-electron
    smooth_waves: Array
    augmentation: Array  # (L, projectors, projectors, mesh) r^2 Q
    core_density: Array  # (mesh,) all-electron
    points: int  # how far along the mesh the sphere reaches


@dataclass(frozen=True, eq=False)
class Pseudopotential:
    name: str  # of the file
    number: int
    valence: float
    r: Array  # (mesh,)
    dr: Array  # (mesh,) dr / di
    local: Array  # (mesh,)
    core_density: Array | None  # (mesh,) for the nonlinear core correction
    orbitals: Sequence[Radial]
    projectors: Sequence[Radial]
    projector_points: int  # how far along the mesh the projectors reach
    strengths: Array  # (projectors, projectors) the bare D
    augmentation: Array  # (projectors, projectors) Q; zero if norm-conserving
    paw: bool = False
    sphere: Callable[[], PawSphere] | None = None  # read when it is needed
    atomic_density: Array | None = None  # (mesh,) 4 pi r^2 times the pseudo-atom's density
    lda: bool = False  # made without a gradient correction
    keeps_even_point: bool = False  # pw.x's rule of integration from version 7.5

    @property
    def projector_weights(self) -> Array:
        return simpson_weights(self.dr, self.projector_points, self.keeps_even_point)

    @property
    def fingerprint(self) -> Array:
        """A few numbers that differ between pseudopotentials, but not between copies of one."""
        inside = self.dr * (self.r < 3)
        moments = [np.abs(p.values) @ inside for p in self.projectors]
        return np.array([self.local @ inside, np.sum(moments), np.abs(self.strengths).sum()])


@dataclass(frozen=True, eq=False)
class OwnPseudopotentials:
    """What serves each atom by itself, even if another species' file is missing."""

    by_atom: Sequence[Pseudopotential | None]
    cutoff: float  # of the wavefunctions, in hartree


@dataclass(frozen=True, eq=False)
class FourierSeries:
    """Functions as sums over G. If `half`, one of each pair G, -G is stored, with G = 0 first."""

    miller: Array  # (waves, 3)
    coefficients: Array  # a density: (components, waves); states: (bands, spinor parts, waves)
    half: bool

    def grid_shape(self, usual: tuple[int, ...]) -> tuple[int, ...]:
        """`usual`, enlarged where these waves need it."""
        needed = 2 * np.abs(self.miller.astype(np.int64)).max(axis=0) + 1
        return tuple(size if size >= n else int(n + -n % 4) for size, n in zip(usual, needed))


@dataclass(frozen=True, eq=False)
class Projections:
    """Lowdin-orthogonalised and not symmetrised, as projwfc.x writes them."""

    values: Array  # (spins, k, orbitals, bands)
    overlaps: Array | None  # (k, orbitals, orbitals) of the raw orbitals


@dataclass(frozen=True, eq=False)
class PlaneWaveRun:
    system: System
    pseudopotentials: Sequence[Pseudopotential]
    species: Array  # (atoms,) index into pseudopotentials
    electrons: float
    kpoints: Array  # (k, 3) Cartesian, 1/bohr
    weights: Array  # (k,) adding up to 1
    energies: Array  # (spins, k, bands)
    occupations: Array  # (spins, k, bands); up to 2 without spin
    grid_shape: tuple[int, ...]
    symmetry: Symmetry | None = None
    noncollinear: bool = False
    spin_orbit: bool = False
    magnetic: bool = False
    time_reversal: bool = True  # whether k and -k were merged
    atomic_orbitals: int | None = None  # how many the program counted, spinors twice
    band_path: bool = False  # the k-points do not sample the zone
    functional: str | None = None
    # The program's own "total" (without -TS), "smearing" (-TS), "hartree", "xc" and "ion".
    own_energy: dict[str, float] = field(default_factory=dict)
    extra_terms: tuple[str, ...] = ()  # what its total holds besides the six terms
    # Each is None where the run lacks it, or has a form that is not known here.
    hubbard: Sequence[HubbardSite] | None = None
    dispersion: Dispersion | None = None
    exact_exchange: ExactExchange | None = None
    unsupported: str | None = None  # a kind of functional whose energy cannot be rebuilt
    approximations: tuple[str, ...] = ()  # settings that move its total away from the formulas'
    cutoffs: tuple[float, float] = (0.0, 0.0)  # of the states and of the density
    # Dynamics and unfinished relaxations move the atoms once more after solving for the states.
    moved: bool = False
    solved_positions: Array | None = None  # if moved: those of the states, where they are known

    @property
    def cell(self) -> Array:
        assert self.system.cell is not None
        return self.system.cell

    @property
    def volume(self) -> float:
        return float(abs(np.linalg.det(self.cell)))

    @property
    def reciprocal(self) -> Array:
        return 2 * np.pi * np.linalg.inv(self.cell).T
