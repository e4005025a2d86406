"""Which pairs of atoms get a row in a table of bonds."""

from __future__ import annotations

from chargetool.arrays import Array
from chargetool.model.orbitals import Matrix
from chargetool.numerics.algebra.matrices import upper_pairs

NEGLIGIBLE = 1e-8
_ALL_PAIRS_UP_TO = 200  # atoms


def listed_pairs(matrices: list[Matrix]) -> tuple[Array, Array]:
    """i < j: all in a small system, else those that count in one of the (atoms, atoms) matrices."""
    return upper_pairs(matrices, None if matrices[0].shape[0] <= _ALL_PAIRS_UP_TO else NEGLIGIBLE)
