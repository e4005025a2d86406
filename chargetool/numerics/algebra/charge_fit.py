"""Least squares for point charges, min |A q - v|^2 under linear constraints.

Rows arrive in blocks and only A^T A is kept. The constraints are eliminated by an orthonormal
basis of their null space, so the reduced matrix stays definite and its spectrum shows what the
data does not fix.
"""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError, UnsuitedError

_SINGULAR = 1e-13  # smallest over largest eigenvalue
_RESP_WIDTH = 0.1  # e
_RESP_STILL = 1e-9


class NormalEquations:
    """Sums over the rows of [A v]. With `centred`, of their deviations from the column means."""

    def __init__(self, atoms: int, centred: bool) -> None:
        self.points = 0
        self._centred = centred
        self._products = np.zeros((atoms + 1, atoms + 1))
        self._sums = np.zeros(atoms + 1)
        self._offset: float | None = None

    @classmethod
    def joined(cls, parts: list[NormalEquations]) -> NormalEquations:
        """One fit to several sets of rows, each with a constant of its own."""
        whole = cls(len(parts[0].vector), centred=False)
        whole._products = np.sum([part._moments for part in parts], axis=0)
        whole.points = sum(part.points for part in parts)
        return whole

    def add(self, matrix: Array, values: Array) -> None:
        if self._offset is None:  # a large constant in v would cancel badly later
            self._offset = float(values.mean()) if self._centred else 0.0
        values = values - self._offset
        mixed, column_sums = np.array([values, np.ones_like(values)]) @ matrix
        self._products[:-1, :-1] += matrix.T @ matrix
        self._products[-1, :-1] += mixed
        self._products[:-1, -1] += mixed
        self._products[-1, -1] += values @ values
        self._sums += np.append(column_sums, values.sum())
        self.points += len(values)

    @property
    def _moments(self) -> Array:
        return self._products - self._centred * np.outer(self._sums, self._sums) / self.points

    @property
    def matrix(self) -> Array:
        return self._moments[:-1, :-1]

    @property
    def vector(self) -> Array:
        return self._moments[-1, :-1]

    def squared_residual(self, charges: Array) -> float:
        extended = np.append(charges, -1)
        return max(float(extended @ self._moments @ extended), 0.0)

    def constant(self, charges: Array) -> float:
        """What is added to A q to fit v."""
        if not self._centred:
            return 0.0
        return (self._offset or 0.0) - float(self._sums @ np.append(charges, -1)) / self.points


def free_total(equations: NormalEquations) -> tuple[float, float]:
    """The total charge of a fit without any constraint, and how far it is uncertain.

    Single charges may be ill determined, as those of buried atoms are, while their sum is not:
    by Gauss's law it is the flux through the shell. The uncertainty is the change of the total,
    the charges following, that doubles the squared residual.
    """
    values, vectors = np.linalg.eigh(equations.matrix)
    values = np.maximum(values, _SINGULAR * values[-1])
    charges = vectors @ (vectors.T @ equations.vector / values)
    variance = float(np.sum(vectors.sum(axis=0) ** 2 / values))  # 1^T (A^T A)^-1 1
    return float(charges.sum()), (variance * equations.squared_residual(charges)) ** 0.5


class Constraints:
    """rows @ q = targets, as q = particular + free @ y."""

    def __init__(self, rows: Array, targets: Array) -> None:
        self.rows, self.targets = rows, targets
        left, singular, right = np.linalg.svd(rows)
        rank = int((singular > 1e-6 * singular[0]).sum())
        self.particular = right[:rank].T @ (left[:, :rank].T @ targets / singular[:rank])
        self.free = right[rank:].T
        if np.abs(rows @ self.particular - targets).max() > 1e-4:
            raise OptionError(
                "the constraints on the charges contradict one another",
                "Check --charge, --equivalent, --fragment-charge and --dipole (a flat molecule "
                "has none across its plane).",
            )

    def extended(self, rows: Array, targets: Array) -> Constraints:
        return Constraints(np.vstack([self.rows, rows]), np.append(self.targets, targets))


def covariance(matrix: Array, constraints: Constraints) -> Array:
    """The inverse of `matrix` on the free directions."""
    values, vectors = np.linalg.eigh(constraints.free.T @ matrix @ constraints.free)
    if len(values) and values[0] <= _SINGULAR * max(values[-1], np.abs(matrix).max()):
        raise UnsuitedError(
            "the fit is singular: the points are too few, or do not tell all atoms apart",
            "Give points all around the system, or tie atoms with --equivalent or --resp.",
        )
    directions = constraints.free @ vectors
    return (directions / values) @ directions.T


def solve(
    equations: NormalEquations, constraints: Constraints, stiffness: Array | float = 0.0
) -> Array:
    matrix = equations.matrix + np.eye(len(constraints.particular)) * stiffness
    pull = equations.vector - matrix @ constraints.particular
    return constraints.particular + covariance(matrix, constraints) @ pull


def solve_restrained(
    equations: NormalEquations, constraints: Constraints, strength: Array
) -> Array:
    """With RESP's hyperbolic restraint, strength (sqrt(q^2 + b^2) - b) on each atom."""
    charges = np.zeros(len(strength))
    for _ in range(2000):
        previous = charges
        charges = solve(equations, constraints, strength / np.hypot(charges, _RESP_WIDTH))
        if np.abs(charges - previous).max() < _RESP_STILL:
            return charges
    raise InputError("the restrained fit does not settle", "Give more points, or drop --resp.")
