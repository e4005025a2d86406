"""Moving a field to other points: a coarser or finer grid, or any places."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.runtime import map_threads

_STENCIL = 20
_WORTHWHILE = 0.85  # coarse points over fine points
_POINTS_IN_SLAB = 200_000


def lagrange_matrix(nodes: Array, x: Array) -> Array:
    """(len(x), len(nodes)): the cardinal polynomials of the nodes at x."""
    identity = np.eye(len(nodes))
    ratios = (x[:, None, None] - nodes) / (nodes[:, None] - nodes + identity)
    return np.where(identity.astype(bool), 1.0, ratios).prod(axis=2)


def coarsen(
    fields: Sequence[Array], origin: Array, steps: Array, spacing: float, periodic: bool
) -> tuple[list[Array], Array, Array]:
    """The fields, origin and steps of a grid whose steps are at most `spacing` long.

    A field's sum against any smooth function stays the same: if w on the fine grid is the
    interpolant L w_c of its values on the coarse one, then sum(f w) = sum((L^T f) w_c). L is local
    Lagrange interpolation along each axis. Unlike Fourier truncation it leaves vacuum empty and
    needs no periodicity. Its rows add to 1, so sum(f) is kept.
    """
    coarse, origin, steps = list(fields), origin.copy(), steps.copy()
    for axis, fine in enumerate(fields[0].shape):
        inner = int(np.ceil(fine * np.linalg.norm(steps[axis]) / spacing))
        count = inner if periodic else inner + _STENCIL
        if count > _WORTHWHILE * fine:
            continue
        steps[axis] *= fine / inner
        x = np.arange(fine) * inner / fine
        stencil = np.arange(_STENCIL) - (_STENCIL // 2 - 1)
        nodes = np.floor(x).astype(int)[:, None] + stencil
        if not periodic:
            nodes -= stencil[0]
            origin += stencil[0] * steps[axis]
        restriction = np.zeros((count, fine))
        where = (nodes % count, np.arange(fine)[:, None])
        np.add.at(restriction, where, lagrange_matrix(stencil.astype(float), x % 1))
        coarse = [along_axis(restriction, field, axis) for field in coarse]
    return coarse, origin, steps


def refining_matrix(size: int, factor: int, periodic: bool, keep_sum: bool) -> Array:
    """(factor * size, size): six-point Lagrange interpolation along one axis."""
    stencil, fine = np.arange(-2, 4), np.arange(size * factor)
    nodes = fine[:, None] // factor + stencil
    matrix = np.zeros((len(fine), size))
    where = (fine[:, None], nodes % size if periodic else nodes.clip(0, size - 1))
    np.add.at(matrix, where, lagrange_matrix(stencil.astype(float), fine % factor / factor))
    if keep_sum:  # which it does by itself, but at the faces of a box
        matrix *= factor / matrix.sum(axis=0)
    return matrix


def fourier_matrix(old: int, new: int) -> Array:
    """(new, old): along one periodic axis, the waves that both numbers of points can hold."""
    waves = np.fft.rfft(np.eye(old), axis=0)[: (min(old, new) + 1) // 2]
    return np.fft.irfft(waves, new, axis=0) * (new / old)


def by_planes(
    field: Array,
    matrices: Sequence[Array],
    kind: type,
    then: Callable[[Array], Array] = np.asarray,
) -> Array:
    """`then` of the field with a matrix applied along each axis, as an array of another type.

    For a grid so fine that it should exist only once: it is made a few planes at a time.
    """
    first, second, third = matrices
    planes = along_axis(first, field, 0)
    fine: Array = np.empty([len(matrix) for matrix in matrices], kind)
    thickness = max(1, _POINTS_IN_SLAB // fine[0].size)

    def fill(start: int) -> None:
        slab = slice(start, start + thickness)
        fine[slab] = then(second @ planes[slab] @ third.T)

    list(map_threads(fill, range(0, len(fine), thickness), "refining"))
    return fine


def fourier_resampled(field: Array, shape: Sequence[int]) -> Array:
    """The waves of a periodic field that another grid can hold, on that grid."""
    for axis, (old, new) in enumerate(zip(field.shape, shape)):
        if new != old:
            field = along_axis(fourier_matrix(old, new), field, axis)
    return field


def along_axis(matrix: Array, field: Array, axis: int) -> Array:
    if axis == 0:
        return np.tensordot(matrix, field, axes=1)
    return matrix @ field if axis == 1 else field @ matrix.T


def interpolate(values: Array, fractional: Array, periodic: bool, size: int = 6) -> Array:
    """Values at grid coordinates (points, 3), from the size^3 nearest. Being local, this does
    not carry the spikes at the nuclei outwards as a spline would."""
    stencil, shape = np.arange(size), np.array(values.shape)
    first = np.floor(fractional).astype(int) + 1 - size // 2
    if not periodic:
        first = np.clip(first, 0, shape - len(stencil))
    x, y, z = (lagrange_matrix(stencil.astype(float), along) for along in (fractional - first).T)
    i, j, k = ((first[:, [axis]] + stencil) % shape[axis] for axis in range(3))
    near = values[i[:, :, None, None], j[:, None, :, None], k[:, None, None, :]]
    return np.einsum("pijk,pi,pj,pk->p", near, x, y, z)
