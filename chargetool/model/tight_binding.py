"""Tight-binding models: Slater-Koster tables, or bare matrices."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from chargetool.arrays import Array
from chargetool.model.orbitals import OrbitalList
from chargetool.model.system import System


@dataclass(frozen=True, eq=False)
class FreeAtom:
    """Each array is (3,), for s, p and d."""

    energies: Array
    hubbard: Array
    occupations: Array


@dataclass(frozen=True, eq=False)
class Repulsion:
    """Polynomials in r - origin on consecutive intervals; exp(-a r + b) + c before the first."""

    edges: Array  # (intervals + 1,)
    origins: Array  # (intervals,)
    coefficients: Array  # (intervals, powers), lowest power first
    head: tuple[float, float, float] = (0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class PairTable:
    name: str
    step: float  # row i, from 1, is at r = i * step
    # (rows, 2, 10): H and S, each as dd-sigma, dd-pi, dd-delta, pd-sigma, pd-pi, pp-sigma, pp-pi,
    # sd, sp, ss, with the lower l on the first atom.
    integrals: Array
    shortest: float  # below this distance the rows are placeholders
    repulsion: Repulsion | None
    atom: FreeAtom | None  # in the table of an element with itself
    third_order: bool = False  # made for DFTB3


@dataclass(frozen=True, eq=False)
class SlaterKosterTables:
    """What `chargetool.read_skf` returns. A pair's table is read when it is first needed."""

    name: str
    pair: Callable[[str, str], PairTable]


@dataclass(frozen=True, eq=False)
class BareHamiltonian:
    system: System
    orbitals: OrbitalList
    hamiltonian: Array  # (orbitals, orbitals) H0
    overlap: Array
