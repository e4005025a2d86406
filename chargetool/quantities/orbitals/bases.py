"""The orbitals that electrons are counted in. Each population analysis is one choice of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.notes import Notes
from chargetool.model.orbitals import LocalOrbitals, Matrix, OrbitalList
from chargetool.numerics.algebra import matrices as mx

_NULL_EIGENVALUE = 10 * mx.ROUNDING  # over the largest
_SINGULAR_SHARE = 0.1  # of the eigenvalues; no overlap has as many null ones


@dataclass(frozen=True, eq=False)
class OrbitalBasis:
    """Labelled orbitals: the run's own, which overlap, or orthonormal ones made from them.

    `overlaps(S, P)` gives T = <the run's orbital | the new one>, (run's, new), at a k-point with
    the overlap S and the total density P (None for single states). In the new orbitals a state C
    is T^H C, and a density matrix is T^H P T.
    """

    orbitals: OrbitalList
    overlaps: Callable[[Array, Matrix], Array] | None = None  # None for the run's own

    @property
    def orthonormal(self) -> bool:
        """Then there are no overlap populations, and bond orders are Wiberg's."""
        return self.overlaps is not None


def mulliken_basis(local: LocalOrbitals, notes: Notes) -> OrbitalBasis:
    """The run's orbitals as they are. Two of them halve the electrons that they share."""
    return OrbitalBasis(local.orbitals)


def lowdin_basis(local: LocalOrbitals, notes: Notes) -> OrbitalBasis:
    """The orthonormal orbitals that are nearest to the run's: S^-1/2 times them, so T = S^1/2."""
    if local.orbitals.cartesian:
        notes.warnings.append(
            "Lowdin populations over Cartesian d or f functions change when the molecule is "
            "rotated. Use pure functions, or compare only within one orientation."
        )
    return OrbitalBasis(local.orbitals, _square_root)


def _square_root(overlap: Array, density: Matrix) -> Array:
    try:
        root, eigenvalues = mx.overlap_power(overlap, 0.5)
    except mx.IndefiniteOverlap:
        _refuse_if_swapped(np.linalg.eigvalsh(overlap), density)
        raise
    _refuse_if_swapped(eigenvalues, density)
    return root


def _refuse_if_swapped(overlap_eigenvalues: Array, density: Matrix) -> None:
    """An SCF density is singular and an overlap is not, which shows the two swapped."""

    def null_space(eigenvalues: Array) -> int:
        return int((np.abs(eigenvalues) < _NULL_EIGENVALUE * eigenvalues[-1]).sum())

    of_overlap = null_space(overlap_eigenvalues)
    if density is None or of_overlap < _SINGULAR_SHARE * len(overlap_eigenvalues):
        return
    if null_space(np.linalg.eigvalsh(mx.dense(density))) < of_overlap / 2:
        raise InputError(
            "the overlap is singular and the density is not: the two seem to be swapped",
            "Give --overlap and --density the other way round.",
        )
