"""Gaussian functions on points and their Coulomb integrals, through PySCF (extra `gaussian`)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import import_extra
from chargetool.numerics.gaussians import Shell, angular_norm, component_matrix
from chargetool.numerics.harmonics import monomials

_RESERVED = 20  # leading entries of libcint's `env`
_INTEGRALS_AT_ONCE = 2**23


def pyscf_module(name: str) -> Any:
    return import_extra(f"pyscf.{name}", "gaussian", "this use of a Gaussian wavefunction")


class CartesianBasis:
    """The shells as PySCF's Cartesian functions, which can hold any mix of pure and Cartesian."""

    def __init__(self, shells: Sequence[Shell], positions: Array) -> None:
        self._env = [0.0] * _RESERVED + positions.ravel().tolist()
        self._mol = mol = pyscf_module("gto").Mole()
        atm = [[0, _RESERVED + 3 * atom, 1, 0, 0, 0] for atom in range(len(positions))]
        bas = [
            [
                s.atom,
                s.l,
                len(s.exponents),
                1,
                0,
                *self._store(s.exponents, s.unit_coefficients()),
                0,
            ]
            for s in shells
        ]
        mol._atm, mol._bas = np.array(atm, np.int32), np.array(bas, np.int32)
        mol._env, mol.cart, mol._built, mol.verbose = np.array(self._env), True, True, 0

        blocks = [
            component_matrix(s.l, s.components) * list(map(angular_norm, monomials(s.l)))
            for s in shells
        ]
        from scipy.linalg import block_diag

        # (our functions, PySCF's): ours in terms of theirs, whose norms are not 1.
        self._transform = block_diag(*blocks) / np.sqrt(mol.intor("int1e_ovlp").diagonal())
        self.size = self._transform.shape[1]
        self.coulomb_block = max(16, _INTEGRALS_AT_ONCE // self.size**2)  # points

    def _store(self, exponents: Array, coefficients: Array) -> tuple[int, int]:
        start = len(self._env)
        self._env += [*exponents, *coefficients]
        return start, start + len(exponents)

    def density_matrix(self, density: Array) -> Array:
        return self._transform.T @ density.real @ self._transform

    def values(self, points: Array, gradients: bool = False) -> Array:
        """(1 or 4, points, functions): the values, then their x, y and z derivatives."""
        name = "GTOval_cart_deriv1" if gradients else "GTOval_cart"
        return self._mol.eval_gto(name, points).reshape(-1, len(points), self.size)

    def coulomb(self, points: Array, omega: float = 0.0) -> Array:
        """(functions, functions, points): the integral of m(r) n(r) / |r - point|.

        With omega, of the long-range part erf(omega r) / r alone.
        """
        with self._mol.with_range_coulomb(omega):
            return self._mol.intor("int1e_grids", grids=np.ascontiguousarray(points), hermi=1).T

    def electron_potential(self, density: Array, points: Array) -> Array:
        """The integral of n(r) / |r - point|, for a matrix from `density_matrix`."""
        parts = np.array_split(points, 1 + len(points) // self.coulomb_block)
        return np.concatenate([np.tensordot(density, self.coulomb(part), 2) for part in parts])

    def ecp_matrix(self, terms: Sequence[tuple[int, int, int, Array, Array]]) -> Array:
        """For terms (atom, l, power, exponents, coefficients)."""
        mol = self._mol.copy()
        rows = [
            [atom, l, len(a), power, 0, *self._store(a, c), 0] for atom, l, power, a, c in terms
        ]
        mol._ecpbas, mol._env = np.array(sorted(rows), np.int32), np.array(self._env)
        return mol.intor("ECPscalar")


def molecular_quadrature(
    numbers: Array, positions: Array, radial: int, angular: int
) -> tuple[Array, Array]:
    """Points and weights for integrals over all space, from Lebedev grids on every atom."""
    elements = np.clip(numbers, 1, 103).tolist()
    mol = pyscf_module("gto").M(
        atom=list(zip(elements, positions.tolist())),
        unit="bohr",
        basis={"default": [[0, [1.0, 1.0]]]},
        spin=sum(elements) % 2,
        verbose=0,
    )
    grids = pyscf_module("dft.gen_grid").Grids(mol)
    grids.atom_grid = (radial + 25 * (max(elements) > 18), angular)
    grids.build(sort_grids=False)
    used = np.abs(grids.weights) > 1e-16
    return grids.coords[used], grids.weights[used]
