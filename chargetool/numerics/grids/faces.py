"""Whether the values on a grid go on smoothly from each face of its box to the opposite one.

The measure is the fourth difference along an axis: tiny for a smooth field, large at a kink.
"""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array

# Planes along an axis, in a row.
_ACROSS_FACE = [-3, -2, -1, 0, 1, 2]
_ACROSS_WITHOUT_LAST = [-4, -3, -2, 0, 1, 2]
_INSIDE = [list(range(6)), list(range(-6, 0))]  # just after the first face, and before the last

_SMOOTH, _BROKEN = 2, 8  # how many times rougher across the face than on both insides together
_ROUNDING = 1e-5  # of a file's values, relatively
_SAME_PLANE = 1e-4  # relatively


def face_peak(values: Array) -> float:
    """The largest size of a value on the six faces."""
    return max(float(np.abs(values.take([0, -1], axis)).max()) for axis in range(3))


def joins_smoothly(values: Array) -> bool:
    """Whether the field is about as smooth across every face as just inside it."""
    return all(
        _roughness(values, _ACROSS_FACE, axis)
        <= _SMOOTH * sum(_roughness(values, planes, axis) for planes in _INSIDE)
        for axis in range(3)
    )


def breaks_at_faces(values: Array) -> bool:
    """Whether there is a clear step or kink across some face.

    Rows count by their median, so that nuclei on a face do not.
    """

    def typical(planes: list[int], axis: int) -> float:
        by_row = _fourth_differences(values, planes, axis).sum(axis)
        return float(np.sort(by_row, axis=None)[by_row.size // 2])

    floor = _ROUNDING * face_peak(values)
    return any(
        typical(_ACROSS_FACE, axis)
        > _BROKEN * (floor + sum(typical(planes, axis) for planes in _INSIDE))
        for axis in range(3)
    )


def repeats_first_planes(values: Array) -> bool:
    """Whether the last plane along every axis is the first one again.

    A mirror plane halfway between points also makes the ends equal; only a repeat has a kink.
    """
    if min(values.shape) <= len(_ACROSS_FACE):
        return False
    for axis in range(3):
        first, last = values.take(0, axis), values.take(-1, axis)
        if np.abs(first - last).max() > _SAME_PLANE * np.abs(first).max():
            return False
    kept, dropped = (
        sum(_roughness(values, planes, axis) for axis in range(3))
        for planes in (_ACROSS_FACE, _ACROSS_WITHOUT_LAST)
    )
    # With nuclei on the faces of a coarse grid both are rough, and only the spectrum tells.
    whole, cut = (
        sum(_short_waves(part, axis) for axis in range(3))
        for part in (values, values[:-1, :-1, :-1])
    )
    return dropped < kept or cut < whole / 2


def _fourth_differences(values: Array, planes: list[int], axis: int) -> Array:
    return np.abs(np.diff(values.take(planes, axis, mode="wrap"), n=4, axis=axis))


def _roughness(values: Array, planes: list[int], axis: int) -> float:
    return float(_fourth_differences(values, planes, axis).sum())


def _short_waves(values: Array, axis: int) -> float:
    """The power of the shortest third of the waves along an axis, from every third row."""
    spectrum = np.fft.rfft(np.moveaxis(values, axis, -1)[::3, ::3])
    return float(np.square(np.abs(spectrum[..., -max(1, spectrum.shape[-1] // 3) :])).mean())
