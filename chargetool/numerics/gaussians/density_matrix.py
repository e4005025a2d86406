"""The density of a matrix on points, by the cheaper of two ways.

n(r) = sum over m, n of phi_m(r) P_mn phi_n(r)*
     = sum over i of w_i |psi_i(r)|^2, where P = C w C^H and psi_i = sum over m of C_mi phi_m

Unless the system is very large, there are far fewer psi than functions that reach a point.
"""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.gaussians.integrals import CartesianBasis

_MOST_FUNCTIONS = 3000  # beyond, finding the psi costs more than it spares
_NO_WEIGHT = 1e-8  # an eigenvalue that is only rounding


class DensityMatrix:
    """`matrix` is Hermitian, in the functions that `basis` was made of.

    The methods take the indices `near` of some functions of `basis`, and their values
    (near, points).
    """

    def __init__(self, basis: CartesianBasis, matrix: Array) -> None:
        self._matrix = basis.density_matrix(matrix, keep_complex=True)
        self._weights: Array | None = None
        if len(matrix) <= _MOST_FUNCTIONS:
            weights, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
            kept = np.abs(weights) > _NO_WEIGHT
            self._weights, self._orbitals = weights[kept], basis.coefficients(vectors[:, kept])

    def density(self, near: Array, values: Array) -> Array:
        """(points,)."""
        if self._weights is None or len(near) <= len(self._weights):
            return np.einsum("mp,mp->p", values, self.applied_to(near, values.conj())).real
        orbitals = self._orbitals[near]
        if values.dtype in (np.float32, np.complex64):
            orbitals = in_single_precision(orbitals)
        psi = orbitals.T @ values
        squares = (psi * psi.conj()).real
        return self._weights.astype(squares.dtype) @ squares

    def applied_to(self, near: Array, values: Array) -> Array:
        """(near, points): the sum over n of P_mn times the value of n."""
        if self._weights is None or len(near) <= 2 * len(self._weights):
            return self._matrix.take(near, 0).take(near, 1) @ values
        orbitals = self._orbitals[near]
        return orbitals * self._weights @ (orbitals.conj().T @ values)


def in_single_precision(values: Array) -> Array:
    return values.astype(np.complex64 if np.iscomplexobj(values) else np.float32)
