"""The stars of k-points under a crystal's rotations, and whether they fill a mesh.

Points are fractional. A rotation R acts on fractional positions as x -> R x, and a group of them
takes k to the rows k R.
"""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array

# Coordinates are rounded to multiples of 1 / this, which holds the fractions of most meshes
# exactly and is far coarser than the 1e-8 to which files agree.
_BINS = 2**6 * 3**3 * 5**2 * 7
_EVEN = 3  # bins, by which a mesh's spacing may vary
_Rotation = tuple[int, ...]  # its nine elements


def _binned(points: Array) -> Array:
    return np.rint(points * _BINS).astype(np.int64) % _BINS


def _keys(points: Array) -> Array:
    """(...,): one number for each of the points (..., 3), but for reciprocal lattice vectors."""
    return _binned(points) @ _BINS ** np.arange(3)


def has_opposites(kpoints: Array) -> bool:
    """Whether some k and a different -k are both listed."""
    keys, opposite = _keys(kpoints), _keys(-kpoints)
    return bool((np.isin(opposite, keys) & (opposite != keys)).any())


def images(kpoints: Array, rotations: Array, time_reversal: bool) -> Array:
    """(images, k, 3), by each rotation and then, with `time_reversal`, by its negative."""
    turned = kpoints @ rotations
    return np.concatenate([turned, -turned]) if time_reversal else turned


def star_sizes(stars: Array) -> Array:
    """(k,): the distinct points among the `images` of each."""
    return 1 + np.count_nonzero(np.diff(np.sort(_keys(stars), axis=0), axis=0), axis=0)


def fill_a_mesh(stars: Array) -> bool:
    """Whether these `images` are, once each, n1 x n2 x n3 evenly spaced points with every -k."""
    points = stars.reshape(-1, 3)
    distinct = np.unique(_keys(points))
    axes = [np.unique(along) for along in _binned(points).T]
    gaps = [np.diff(axis, append=axis[0] + _BINS) for axis in axes]
    return bool(
        len(distinct) == star_sizes(stars).sum() == np.prod([len(axis) for axis in axes])
        and all(np.ptp(own) <= _EVEN for own in gaps)
        and np.isin(_keys(-points), distinct).all()
    )


def reducing(kpoints: Array, rotations: Array, time_reversal: bool) -> Array:
    """(rotations,) bool: a group of them that the list may have been reduced by.

    None of those takes a listed point to another listed one.
    """
    keys = _keys(kpoints)
    reached = _keys(images(kpoints, rotations, time_reversal))
    merges = (np.isin(reached, keys) & (reached != keys)).any(axis=1)
    allowed = ~merges.reshape(-1, len(rotations)).any(axis=0)
    elements = [tuple(rotation.ravel().tolist()) for rotation in rotations]
    group = _large_group({element for element, ok in zip(elements, allowed) if ok})
    return np.array([element in group for element in elements])


def _large_group(allowed: set[_Rotation]) -> set[_Rotation]:
    """All of them if they form a group, as they mostly do; else the largest that grows from one."""
    if _closure(allowed, allowed):
        return allowed
    best: set[_Rotation] = {(1, 0, 0, 0, 1, 0, 0, 0, 1)}
    for first in sorted(allowed):
        group = _closure({first}, allowed)
        for further in sorted(allowed) if group else ():
            group = _closure(group | {further}, allowed) or group
        best = max(best, group, key=len)
    return best


def _closure(start: set[_Rotation], allowed: set[_Rotation]) -> set[_Rotation]:
    """With all their products; empty if one of those is not allowed."""
    while start <= allowed:
        matrices = np.reshape(list(start), (-1, 3, 3))
        products = set(map(tuple, (matrices[:, None] @ matrices).reshape(-1, 9).tolist()))
        if products <= start:
            return start
        start = start | products
    return set()
