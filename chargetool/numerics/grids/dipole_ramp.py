"""The sawtooth that a dipole correction or an applied field adds to a slab's potential.

The Ewald potential of a neutral layer has one slope throughout the vacuum. The sawtooth shows
as a step there, between two levels of equal slope, and rises by as much over the whole cell.
"""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array

_CLEARANCE = 3.5  # bohr from the atoms, where the vacuum starts
_SMALLEST_STEP = 2e-4  # hartree/e


def find_ramp(profile: Array, atoms: Array, spacing: float) -> tuple[float, Array] | None:
    """The step and the sawtooth (planes,) in a planar average; `atoms` are in planes too."""
    size, places = len(profile), np.sort(atoms % len(profile))
    gaps = np.diff(places, append=places[0] + size)
    start, margin = places[gaps.argmax()], _CLEARANCE / spacing
    vacuum = np.arange(int(np.ceil(start + margin)), int(start + gaps.max() - margin)) % size
    if len(vacuum) < 7:
        return None
    rises = (np.roll(profile, -1) - profile)[vacuum]
    excess = np.abs(rises - (rises[0] + rises[-1]) / 2)
    peak = int(excess.argmax())
    # A level has no curvature; nor has a linear step, but that keeps the peak's slope.
    flat = np.abs(np.diff(rises)) < 0.01 * excess[peak]
    level = np.flatnonzero(flat & (np.abs(rises[1:] - rises[peak]) > 0.7 * excess[peak]))
    if not ((level < peak).any() and (level >= peak).any()):
        return None
    before, after = level[level < peak][-1], level[level >= peak][0] + 1
    inside = slice(before + 1, after)
    jump = rises[inside] - (rises[before] + rises[after]) / 2
    step = float(jump.sum())
    if abs(step) < _SMALLEST_STEP or abs(rises[before] - rises[after]) > 0.05 * excess[peak]:
        return None
    sawtooth = np.full(size, -step / size)
    sawtooth[vacuum[inside]] += jump
    return step, np.cumsum(sawtooth) - sawtooth
