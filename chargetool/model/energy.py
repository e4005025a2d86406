"""What the total energy of a plane-wave run is made of, and what the program gave for it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from chargetool.arrays import Array


@dataclass(frozen=True, eq=False)
class HubbardSite:
    atom: int
    occupations: Array  # (2, 2l + 1, 2l + 1), up and down
    u: float
    j0: float = 0.0
    alpha: float = 0.0
    beta: float = 0.0
    exchange: tuple[float, float] | None = None  # J and B, in Liechtenstein's form for a d shell


@dataclass(frozen=True)
class Dispersion:
    """Grimme's D2 if there is no `damping`, else D3."""

    energy: float | None  # as the program wrote it; an nscf run writes none
    scale: float = 0.75  # D2's s6
    cutoff: float = 200.0  # of D2
    damping: str | None = None  # zero, rational, modified zero or modified rational
    three_body: bool = False
    functional: str = ""  # as D3's tables name it


@dataclass(frozen=True)
class ExactExchange:
    """Of a hybrid of PBE, at the Gamma point."""

    name: str
    share: float
    screening: float  # omega; 0 for none
    cutoff: float  # of G^2 / 2
    extrapolated: bool  # the G of even Miller indices are left out
    spherical: bool  # the Coulomb kernel is cut off; otherwise G = 0 is Gygi and Baldereschi's


@dataclass(frozen=True, eq=False)
class PlaneWaveEnergy:
    functional: str | None  # None if it is not known here
    density_cutoff: float  # hartree
    # The program's own "total" (without -TS), "smearing" (-TS), "hartree", "xc" and "ion".
    own: dict[str, float] = field(default_factory=dict)
    extra_terms: tuple[str, ...] = ()  # what its total holds besides the six terms
    # Each is None where the run lacks it, or has a form that is not known here.
    hubbard: Sequence[HubbardSite] | None = None
    dispersion: Dispersion | None = None
    exact_exchange: ExactExchange | None = None
    unsupported: str | None = None  # a kind of functional whose energy cannot be rebuilt
    approximations: tuple[str, ...] = ()  # settings that move its total away from the formulas'
