"""Warnings for maxima of the reference that are not at the nuclei, one for one."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.model.notes import Notes
from chargetool.model.system import System

_FEW_STRAYS = 0.02  # electrons


def warn_of_stray_electrons(electrons: float, notes: Notes) -> None:
    """`electrons` are those of all basins without a nucleus."""
    if electrons > _FEW_STRAYS:
        notes.warnings.append(
            f"{electrons:.2f} electrons belong to non-nuclear maxima, and were given to the "
            "nearest atoms. Such maxima are real in some metals, in vacancies and electrides; "
            "a small basis or a reference without cores makes false ones in bonds."
        )


def warn_of_missing_maxima(system: System, peaked: Array, remedy: str, notes: Notes) -> None:
    """`peaked` says of each atom whether it has a maximum near its nucleus."""
    if len(flat := np.flatnonzero(~peaked & ~system.ghosts)):
        names = system.names(flat)
        notes.warnings.append(
            f"The reference has no maximum at {names}, so the charges there are wrong. {remedy}"
        )
