"""The one population analysis, for any basis, and for molecules, k-points, spinors and projections.

For each Pauli component P of the density, M = P S in the run's own orbitals, and M = T^H P T in
orthonormal ones. Gross populations are diag M; bond orders are the sums of M_mn M_nm over the
orbitals of two atoms, and over all components.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.model.orbitals import KBlock, LatticeMatrices, LocalOrbitals, Matrix
from chargetool.numerics.algebra import matrices as mx
from chargetool.quantities.orbitals.bases import OrbitalBasis
from chargetool.quantities.orbitals.bloch import BlochMesh


@dataclass
class OrbitalSums:
    """Summed over k-points, and so over the periodic images of the second orbital."""

    gross: Matrix = None  # (components, orbitals)
    products: Matrix = None  # Re P_mn S_nm of the total density, where orbitals overlap
    bond_orders: Matrix = None  # (atoms, atoms)
    whole: Matrix = None  # (components, orbitals, orbitals): Re M, for rotating by symmetry
    own_mesh: list[int] | None = None  # the k-points along each axis, if they were chosen here


def orbital_sums(
    local: LocalOrbitals, basis: OrbitalBasis, *, bond_orders: bool = False, whole: bool = False
) -> OrbitalSums:
    """`bond_orders` and `whole` cost a product of matrices each, so they must be asked for."""
    matrices, atoms = local.matrices, len(local.system)
    if not isinstance(matrices, LatticeMatrices):
        return _sums_over_k(matrices(), basis, atoms, bond_orders, whole)
    sums = OrbitalSums()
    if basis.orthonormal or bond_orders:
        mesh = BlochMesh(matrices)
        sums = _sums_over_k(mesh.blocks(), basis, atoms, bond_orders, whole)
        sums.own_mesh = mesh.counts
    if not basis.orthonormal:  # exact in real space: the sum over images of P(R) S(R)
        products = matrices.density * matrices.overlap
        sums.gross = mx.group_sums(products, matrices.row, matrices.size)
        sums.products = matrices.folded(products[0])
    return sums


def _sums_over_k(
    blocks: Iterable[KBlock], basis: OrbitalBasis, atoms: int, bond_orders: bool, whole: bool
) -> OrbitalSums:
    sums = OrbitalSums()
    for block in blocks:
        gross, products, matrices = _at_one_k(block, basis, bond_orders or whole)
        sums.gross = _added(sums.gross, block.weight, gross)
        if products is not None:
            sums.products = _added(sums.products, block.weight, products)
        if whole:
            sums.whole = _added(sums.whole, block.weight, np.array(matrices).real)
        for matrix in matrices if bond_orders else []:
            by_atom = mx.block_sums(mx.with_transpose(matrix, matrix), basis.orbitals.atom, atoms)
            sums.bond_orders = _added(sums.bond_orders, block.weight, by_atom)
    return sums


def _at_one_k(
    block: KBlock, basis: OrbitalBasis, with_matrices: bool
) -> tuple[Array, Matrix, list[Matrix]]:
    """diag M by component; P_mn S_nm, where orbitals overlap; and each M, if wanted."""
    if basis.overlaps is None:
        products = [mx.with_transpose(part, block.overlap) for part in block.density]
        matrices = [part @ block.overlap for part in block.density] if with_matrices else []
        return np.array([mx.row_sums(part) for part in products]), products[0], matrices
    t = basis.overlaps(mx.dense(block.overlap), block.density[0])
    density = [mx.dense(part) for part in block.density]
    matrices = [t.conj().T @ part @ t for part in density] if with_matrices else []
    return np.array([mx.sandwich_diagonal(t, part) for part in density]), None, matrices


def _added(total: Matrix, weight: float, term: Matrix) -> Matrix:
    """total + weight * term, without copying a molecule's only term."""
    term = term if weight == 1 else weight * term
    return term if total is None else total + term
