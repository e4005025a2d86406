"""Overlap and density in a basis of atom-centred orbitals.

Molecules, k-points, spinors and projections share one layout. A density has Pauli components:
(total,), (total, up - down) or (total, mx, my, mz), each a Hermitian matrix.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.model.notes import Notes
from chargetool.model.symmetry import Symmetry
from chargetool.model.system import System

Matrix = Any  # (orbitals, orbitals): a NumPy array or a SciPy sparse array
KPointChoice = int | Sequence[float] | None  # a number from 1, or fractional coordinates

_FARTHEST_IMAGE = 200  # cells
_SAME_KPOINT = 1e-3  # in fractional coordinates

SHELL_LETTERS = "spdfghi"
NOSYM = "Run pw.x with nosym=.true. and noinv=.true., or VASP with ISYM = -1."
SPINOR_BONDS = (
    "bond orders of spinors need imaginary parts of the density matrix, which are not read",
    "Mulliken overlap populations do not.",
)


@dataclass(frozen=True, eq=False)
class OrbitalList:
    """What each row of the matrices stands for."""

    atom: Array  # (orbitals,) from 0
    l: Array | None  # (orbitals,); None where the input does not say
    labels: Sequence[str]

    def __len__(self) -> int:
        return len(self.atom)

    @property
    def cartesian(self) -> bool:
        """Whether some shell beyond p has Cartesian functions."""
        return any(re.search(r"[d-i]_?y{2,}$", name) for name in self.labels)

    def shells(self) -> tuple[Array, Array, Array]:
        """Atom and l of each shell, sorted in that order, and each orbital's shell."""
        if self.l is None:
            raise InputError(
                "the angular momenta of the orbitals are not known, so there are no shells",
                "Label the lines of --orbitals (`1 2px`), or keep SIESTA's .ORB_INDX beside .DM.",
            )
        keys, group = np.unique(self.atom * 100 + self.l, return_inverse=True)
        return keys // 100, keys % 100, group


@dataclass(frozen=True, eq=False)
class KBlock:
    """One k-point; a molecule has a single block of weight 1."""

    weight: float
    overlap: Matrix
    density: Sequence[Matrix]


@dataclass(frozen=True, eq=False)
class LatticeMatrices:
    """Real matrix elements between an orbital of the home cell and one of a periodic image."""

    size: int
    row: Array  # (elements,)
    column: Array  # (elements,)
    image: Array  # (elements,) index into offsets
    offsets: Array  # (images, 3) in lattice vectors
    overlap: Array  # (elements,)
    density: Array  # (components, elements)
    hamiltonian: Callable[[], Array] | None = None  # (spins, elements); not for spinors
    kt: float = 0.0  # the run's electronic temperature

    def __post_init__(self) -> None:
        if np.abs(self.offsets.astype(float)).max() > _FARTHEST_IMAGE:
            raise InputError("an image lies absurdly many cells away", "Check the file for damage.")

    def folded(self, values: Array, kpoint: Array | None = None) -> Matrix:
        """The sparse Bloch sum of values (elements,), with phases exp(2 pi i k.n)."""
        from scipy.sparse import csr_array

        if kpoint is not None and kpoint.any():
            phases = np.exp(2j * np.pi * self.offsets @ kpoint)
            values = values * np.real_if_close(phases, tol=1e6)[self.image]
        return csr_array((values, (self.row, self.column)), shape=(self.size, self.size))


@dataclass(frozen=True, eq=False)
class Channel:
    """The states of one spin channel at one k-point."""

    name: str  # "both", "up", "down" or "spinor"
    coefficients: Array  # (orbitals, states), or (2, orbitals, states) for two-component states
    occupations: Array  # (states,)
    energies: Array | None  # (states,)


NO_COEFFICIENTS = np.zeros((0, 0))  # for a channel of which only the levels are wanted


@dataclass(frozen=True, eq=False)
class States:
    """All states at one k-point."""

    overlap: Array  # (orbitals, orbitals)
    channels: Sequence[Channel]
    kpoint: Array | None = None  # (3,) fractional; None for a molecule


