"""The one population analysis, for molecules, k-points, spinors and projections.

For each Pauli component P of the density, M = P S (Mulliken) or S^1/2 P S^1/2 (Lowdin).
Gross populations are diag M; bond orders are the sums of M_mn M_nm over all components.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.orbitals import KBlock, LatticeMatrices, LocalOrbitals, Matrix
from chargetool.numerics.algebra import matrices as mx
from chargetool.quantities.orbitals.bloch import BlochMesh


@dataclass
class OrbitalSums:
    """Summed over k-points, and so over the periodic images of the second orbital."""

    gross: Matrix = 0.0  # (components, orbitals)
    products: Matrix = None  # Re P_mn S_nm of the total density; Mulliken only
    bond_orders: Matrix = None  # (atoms, atoms)
    whole: Matrix = None  # (components, orbitals, orbitals): Re M, for rotating by symmetry
    settings: dict[str, Any] = field(default_factory=dict)


def orbital_sums(
    local: LocalOrbitals, lowdin: bool, *, bond_orders: bool = False, whole: bool = False
) -> OrbitalSums:
    if not isinstance(local.matrices, LatticeMatrices):
        return _k_sums(local, local.matrices(), lowdin, bond_orders, whole)
    sums = OrbitalSums()
    if lowdin or bond_orders:
        mesh = BlochMesh(local.matrices)
        sums = _k_sums(local, mesh.blocks(), lowdin, bond_orders, whole)
        sums.settings["kpts"] = mesh.counts
    if not lowdin:  # in real space: the sum over images of P(R) S(R), element by element
        lattice = local.matrices
        products = lattice.density * lattice.overlap
        sums.gross = mx.group_sums(products, lattice.row, lattice.size)
        sums.products = lattice.folded(products[0])
    return sums


def _k_sums(
    local: LocalOrbitals, blocks: Iterable[KBlock], lowdin: bool, bond_orders: bool, whole: bool
) -> OrbitalSums:
    sums = OrbitalSums()
    for block in blocks:
        density, overlap = block.density, block.overlap
        if lowdin:
            root = square_root(mx.dense(overlap), density[0])
            parts = [mx.dense(part) for part in density]
            gross = [mx.sandwich_diagonal(root, part) for part in parts]
            full = [root @ part @ root for part in parts] if bond_orders or whole else []
        else:
            products = [mx.with_transpose(part, overlap) for part in density]
            gross = [mx.row_sums(part) for part in products]
            full = [part @ overlap for part in density] if bond_orders or whole else []
            sums.products = _added(sums.products, block.weight, products[0])
        sums.gross = sums.gross + block.weight * np.array(gross)
        if whole:
            sums.whole = _added(sums.whole, block.weight, np.array(full).real)
        for part in full if bond_orders else []:
            pairs = mx.with_transpose(part, part)
            by_atom = mx.block_sums(pairs, local.orbitals.atom, len(local.system))
            sums.bond_orders = _added(sums.bond_orders, block.weight, by_atom)
    return sums


def _added(total: Matrix, weight: float, term: Matrix) -> Matrix:
    term = term if weight == 1 else weight * term
    return term if total is None else total + term


def square_root(overlap: Array, density: Matrix = None) -> Array:
    """S^1/2. An SCF density is singular and an overlap is not, which shows the two swapped."""
    try:
        root, values = mx.overlap_power(overlap, 0.5)
    except mx.IndefiniteOverlap:
        _refuse_if_swapped(np.linalg.eigvalsh(overlap), density)
        raise
    _refuse_if_swapped(values, density)
    return root


def _refuse_if_swapped(values: Array, density: Matrix) -> None:
    def null_space(spectrum: Array) -> int:
        return int((np.abs(spectrum) < 10 * mx.ROUNDING * spectrum[-1]).sum())

    if density is None or null_space(values) < 0.1 * len(values):
        return
    if null_space(np.linalg.eigvalsh(mx.dense(density))) < null_space(values) / 2:
        raise InputError(
            "the overlap is singular and the density is not: the two seem to be swapped",
            "Give --overlap and --density the other way round.",
        )
