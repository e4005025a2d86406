"""A smooth density as a table, for following millions of paths through it.

Space is cut into cubic bricks. The logarithm of the density is computed at a brick's Chebyshev
nodes, and the brick is halved along each axis until the polynomial through them is good enough.
That polynomial and its gradient are then stored on a fine mesh, and read by linear interpolation.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev
from scipy.spatial import KDTree

from chargetool.arrays import Array
from chargetool.numerics.cells.sphere_mesh import ODD_TURN
from chargetool.runtime import report_progress

_UNIT = 0.25  # bohr. A "place" is a position in this unit, along the table's own axes
_EDGES = (16, 8, 4, 2, 1)  # of bricks, in units
_DEGREE = 6  # of the polynomial, along each axis
_CELLS = 8  # of the fine mesh, along a brick's edge; a power of 2
_FLOOR = 1e-11  # e/bohr^3, under the logarithm
_LEAST_SLOPE = 0.3  # of the logarithm, per bohr; it keeps the measure of error finite at a saddle
# However little a brick holds, its paths must not go astray. So the error of the logarithm stays
# below _MOST_ERROR + _EMPTY / density, which is no limit where the density is far below _EMPTY.
_MOST_ERROR, _EMPTY = 0.1, 1e-7
_READ_AT_ONCE = 10_000  # points, which stay in the cache

_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)  # from -1 to 1
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))  # (terms, nodes)
_IN_BRICK = np.array(list(product(range(_DEGREE + 1), repeat=3)))  # (nodes^3, 3) indices
_CORNERS = np.array(list(product((0, 1), repeat=3)))


class BrickTable:
    """Of `density`, a function of points (n, 3), within `reach` of the nuclei.

    No accuracy is sought within the radii `spared` of the nuclei. `tolerance` bounds the measure
    of `_shifted_electrons`. The axes are turned by an odd rotation, because a surface parallel to
    the mesh would meet the same error all over.
    """

    def __init__(
        self,
        density: Callable[[Array], Array],
        nuclei: Array,
        spared: Array,
        reach: float,
        tolerance: float,
    ) -> None:
        turned, margin, largest = nuclei @ ODD_TURN / _UNIT, reach / _UNIT, _EDGES[0]
        self._origin = turned.min(axis=0) - margin
        tree = KDTree(turned - self._origin)
        counts = np.ceil((tree.maxes + margin) / largest).astype(int)
        corners = largest * np.indices(counts).reshape(3, -1).T
        corners = corners[tree.query(corners + largest / 2)[0] < margin + largest / 2]

        # For each cube of one unit, the brick that it lies in. Brick 0 is all empty space.
        self._brick_at = np.zeros(largest * counts, np.int32)
        edges, logarithms = [largest], [np.full((1, len(_IN_BRICK)), np.log(_FLOOR))]
        for done, edge in enumerate(_EDGES):
            report_progress("tabulating", done, len(_EDGES))
            places, nodes = _distinct_nodes(corners, edge)
            values = density(_UNIT * (places + self._origin) @ ODD_TURN.T)
            logarithm = np.log(np.maximum(values, 0) + _FLOOR)[nodes]
            apart, nearest = tree.query(places)
            matters = (apart > spared[nearest] / _UNIT)[nodes]
            good = _good_enough(logarithm, matters, edge * _UNIT, tolerance) | (edge == _EDGES[-1])
            for corner in corners[good].tolist():
                self._brick_at[tuple(slice(start, start + edge) for start in corner)] = len(edges)
                edges.append(edge)
            logarithms.append(logarithm[good])
            corners = (corners[~good, None] + edge // 2 * _CORNERS).reshape(-1, 3)
            if not len(corners):
                break
        self._cells_per_unit = _CELLS / np.array(edges, np.float32)
        self._meshes = _meshes(np.concatenate(logarithms), _UNIT * np.array(edges))

    def density(self, points: Array) -> Array:
        """(n,) at points (n, 3), to some 0.1 %."""
        parts = np.array_split(points, 1 + len(points) // _READ_AT_ONCE)
        return np.exp(np.concatenate([self._read(x.T)[0] for x in parts]))

    def slopes(self, points: Array) -> Array:
        """(3, n): the gradient of the logarithm at points (3, n)."""
        return np.ascontiguousarray(self._read(points)[1:])

    def _read(self, points: Array) -> Array:
        """(4, n): the logarithm and its gradient at points (3, n), in single precision."""
        shape = np.array(self._brick_at.shape, np.int32)[:, None]
        places = (ODD_TURN.T / _UNIT).astype(np.float32) @ points.astype(np.float32, copy=False)
        places -= self._origin.astype(np.float32)[:, None]
        np.clip(places, 0, (shape - 0.01).astype(np.float32), out=places)
        i, j, k = places.astype(np.int32)
        brick = self._brick_at.take((i * shape[1] + j) * shape[2] + k)

        in_cells = places * self._cells_per_unit.take(brick)
        whole, side = np.floor(in_cells), _CELLS + 1
        # A brick starts at a multiple of its edge, so the remainder is the cell within it.
        i, j, k = whole.astype(np.int32) & (_CELLS - 1)
        first = ((brick * side + i) * side + j) * side + k
        corners = first + (_CORNERS @ [side**2, side, 1])[:, None]
        values = self._meshes.take(corners, axis=0)  # (corners, n, 4)
        # Along each axis in turn, which halves the corners. Repeating is faster than broadcasting.
        for fraction in (in_cells - whole)[:, :, None].repeat(4, axis=2):
            half = len(values) // 2
            lower, values = values[:half], values[half:]
            values -= lower
            values *= fraction
            values += lower
        return values[0].T


def _distinct_nodes(corners: Array, edge: int) -> tuple[Array, Array]:
    """The places (n, 3), and for each brick the rows (bricks, nodes^3): faces are shared."""
    counted = (corners // edge * _DEGREE)[:, None] + _IN_BRICK  # nodes from the origin, by axis
    shape = counted.max(axis=(0, 1)) + 1
    distinct, rows = np.unique(np.ravel_multi_index(counted.T, shape).T, return_inverse=True)
    brick, node = np.divmod(np.transpose(np.unravel_index(distinct, shape)), _DEGREE)
    return edge * (brick + (_NODES[node] + 1) / 2), rows.reshape(len(corners), -1)


def _good_enough(logarithm: Array, matters: Array, length: float, tolerance: float) -> Array:
    """(bricks,) bool. `matters` says of each node (bricks, nodes^3) whether it is not spared."""
    error = _polynomial_error(logarithm)
    shifted = (matters * _shifted_electrons(logarithm, error, length)).max(axis=1)
    leads_well = error < _MOST_ERROR + _EMPTY / np.exp(np.median(logarithm, axis=1))
    return ~matters.any(axis=1) | ((shifted < tolerance) & leads_well)


def _along_each_axis(matrix: Array, values: Array) -> Array:
    """(3, bricks, ...): a matrix (rows, nodes) applied to values (bricks, nodes^3)."""
    cubes = values.reshape(-1, *[_DEGREE + 1] * 3)
    products = (np.moveaxis(np.tensordot(cubes, matrix, (a, 1)), -1, a) for a in (1, 2, 3))
    return np.array([each.reshape(len(values), -1) for each in products])


def _derivative(order: int, x: Array) -> Array:
    """(len(x), nodes): that derivative of the polynomial through the nodes, between -1 and 1."""
    return chebyshev.chebval(x, chebyshev.chebder(_TO_SERIES, order)).T


def _polynomial_error(values: Array) -> Array:
    """(bricks,): the largest of the last two Chebyshev terms, on any line of nodes."""
    return np.abs(_along_each_axis(_TO_SERIES[-2:], values)).max(axis=(0, 2))


def _shifted_electrons(logarithm: Array, error: Array, length: float) -> Array:
    """(bricks, nodes^3): about what an error would move across a surface through each node.

    The surface shifts by error / slope, in a strip that is the brick's length by 1 / slope. This
    is far above the true loss, since the errors change sign from node to node.
    """
    gradient = _along_each_axis(_derivative(1, _NODES) * 2 / length, logarithm)
    slope = np.linalg.norm(gradient, axis=0) + _LEAST_SLOPE
    return np.exp(logarithm) * length * error[:, None] / slope**2


def _on_mesh(order: int) -> Array:
    """(mesh points, nodes): a derivative along one axis, as linear interpolation should get it.

    Between points h apart, a straight line lies above f by h^2 f'' / 12 on average. That is taken
    off here, so that the line's errors cancel along a path.
    """
    mesh, h = np.linspace(-1, 1, _CELLS + 1), 2 / _CELLS
    return _derivative(order, mesh) - h**2 / 12 * _derivative(order + 2, mesh)


def _meshes(logarithms: Array, lengths: Array) -> Array:
    """(bricks * mesh points, 4): the logarithm, and its derivatives along x, y and z in bohr."""
    plain, sloped = _on_mesh(0), _on_mesh(1)
    value, *along_own_axes = (
        np.kron(np.kron(x, y), z)
        for x, y, z in (
            (plain, plain, plain),
            (sloped, plain, plain),
            (plain, sloped, plain),
            (plain, plain, sloped),
        )
    )
    meshes = np.empty((len(lengths), len(value), 4), np.float32)
    meshes[:, :, 0] = logarithms @ value.T
    for axis, operator in enumerate(np.tensordot(ODD_TURN, along_own_axes, 1), 1):
        meshes[:, :, axis] = (2 / lengths[:, None] * logarithms) @ operator.T
    return meshes.reshape(-1, 4)