@dataclass(frozen=True, eq=False)
class StatesOnMesh:
    """A run's states by k-point, each made when it is asked for. A molecule has one k-point."""

    kpoints: Array  # (k, 3) fractional
    weights: Array  # (k,) adding up to 1
    at: Callable[[int], States]  # by the k-point's index
    folded: bool = False  # each k also stands for -k, which has the same energies and weights
    # If they are solved from a Hamiltonian: the states at any k. The mesh is then our own.
    anywhere: Callable[[Array], States] | None = None
    # By the k-point's index, its channels without their coefficients, where that is cheaper.
    levels: Callable[[int], Sequence[Channel]] | None = None
    chemical_potential: float | None = None  # that the run filled them to, where it says

    def __len__(self) -> int:
        return len(self.weights)

    def __iter__(self) -> Iterator[tuple[float, States]]:
        """Each k-point's weight and states."""
        return zip(self.weights, map(self.at, range(len(self))))

    def chosen(self, choice: KPointChoice) -> States:
        """At the k-point that the user means. The default is the run's first, or Gamma."""
        if self.anywhere is None:
            return self.at(self._index(choice))
        if isinstance(choice, int | np.integer):
            raise OptionError(
                "this input has no list of k-points", "Give coordinates, as in --kpoint 0.5,0,0."
            )
        return self.anywhere(np.zeros(3) if choice is None else np.array(choice, float))

    def _index(self, choice: KPointChoice) -> int:
        if choice is None:
            return 0
        if isinstance(choice, int | np.integer):
            if 1 <= choice <= len(self):
                return int(choice) - 1
        else:
            listed = np.vstack([self.kpoints, -self.kpoints]) if self.folded else self.kpoints
            apart = listed - np.asarray(choice, float)
            matches = np.flatnonzero(np.abs(apart - np.rint(apart)).max(axis=1) < _SAME_KPOINT)
            if len(matches):
                return int(matches[0]) % len(self)
        raise OptionError(
            f"the run has no k-point {choice}", f"Give --kpoint a number from 1 to {len(self)}."
        )


@dataclass(frozen=True, eq=False)
class LocalOrbitals:
    """A run in a basis of atom-centred orbitals."""

    system: System
    orbitals: OrbitalList
    # One k-point at a time, so that memory follows one of them; or matrices in real space.
    matrices: Callable[[], Iterable[KBlock]] | LatticeMatrices
    electrons: float | None = None  # what the run itself counted
    precision: float = 1e-6  # relative error that the file's digits allow in that count
    states: StatesOnMesh | None = None  # where the input holds them
    open_ended: bool = False  # only the total charge could show that orbitals are missing
    projected: bool = False  # the basis is incomplete, so electrons spill out of it
    fuller_basis: str = ""  # then the value of --basis with which fewer may spill
    # If set, each shell is 2l + 1 adjacent real harmonics in the order m = 0, +1, -1, ...,
    # with the Condon-Shortley sign.
    symmetry: Symmetry | None = None
    # Output that this input cannot give ("orbitals", "bond_order"): cause, remedy.
    refusals: dict[str, tuple[str, str]] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)
    alternative: LocalOrbitals | None = None  # another reading, of another total charge


def density_components(channels: Sequence[Channel]) -> list[Array]:
    """P = C f C^H of the channels, as Pauli components."""

    def product(left: Array, right: Array, occupations: Array) -> Array:
        filled = occupations != 0
        return (left[:, filled] * occupations[filled]) @ right[:, filled].conj().T

    first = channels[0]
    if first.coefficients.ndim == 3:
        up, down = first.coefficients
        uu, dd, ud = (
            product(a, b, first.occupations) for a, b in ((up, up), (down, down), (up, down))
        )
        du = ud.conj().T
        return [uu + dd, ud + du, 1j * (ud - du), uu - dd]
    parts = [product(c.coefficients, c.coefficients, c.occupations) for c in channels]
    return parts if len(parts) == 1 else [parts[0] + parts[1], parts[0] - parts[1]]
