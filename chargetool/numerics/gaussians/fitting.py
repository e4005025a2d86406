"""Densities fitted in def2-universal-jkfit, in the Coulomb metric, and their potentials."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.atoms.harmonics import harmonic_coefficients, m_values, monomials
from chargetool.numerics.gaussians.integrals import CartesianBasis, map_blocks, pyscf_module

FITTING_SET = "def2-universal-jkfit"
_INTEGRALS_AT_ONCE = 2**23
# Potentials are tabulated at r = _FIRST (exp(i _STEP) - 1), out to 1e4 bohr.
_FIRST, _STEP, _ENTRIES = 0.02, 8e-4, 2**14


def can_fit(numbers: Array, valence: Array) -> bool:
    """Beyond krypton the set is made for def2's ECPs, and has nothing for inner shells."""
    heavy = numbers > 36
    known = (numbers > 0) & (numbers <= 86) & ((numbers < 58) | (numbers > 71))
    return bool(known.all() and (valence[heavy] <= 26).all())


def _molecule(numbers: Array, positions: Array) -> Any:
    atoms = list(zip(numbers.tolist(), positions))
    return pyscf_module("gto").M(atom=atoms, basis=FITTING_SET, unit="bohr", spin=None, verbose=0)


def _m_order(l: int) -> list[int]:
    return [1, -1, 0] if l == 1 else list(range(-l, l + 1))  # PySCF's


@cache
def _radial_potentials(number: int, omega: float) -> tuple[Array, Array, Array]:
    """Each shell's l; its potential over Y_lm, (entries, shells); and the steps between entries."""
    gto, atom = pyscf_module("gto"), _molecule(np.array([number]), np.zeros((1, 3)))
    axis = np.outer(_FIRST * np.expm1(_STEP * np.arange(_ENTRIES + 1)), [0, 0, 1.0])
    both = gto.conc_mol(atom, gto.fakemol_for_charges(axis))
    with both.with_range_coulomb(omega):
        values = both.intor("int2c2e", shls_slice=(atom.nbas, both.nbas, 0, atom.nbas))
    ls = np.array([atom.bas_angular(s) for s in range(atom.nbas) for _ in range(atom.bas_nctr(s))])
    axial = np.cumsum(2 * ls + 1) - (2 * ls + 1) + [_m_order(l).index(0) for l in ls]
    table = np.ascontiguousarray(values[:, axial] / np.sqrt((2 * ls + 1) / (4 * np.pi)))
    return ls, table, np.diff(table, axis=0)


@cache
def _harmonics(l: int) -> tuple[Array, Array]:
    """Coefficients in PySCF's order, and the powers (3, monomials) that they multiply."""
    rows = [m_values(l).index(m) for m in _m_order(l)]
    return harmonic_coefficients(l)[rows], np.array(monomials(l)).T


class FittingSet:
    def __init__(
        self, basis: CartesianBasis, numbers: Array, positions: Array, omegas: set[float]
    ) -> None:
        self._basis, self._positions = basis, positions
        self._mol = _molecule(numbers, positions)
        self.size = self._mol.nao_nr()
        self._tables = {w: [_radial_potentials(z, w) for z in numbers.tolist()] for w in omegas}

    def fit(self, contract: Callable[[Array], Array]) -> Array:
        """(fitting functions, densities). `contract` takes (P|mn), m >= n, to their (P|rho)."""
        from scipy.linalg import solve

        cartesian = self._mol.copy()
        cartesian.cart = True
        starts, mol = cartesian.ao_loc_nr(), self._basis.mol
        width = max(15, _INTEGRALS_AT_ONCE // self._basis.size**2)
        edges = [*np.unique(starts[:-1] // width, return_index=True)[1], cartesian.nbas]

        def block(shells: Any) -> Array:
            ranges = (0, mol.nbas, 0, mol.nbas, *shells)
            packed = pyscf_module("df.incore").aux_e2(
                mol, cartesian, aosym="s2ij", shls_slice=ranges
            )
            return contract(packed.T)

        projections = np.vstack(list(map_blocks(block, list(pairwise(edges)), "fitting")))
        projections = self._mol.cart2sph_coeff().T @ projections
        return solve(self._mol.intor("int2c2e"), projections, assume_a="sym")

    def potentials(self, points: Array, omega: float = 0.0) -> Array:
        """(fitting functions, points); with omega, of erf(omega r) / r."""
        found, row = np.empty((self.size, len(points))), 0
        for centre, (ls, table, steps) in zip(self._positions, self._tables[omega]):
            vectors = np.ascontiguousarray((points - centre).T)
            r = np.maximum(np.sqrt(np.einsum("xp,xp->p", vectors, vectors)), 1e-12)
            place = np.minimum(np.log1p(r / _FIRST) / _STEP, _ENTRIES - 1)
            entry = place.astype(np.intp)
            radial = table.take(entry, 0) + (place - entry)[:, None] * steps.take(entry, 0)
            radial = np.ascontiguousarray(radial.T)
            powers = np.ones((ls.max() + 1, *vectors.shape))
            for l in range(ls.max() + 1):  # the set lists its shells by rising l
                if l:
                    powers[l] = powers[l - 1] * (vectors / r if l == 1 else powers[1])
                coefficients, (a, b, c) = _harmonics(l)
                angular = coefficients @ (powers[a, 0] * powers[b, 1] * powers[c, 2])
                own = radial[ls == l]
                rows = found[row : (row := row + len(own) * len(angular))]
                np.multiply(own[:, None], angular, out=rows.reshape(len(own), *angular.shape))
        return found
