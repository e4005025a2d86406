"""A costly density on a box of grid points, from fewer points where it is smooth there.

In a pore or a vacuum, the polynomial through 10^3 Chebyshev nodes gives a density at 16^3 points.
Its last terms show whether it does.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

from chargetool.arrays import Array

Box = tuple[Array, ...]  # the indices of its points, along each of the three axes
Function = Callable[[Array], Array]  # from places (n, 3), in grid steps, to (components, n)

_EDGE = 16  # points
_NODES = chebyshev.chebpts1(10)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))  # (terms, nodes)
_LAST_TERMS = 5e-6  # e/bohr^3; the error is about a tenth of it


def boxes(shape: Sequence[int]) -> list[Box]:
    return list(product(*(np.array_split(np.arange(n), -(-n // _EDGE)) for n in shape)))


def at_every_point(function: Function, box: Box) -> Array:
    """(components, n1, n2, n3). In halves, since fewer functions reach each."""
    halves = np.array_split(box[0], min(2, len(box[0])))
    return np.concatenate([_on_mesh(function, (half, *box[1:])) for half in halves], axis=1)


def interpolated(function: Function, box: Box) -> Array | None:
    """(components, n1, n2, n3), or None if the function is not smooth enough."""
    if min(map(len, box)) <= len(_NODES):
        return None
    values = _on_mesh(function, [np.interp(_NODES, (-1, 1), axis[[0, -1]]) for axis in box])
    last_terms = (np.tensordot(values, _TO_SERIES[-2:], (axis, 1)) for axis in (1, 2, 3))
    if max(np.abs(terms).max() for terms in last_terms) > _LAST_TERMS:
        return None
    for axis in box:  # each product moves its axis to the end
        polynomials = chebyshev.chebvander(np.linspace(-1, 1, len(axis)), len(_NODES) - 1)
        values = np.tensordot(values, polynomials @ _TO_SERIES, (1, 1))
    return values


def _on_mesh(function: Function, axes: Sequence[Array]) -> Array:
    places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    return function(places.reshape(-1, 3)).reshape(-1, *places.shape[:3])
