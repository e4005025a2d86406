"""Filling levels with electrons."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array

_DEGENERATE = 1e-8  # hartree


def fermi_function(energies: Array, level: float, kt: float) -> Array:
    """Occupations from 0 to 1."""
    return (1 - np.tanh((energies - level) / (2 * kt))) / 2


def fill(energies: Array, weights: Array, electrons: float, kt: float) -> tuple[Array, float]:
    """Occupations from 0 to 1 for energies (k, levels), and the Fermi level.

    `weights` (k,) is what a full level holds. At kt = 0 a degenerate top level is shared evenly.
    """
    capacity = np.broadcast_to(weights[:, None], energies.shape)
    order = np.argsort(energies, axis=None)
    ladder, held = energies.ravel()[order], np.cumsum(capacity.ravel()[order])
    top = min(int(np.searchsorted(held, electrons - 1e-9)), len(ladder) - 1)
    if kt == 0:
        level = float(ladder[top])
        occupations = (energies < level - _DEGENERATE).astype(float)
        shared = np.abs(energies - level) <= _DEGENERATE
        rest = electrons - (occupations * capacity).sum()
        occupations[shared] = np.clip(rest / capacity[shared].sum(), 0, 1)
        return occupations, level

    def crossing(target: float) -> float:
        low, high = ladder[0] - 40 * kt, ladder[-1] + 40 * kt
        while low < (middle := (low + high) / 2) < high:
            too_few = (fermi_function(energies, middle, kt) * capacity).sum() < target
            low, high = (middle, high) if too_few else (low, middle)
        return float(middle)

    # In a gap a wide range of levels holds the right count; take its middle.
    level = (crossing(electrons - 1e-10) + crossing(electrons + 1e-10)) / 2
    return fermi_function(energies, level, kt), level


def entropy(occupations: Array, weights: Array) -> float:
    """In units of Boltzmann's constant."""
    both = np.clip(np.stack([occupations, 1 - occupations]), 1e-300, 1)
    return float(-(both * np.log(both)).sum(axis=(0, 2)) @ weights)
