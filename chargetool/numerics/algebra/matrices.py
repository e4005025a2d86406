"""Operations on orbital matrices that hold for dense and for sparse ones."""

from __future__ import annotations

from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_memory

ROUNDING = 1e-7  # a negative eigenvalue above -ROUNDING times the largest is rounding
_STRIP = 256  # rows


def dense(matrix: Any) -> Array:
    if isinstance(matrix, np.ndarray):
        return matrix
    size = matrix.shape[0]
    require_memory(6 * matrix.dtype.itemsize * size**2, f"dense algebra on {size} orbitals")
    return matrix.toarray()


def with_transpose(first: Any, second: Any) -> Any:
    """Re(first_mn second_nm), element by element; sparse if either is."""
    if not isinstance(first, np.ndarray):
        return first.multiply(second.T).real.tocsr()
    if not isinstance(second, np.ndarray):
        return second.T.multiply(first).real.tocsr()
    return (first * second.T).real


def row_sums(matrix: Any) -> Array:
    return np.asarray(matrix.sum(axis=1)).ravel()


def group_sums(values: Array, group: Array, count: int) -> Array:
    """Sums along the last axis by group number: (..., n) to (..., count)."""
    rows = values.reshape(-1, values.shape[-1])
    sums = [np.bincount(group, row, count) for row in rows]
    return np.array(sums).reshape(*values.shape[:-1], count)


def block_sums(matrix: Any, group: Array, count: int) -> Any:
    """(count, count): the sums over the rows of one group and the columns of another."""
    if isinstance(matrix, np.ndarray):
        return group_sums(group_sums(matrix, group, count).T, group, count).T
    entries = matrix.tocoo()
    where = (group[entries.row], group[entries.col])
    return type(entries)((entries.data, where), shape=(count, count)).tocsr()


def elements(matrix: Any, rows: Array, columns: Array) -> Array:
    if not len(rows):
        return np.zeros(0)
    picked = matrix[rows, columns]
    return picked if isinstance(picked, np.ndarray) else picked.toarray().ravel()


def upper_pairs(matrices: list[Any], threshold: float | None) -> tuple[Array, Array]:
    """Sorted pairs i < j: all, or those where some matrix reaches the threshold."""
    size = matrices[0].shape[0]
    if threshold is None:
        first, second = np.triu_indices(size, 1)
        return first, second
    keys = []
    for matrix in matrices:
        i, j = (abs(matrix) >= threshold).nonzero()
        keys.append(i[i < j].astype(np.int64) * size + j[i < j])
    first, second = np.divmod(np.unique(np.concatenate(keys)), size)
    return first, second


class IndefiniteOverlap(InputError):
    def __init__(self, lowest: float) -> None:
        super().__init__(
            f"the overlap is not positive definite: it has the negative eigenvalue {lowest:.3g}",
            "Check that it is the overlap, and that it was saved with enough digits.",
        )


def overlap_power(overlap: Array, power: float) -> tuple[Array, Array]:
    """S^power and the eigenvalues of S."""
    values, vectors = np.linalg.eigh(overlap)
    if values[0] < -ROUNDING * values[-1] or (power < 0 and values[0] <= 0):
        raise IndefiniteOverlap(values[0])
    vectors *= np.maximum(values, 0) ** (power / 2)
    # A product with its own transpose takes half the work (syrk).
    return vectors @ (vectors.conj().T if np.iscomplexobj(vectors) else vectors.T), values


def sandwich_diagonal(outer: Array, inner: Array) -> Array:
    """Re diag(A^H B A). Folding B onto one triangle halves the products."""
    diagonal = np.zeros(outer.shape[1])
    for start in range(0, len(outer), _STRIP):
        stop = start + _STRIP
        folded = inner[start:stop, :stop].copy()
        folded[:, :start] += inner[:start, start:stop].conj().T
        diagonal += np.einsum("mn,mn->n", outer[start:stop].conj(), folded @ outer[:stop]).real
    return diagonal


def unpack_triangle(packed: Array, size: int) -> Array:
    """A Hermitian matrix from its lower triangle, by rows."""
    matrix = np.zeros((size, size), packed.dtype)
    row, column = np.tril_indices(size)
    matrix[column, row] = packed.conj()
    matrix[row, column] = packed
    return matrix
