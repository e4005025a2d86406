"""The states and the density of a run in plane waves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from chargetool.arrays import Array
from chargetool.model.pseudopotential import AtomicFunctions, BySpecies
from chargetool.model.symmetry import Symmetry
from chargetool.model.system import System

_EMPTY_BAND = 1e-9  # electrons


class _InCell:
    """The cell of whatever has a periodic `system`."""

    system: System

    @property
    def cell(self) -> Array:
        assert self.system.cell is not None
        return self.system.cell

    @property
    def volume(self) -> float:
        return float(abs(np.linalg.det(self.cell)))

    @property
    def reciprocal(self) -> Array:
        """(3, 3): a wave's G is its Miller indices times this."""
        return 2 * np.pi * np.linalg.inv(self.cell).T


class Waves(Protocol):
    """The states of one spin and k-point, which may stay in their file until they are asked for."""

    @property
    def miller(self) -> Array:
        """(waves, 3)"""

    @property
    def half(self) -> bool:
        """Whether one of each pair G, -G is stored, with G = 0 first."""

    @property
    def spinor_parts(self) -> int: ...

    def bands(self, start: int, stop: int) -> Array:
        """(bands, spinor parts, waves), contiguous and in double precision."""


WaveLoader = Callable[[int, int], Waves]  # by the indices of the spin and the k-point


@dataclass(frozen=True, eq=False)
class FourierSeries:
    """Functions as sums over G. If `half`, one of each pair G, -G is stored, with G = 0 first."""

    miller: Array  # (waves, 3)
    coefficients: Array  # a density: (components, waves); states: (bands, spinor parts, waves)
    half: bool

    @property
    def spinor_parts(self) -> int:
        return self.coefficients.shape[1]

    def bands(self, start: int, stop: int) -> Array:
        return self.coefficients[start:stop]

    def grid_shape(self, usual: tuple[int, ...]) -> tuple[int, ...]:
        """`usual`, enlarged where these waves need it."""
        needed = 2 * np.abs(self.miller.astype(np.int64)).max(axis=0) + 1
        return tuple(size if size >= n else int(n + -n % 4) for size, n in zip(usual, needed))


@dataclass(frozen=True, eq=False)
class FourierDensity(_InCell):
    """A density as the program holds it, with no wave beyond its cutoff."""

    system: System
    series: FourierSeries  # Pauli components, in e/bohr^3
    shape: tuple[int, ...]  # of the program's own grid, which holds all these waves


@dataclass(frozen=True, eq=False)
class Projections:
    """Lowdin-orthogonalised and not symmetrised, as projwfc.x writes them."""

    values: Array  # (spins, k, orbitals, bands)
    overlaps: Array | None  # (k, orbitals, orbitals) of the raw orbitals


@dataclass(frozen=True, eq=False)
class PlaneWaveStates(_InCell):
    """Which Bloch states a run has. Their coefficients are large, and loaded one k at a time."""

    system: System
    electrons: float
    kpoints: Array  # (k, 3) Cartesian, 1/bohr
    weights: Array  # (k,) adding up to 1
    energies: Array  # (spins, k, bands)
    occupations: Array  # (spins, k, bands); up to 2 without spin
    cutoff: float  # of |k + G|^2 / 2, in hartree
    symmetry: Symmetry | None = None
    noncollinear: bool = False
    spin_orbit: bool = False
    magnetic: bool = False
    time_reversal: bool = True  # whether k and -k were merged
    atomic_orbitals: int | None = None  # how many the program counted, spinors twice
    band_path: bool = False  # the k-points do not sample the zone
    # Dynamics and unfinished relaxations move the atoms once more after solving for the states.
    moved: bool = False
    solved_positions: Array | None = None  # if moved: those of the states, where they are known
    chemical_potential: float | None = None  # the program's Fermi energy

    def filled_bands(self, k: int) -> int:
        """How many bands of a k-point reach to the last that holds electrons; at least one."""
        filled = (np.abs(self.occupations[:, k]) > _EMPTY_BAND).any(axis=0)
        return int(np.flatnonzero(filled).max(initial=0)) + 1


@dataclass(frozen=True, eq=False)
class ListedWeights:
    """Of k-points, as another file of the run has them."""

    source: str  # that file
    values: Array  # (k,) in any scale
    may_be_a_path: bool  # this kind of file also lists a band path, with equal weights


@dataclass(frozen=True, eq=False)
class UnplacedStates:
    """Bloch states whose file holds neither their atoms nor their symmetry, as VASP's does."""

    structures: dict[str, System]  # by file, the likelier first; they differ in geometry alone
    functions: BySpecies[AtomicFunctions]  # without orbitals
    groups: Array  # (atoms,) the run took atoms of two groups as unequal, even of one species
    loaders: dict[str | None, WaveLoader]  # by the half of the waves that it may hold, if any
    cell: Array  # (3, 3) for which the plane waves were chosen
    cutoff: float
    electrons: float  # that the run should have
    kpoints: Array  # (k, 3) fractional
    weights: ListedWeights | None
    energies: Array  # (spins, k, bands)
    occupations: Array  # (spins, k, bands); up to 2 without spin
    noncollinear: bool
    starting_moments: Array | None  # (atoms, 1 or 3): atoms that differ in them were not equal
    moments_are_the_runs: bool  # from its output, and not from an input that may have been edited
