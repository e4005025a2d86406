"""Periodic images and distances, in cells of any shape."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from chargetool.arrays import Array
from chargetool.limits import require_count


def integer_box(half_widths: Array) -> Array:
    """(n, 3): all integer triples with |n_i| <= half_widths[i]."""
    require_count("periodic images", float(np.prod(2.0 * np.floor(half_widths) + 1)))
    half = np.floor(half_widths).astype(int)
    return np.indices(tuple(2 * half + 1)).reshape(3, -1).T - half


def plane_densities(cell: Array) -> Array:
    """(3,) one over the distance between opposite faces of the cell."""
    return np.linalg.norm(np.linalg.inv(cell), axis=0)


def distances(first: Array, second: Array) -> Array:
    """(len(first), len(second)), by differences: no cancellation, and no threads of BLAS."""
    differences = (a[:, None] - b for a, b in zip(first.T, np.ascontiguousarray(second.T)))
    squares = next(differences).astype(np.result_type(first, second, np.float32), copy=False)
    np.square(squares, out=squares)
    for difference in differences:
        squares += np.square(difference, out=difference)
    return np.sqrt(squares, out=squares)


def bounding_box(points: Array) -> tuple[Array, Array]:
    """Column by column: NumPy is slow to reduce across rows of three."""
    columns = np.ascontiguousarray(points.T)
    return columns.min(axis=1), columns.max(axis=1)


def images_near(
    positions: Array, cell: Array | None, centre: Array, radius: float
) -> tuple[Array, Array]:
    """The atoms and images within `radius` of `centre`: their atom indices and positions."""
    relative = positions - centre
    atoms = np.arange(len(positions))
    if cell is not None:
        relative -= np.rint(relative @ np.linalg.inv(cell)) @ cell
        shifts = integer_box(radius * plane_densities(cell) + 0.5) @ cell
        relative = (shifts[:, None] + relative).reshape(-1, 3)
        atoms = np.tile(atoms, len(shifts))
    inside = np.einsum("ij,ij->i", relative, relative) <= radius**2
    return atoms[inside], relative[inside] + centre


def pair_blocks(
    positions: Array, cell: Array | None, cutoff: float
) -> Iterator[tuple[Array, Array, Array]]:
    """Ordered pairs within `cutoff`, own images included, in blocks: i, j, and the vector i to j.

    Atoms are binned, so the work grows with their number and not with its square. SciPy's k-d
    tree would add 0.27 s of imports to every command, since each looks for atoms that coincide.
    """
    for members in _bins(positions, cell, max(cutoff, 12.0)):
        own = positions[members]
        if cell is not None:
            own = own - np.floor(own @ np.linalg.inv(cell)) @ cell
        centre = (own.min(axis=0) + own.max(axis=0)) / 2
        reach = cutoff + float(np.linalg.norm(own - centre, axis=1).max())
        atoms, near = images_near(positions, cell, centre, reach + 1e-6)
        rows = max(1, 2**21 // len(near))
        for start in range(0, len(own), rows):
            apart = distances(own[start : start + rows], near)
            a, b = np.nonzero(apart <= cutoff)
            distinct = (apart[a, b] > 1e-8) | (members[a + start] != atoms[b])
            a, b = a[distinct] + start, b[distinct]
            yield members[a], atoms[b], near[b] - own[a]


def pairs_within(positions: Array, cell: Array | None, cutoff: float) -> tuple[Array, Array, Array]:
    first, second, vectors = zip(*pair_blocks(positions, cell, cutoff))
    return np.concatenate(first), np.concatenate(second), np.concatenate(vectors)


def _bins(positions: Array, cell: Array | None, width: float) -> list[Array]:
    if cell is not None:
        positions = positions - np.floor(positions @ np.linalg.inv(cell)) @ cell
    keys = np.floor((positions - positions.min(axis=0)) / width)
    order = np.lexsort(keys.T)
    changes = (np.diff(keys[order], axis=0) != 0).any(axis=1)
    return np.split(order, np.flatnonzero(changes) + 1)


def fibonacci_sphere(count: int) -> Array:
    """(count, 3) unit vectors, evenly spread."""
    index = np.arange(count)
    z = 1 - (2 * index + 1) / count
    angle = np.pi * (3 - np.sqrt(5)) * index
    ring = np.sqrt(1 - z * z)
    return np.column_stack([ring * np.cos(angle), ring * np.sin(angle), z])
