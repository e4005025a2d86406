"""What a plane-wave run adds to a semilocal functional."""

from __future__ import annotations

from dataclasses import dataclass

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
