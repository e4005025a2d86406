"""Points at which to fit a potential."""

from __future__ import annotations

from dataclasses import dataclass

from chargetool.arrays import Array


@dataclass(frozen=True, eq=False)
class Points:
    """What `chargetool.read_points` returns."""

    positions: Array  # (points, 3) bohr
    potential: Array | None = None  # (points,) hartree/e
    name: str = "points"
    unit: str | None = None  # of the potential, where a header names one; --unit must confirm it
    restraint_scale: float | None = None  # for RESP, in points that `write_points` wrote
    nuclei: Array | None = None  # (atoms, 3), where the file lists them
    charge: float | None = None  # the total, where the file states it
