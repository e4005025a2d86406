"""Wavefunctions of molecules and crystals in a Gaussian basis."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from chargetool.arrays import Array
from chargetool.model.notes import Notes
from chargetool.model.orbitals import Channel
from chargetool.model.system import System
from chargetool.numerics.atoms.spherical import RadialDensity
from chargetool.numerics.gaussians.shells import Shell


@dataclass(frozen=True, eq=False)
class EcpTerm:
    """The sum of c r^(power - 2) exp(-a r^2) in one channel of an effective core potential."""

    atom: int
    l: int  # -1 for the local channel
    power: int
    exponents: Array
    coefficients: Array


@dataclass(frozen=True, eq=False)
class GaussianWavefunction:
    system: System
    shells: Sequence[Shell]
    overlap: Array  # (functions, functions)
    channels: Sequence[Channel]
    density: Sequence[Array]  # Pauli components, (functions, functions) each
    electrons: float
    coreless: Array  # (atoms,) bool: the run left out their core electrons
    precision: float = 1e-6  # relative, of the electron count
    open_ended: bool = False  # only the total charge could show that orbitals are missing
    energy: float | None = None  # the program's own total
    functional: str | None = None  # where the file can be trusted to name it
    correlated: str | None = None  # the method of a post-Hartree-Fock density
    ecp: Sequence[EcpTerm] = ()
    cores: Mapping[int, RadialDensity] = field(default_factory=dict)  # by atom, where stored
    primitive: bool = False  # bare primitives: the contracted basis is gone
    notes: Notes = field(default_factory=Notes)
    alternative: GaussianWavefunction | None = None  # another reading, of another total charge


@dataclass(frozen=True, eq=False)
class CrystalDensity:
    """In Bloch sums, the sum over T of exp(i k.T) m(r - T), of functions of unit norm."""

    system: System
    shells: Sequence[Shell]
    kpoints: Array  # (k, 3) Cartesian
    weights: Array  # (k,) adding up to 1
    matrices: Callable[[int], Sequence[Array]]  # Pauli components at a k-point
    repeats: tuple[bool, ...] = (True, True, True)  # the axes along which the run sums images
    notes: Notes = field(default_factory=Notes)
