"""The Hartree and exact-exchange energy densities of a Gaussian wavefunction.

`spins` are density matrices; a closed shell has one, which stands for both.
"""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.limits import require_memory
from chargetool.model.system import System
from chargetool.numerics.gaussians.fitting import FittingSet
from chargetool.numerics.gaussians.integrals import CartesianBasis, pyscf_module

Exchange = tuple[tuple[float, float], ...]  # omega and share

_EMPTY = 1e-9  # occupation


class ExactRepulsion:
    """Every pair of functions is integrated at every point."""

    def __init__(self, basis: CartesianBasis, spins: list[Array], exchange: Exchange) -> None:
        self._basis, self._spins, self._exchange = basis, spins, exchange
        self.block = basis.coulomb_block  # points
        # By spin, w and C. Any C with P = C w C^T serves as its occupied orbitals.
        spectra = map(np.linalg.eigh, spins)
        self.orbitals = [(w[np.abs(w) > _EMPTY], c[:, np.abs(w) > _EMPTY]) for w, c in spectra]

    def at(self, points: Array, weighted: list[Array]) -> tuple[Array, Array]:
        """The Hartree potential and exchange energy density, given each spin's w C^T chi(r)."""
        coulomb, energy = self._basis.coulomb(points), np.zeros(len(points))
        for omega, share in self._exchange:
            kernel = self._basis.coulomb(points, omega) if omega else coulomb
            for (_, c), values in zip(self.orbitals, weighted):
                f = c @ values  # -1/2 F_m F_n A_mn, with F = P chi(r)
                pairs = np.einsum("mp,mp->p", np.einsum("mnp,np->mp", kernel, f), f)
                energy -= share / len(self._spins) * pairs
        return np.tensordot(self._spins[0] + self._spins[-1], coulomb, 2), energy

    def totals(self) -> Array:
        """Both energies, from four-centre integrals."""
        shares, twice = dict(self._exchange), 2 // len(self._spins)
        hartree, exchange = self._basis.pair_energies(self._spins, 0.0, 0.0 in shares)
        exchange *= shares.pop(0.0, 0.0)
        for omega, share in shares.items():
            exchange += share * self._basis.pair_energies(self._spins, omega, True)[1]
        return np.array([twice**2 * hartree, twice * exchange])


class FittedRepulsion(ExactRepulsion):
    """The density and each product of two occupied orbitals are fitted."""

    def __init__(
        self, basis: CartesianBasis, spins: list[Array], exchange: Exchange, system: System
    ) -> None:
        super().__init__(basis, spins, exchange)
        self._set = FittingSet(basis, system.numbers, system.positions, {0.0, *dict(exchange)})
        self._pairs = [np.tril_indices(len(w)) for w, _ in self.orbitals] if exchange else []
        count = sum(len(i) for i, _ in self._pairs)
        require_memory(32 * count * self._set.size, "fitting the products of orbitals")
        self.block = max(64, 2**22 // (count + self._set.size))

        def contract(packed: Array) -> Array:
            """From (P|mn) to (P|density) and each (P|ij); a pair i > j also stands for j, i."""
            integrals = pyscf_module("lib").unpack_tril(packed)
            products = [
                (c.T @ integrals @ c)[:, i, j] * (2 - (i == j))
                for (_, c), (i, j) in zip(self.orbitals, self._pairs)
            ]
            return np.column_stack([np.tensordot(integrals, spins[0] + spins[-1], 2), *products])

        fits = self._set.fit(contract).T
        self._density, self._products = fits[0].copy(), fits[1:].astype(np.float32)

    def at(self, points: Array, weighted: list[Array]) -> tuple[Array, Array]:
        coulomb, energy = self._set.potentials(points), np.zeros(len(points))
        for omega, share in self._exchange:
            kernel = self._set.potentials(points, omega) if omega else coulomb
            products = np.vstack([v[i] * v[j] for v, (i, j) in zip(weighted, self._pairs)])
            potentials = self._products @ kernel.astype(np.float32)
            energy -= share / len(self._spins) * np.einsum("kp,kp->p", potentials, products)
        return self._density @ coulomb, energy
