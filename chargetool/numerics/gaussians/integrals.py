"""Gaussian functions on points and their Coulomb integrals, through PySCF (extra `gaussian`)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import import_extra
from chargetool.numerics.atoms.harmonics import monomials
from chargetool.numerics.gaussians.shells import Shell, angular_norm, component_matrix
from chargetool.numerics.lattices.images import bounding_box
from chargetool.runtime import map_threads

_FADED = 1e-5  # the value at which a function ends
_PRIMITIVE_FADED = 1e-10  # and at which one of its tighter primitives does
_PRIMITIVE_COUNT, _EXPONENTS, _COEFFICIENTS = 2, 5, 6  # columns of libcint's `bas`
_RESERVED = 20  # leading entries of libcint's `env`
_INTEGRALS_AT_ONCE = 2**23


def pyscf_module(name: str) -> Any:
    return import_extra(f"pyscf.{name}", "gaussian", "this use of a Gaussian wavefunction")


def map_blocks(
    function: Callable[[Any], Array], items: Sequence[Any], label: str | None
) -> Iterator[Array]:
    """`map_threads` for work that calls PySCF, whose own threads would fight with ours."""
    threads = pyscf_module("lib").with_omp_threads

    def alone(item: Any) -> Array:
        with threads(1):
            return function(item)

    return map_threads(alone, items, label)


def _pyscf_norms(l: int) -> Array:
    return np.array([angular_norm(powers) if l > 1 else 1.0 for powers in monomials(l)])


def _tightest_first(shell: Shell) -> Shell:
    order = np.argsort(-shell.exponents, kind="stable")
    return replace(shell, exponents=shell.exponents[order], coefficients=shell.coefficients[order])


def _primitive_reaches(shells: Sequence[Shell]) -> Array:
    """(shells, most primitives): beyond which radius a primitive and all tighter ones have faded.

    A shell's last primitive never does.
    """
    reaches = np.full((len(shells), max(len(shell.exponents) for shell in shells)), np.inf)
    for row, shell in zip(reaches, shells):
        a, size = shell.exponents[:-1], np.abs(shell.unit_coefficients()[:-1])
        # r^l exp(-a r^2) is below (l / a)^(l / 2) exp(-0.8 a r^2) at any r.
        height = np.maximum(size * (shell.l / a) ** (shell.l / 2) / _PRIMITIVE_FADED, 1)
        row[: len(a)] = np.maximum.accumulate(np.sqrt(np.log(height) / (0.8 * a)))
    return reaches


class CartesianBasis:
    """The shells as PySCF's Cartesian functions, which can hold any mix of pure and Cartesian."""

    def __init__(self, shells: Sequence[Shell], positions: Array) -> None:
        shells = list(map(_tightest_first, shells))
        self._env = [0.0] * _RESERVED + positions.ravel().tolist()
        self.mol = mol = pyscf_module("gto").Mole()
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
        from scipy.sparse import block_diag

        # (our functions, PySCF's): ours in terms of theirs, whose s and p alone have unit norm.
        norms = [_pyscf_norms(s.l) for s in shells]
        self._transform = block_diag([block / n for block, n in zip(blocks, norms)], "csr")
        self.size = self._transform.shape[1]
        self._lengths = np.array(list(map(len, norms)))
        self._centres = positions[[s.atom for s in shells]]
        self._reach = np.array([shell.reach(_FADED) for shell in shells])
        self._primitive_reach = _primitive_reaches(shells)
        self.coulomb_block = max(16, _INTEGRALS_AT_ONCE // self.size**2)  # points

    def _store(self, exponents: Array, coefficients: Array) -> tuple[int, int]:
        start = len(self._env)
        self._env += [*exponents, *coefficients]
        return start, start + len(exponents)

    def density_matrix(self, density: Array, keep_complex: bool = False) -> Array:
        half = self._transform.T @ (density if keep_complex else density.real).T
        return np.ascontiguousarray(self._transform.T @ half.T)

    def coefficients(self, orbitals: Array) -> Array:
        """(PySCF's functions, orbitals) for orbitals in our functions."""
        return self._transform.T @ orbitals

    def values_near(self, points: Array, gradients: bool = False) -> tuple[Array, Array]:
        """The functions (n,) that reach points which lie close together, and their `values`."""
        low, high = bounding_box(points)
        outside = np.maximum(low - self._centres, self._centres - high)
        apart = np.linalg.norm(np.maximum(outside, 0), axis=1)
        near = apart < self._reach
        functions = np.flatnonzero(np.repeat(near, self._lengths))
        if not len(functions):
            return functions, np.zeros((1 + 3 * gradients, len(points), 0))
        mol = self.mol.view(type(self.mol))
        mol._bas = mol._bas[near]
        # Exponentials are most of the cost, and far from its atom a shell needs few of its own.
        too_tight = (self._primitive_reach[near] < apart[near, None]).sum(axis=1, dtype=np.int32)
        mol._bas[:, _PRIMITIVE_COUNT] -= too_tight
        mol._bas[:, [_EXPONENTS, _COEFFICIENTS]] += too_tight[:, None]
        name = "GTOval_cart_deriv1" if gradients else "GTOval_cart"
        return functions, mol.eval_gto(name, points).reshape(-1, len(points), len(functions))

    def values(self, points: Array, gradients: bool = False) -> Array:
        """(1 or 4, points, functions): the values, then their x, y and z derivatives."""
        name = "GTOval_cart_deriv1" if gradients else "GTOval_cart"
        return self.mol.eval_gto(name, points).reshape(-1, len(points), self.size)

    def coulomb(self, points: Array, omega: float = 0.0) -> Array:
        """(functions, functions, points): the integral of m(r) n(r) / |r - point|.

        With omega, of the long-range part erf(omega r) / r alone.
        """
        mol = self.mol.view(type(self.mol))
        mol._env = mol._env.copy()  # omega is stored there, and other threads use it
        with mol.with_range_coulomb(omega):
            return mol.intor("int1e_grids", grids=np.ascontiguousarray(points), hermi=1).T

    def electron_potential(self, density: Array, points: Array) -> Array:
        """The integral of n(r) / |r - point|, for a matrix from `density_matrix`."""
        parts = np.array_split(points, 1 + len(points) // self.coulomb_block)
        return np.concatenate([np.tensordot(density, self.coulomb(part), 2) for part in parts])

    def pair_energies(self, matrices: Sequence[Array], omega: float, exchange: bool) -> Array:
        """Half of (rho|rho) for the matrices' sum; and, if asked, their exchange energy."""
        solver = pyscf_module("scf.hf").SCF(self.mol)
        solver.direct_scf_tol = 1e-10
        j, k = solver.get_jk(self.mol, np.array(matrices), with_k=exchange, omega=omega or None)
        hartree = np.vdot(j.sum(axis=0), np.sum(matrices, axis=0))
        return np.array([hartree, -np.vdot(k, np.array(matrices)) if exchange else 0.0]) / 2

    def ecp_matrix(self, terms: Sequence[tuple[int, int, int, Array, Array]]) -> Array:
        """For terms (atom, l, power, exponents, coefficients)."""
        mol = self.mol.copy()
        rows = [
            [atom, l, len(a), power, 0, *self._store(a, c), 0] for atom, l, power, a, c in terms
        ]
        mol._ecpbas, mol._env = np.array(sorted(rows), np.int32), np.array(self._env)
        return mol.intor("ECPscalar")
