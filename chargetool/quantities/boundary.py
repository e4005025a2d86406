"""Whether a grid is periodic, and whether its header can be believed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.system import SAME_PLACE
from chargetool.numerics.lattices.images import pairs_within
from chargetool.quantities import bond_lengths as bonds

_FADED = 1e-3  # e/bohr^3 at the faces: the usual contour of a molecule's surface


def with_boundary(grid: Grid, periodic: bool | None, *, potential: bool = False) -> Grid:
    """A copy whose system has a cell exactly if it is periodic, and that covers one period."""
    grid = replace(grid, notes=grid.notes.copy())
    repeats = grid.may_repeat_plane and _repeats_first_planes(grid.values)
    source = "option"
    if periodic is None:
        periodic, source = grid.periodic, "program"
    if periodic is None:
        source = "data"
        periodic = _guess_boundary(grid, potential, repeats)
    grid.notes.settings["boundary_from"] = source
    if not periodic:
        _warn_if_outside(grid)
        return replace(grid, periodic=False, system=replace(grid.system, cell=None))

    if repeats:
        grid.notes.warnings.append("The grid repeats its first plane at the far faces; left out.")
        grid = _without_last_planes(grid)
    system = replace(grid.system, cell=grid.cell)
    return _without_image_atoms(replace(grid, periodic=True, system=system))


def _guess_boundary(grid: Grid, potential: bool, repeats: bool) -> bool:
    """A density fades towards the faces of an isolated box. A potential only fails to join up."""
    if (potential or _face_peak(grid.values) > _FADED) and _images_collide(grid, repeats):
        grid.notes.warnings.append(
            "The box cuts out a part of the system: as a cell it would make atoms collide, so it "
            "was taken as isolated. Write a box that holds all of it."
        )
        return False
    if potential:
        periodic = repeats or _joins_smoothly(grid.values)
        grid.notes.warnings.append(
            "The file does not say whether it is periodic; by its faces it was taken as "
            f"{'periodic' if periodic else 'isolated'}. Give --periodic or --no-periodic."
        )
    elif periodic := _face_peak(grid.values) > _FADED:
        grid.notes.warnings.append(
            "The density does not fade towards the faces, so it was taken as periodic. Confirm "
            "with --periodic; if the box has cut off an isolated system, widen it."
        )
    return periodic


def _images_collide(grid: Grid, repeats: bool) -> bool:
    """Whether the atoms have ordinary bonds as listed, and impossible ones to their images."""
    listed = replace(grid.system, cell=None)
    if bonds.nearest_ratios(listed).min() < bonds.TOO_SHORT:
        return False
    cell = grid.cell - repeats * grid.steps
    as_cell = _without_image_atoms(replace(grid, system=replace(listed, cell=cell), notes=Notes()))
    return bool(bonds.nearest_ratios(as_cell.system).min() < bonds.SHORTEST)


def _warn_if_outside(grid: Grid) -> None:
    place = (grid.system.positions - grid.origin) @ np.linalg.inv(grid.steps)
    outside = np.flatnonzero(((place < -1) | (place > grid.values.shape)).any(axis=1))
    if len(outside):
        grid.notes.warnings.append(
            f"{len(outside)} atoms, {grid.system.name(outside[0])} first, lie outside the box. If "
            "they stand for periodic images, the result is wrong without --periodic."
        )


def _without_last_planes(grid: Grid) -> Grid:
    cut = (slice(-1),) * 3
    return replace(grid, values=grid.values[cut], spin=tuple(part[cut] for part in grid.spin))


def _face_peak(values: Array) -> float:
    return max(float(np.abs(values.take([0, -1], axis)).max()) for axis in range(3))


def _roughness(values: Array, planes: list[int], axis: int) -> float:
    return float(np.abs(np.diff(values.take(planes, axis, mode="wrap"), n=4, axis=axis)).sum())


def _joins_smoothly(values: Array) -> bool:
    """Fourth differences across each face, against those just inside."""
    return all(
        _roughness(values, [-3, -2, -1, 0, 1, 2], axis)
        <= 2 * sum(_roughness(values, list(range(s, s + 6)), axis) for s in (0, -6))
        for axis in range(3)
    )


def breaks_at_faces(values: Array) -> bool:
    """A clear step or kink across some face. By the median, so that nuclei on it do not count."""

    def typical(planes: list[int], axis: int) -> float:
        fourth = np.abs(np.diff(values.take(planes, axis, mode="wrap"), n=4, axis=axis)).sum(axis)
        return float(np.sort(fourth, axis=None)[fourth.size // 2])

    floor = 1e-5 * _face_peak(values)  # what rounding leaves
    return any(
        typical([-3, -2, -1, 0, 1, 2], axis)
        > 8 * (floor + sum(typical(list(range(s, s + 6)), axis) for s in (0, -6)))
        for axis in range(3)
    )


def _short_waves(values: Array, axis: int) -> float:
    """The power of the shortest third of the waves along an axis."""
    spectrum = np.fft.rfft(np.moveaxis(values, axis, -1)[::3, ::3])
    return float(np.square(np.abs(spectrum[..., -max(1, spectrum.shape[-1] // 3) :])).mean())


def _repeats_first_planes(values: Array) -> bool:
    """A mirror plane halfway between points also makes the ends equal; only a repeat has a kink."""
    if min(values.shape) < 7:
        return False
    for axis in range(3):
        first, last = values.take(0, axis), values.take(-1, axis)
        if np.abs(first - last).max() > 1e-4 * np.abs(first).max():
            return False
    kept = sum(_roughness(values, [-3, -2, -1, 0, 1, 2], axis) for axis in range(3))
    dropped = sum(_roughness(values, [-4, -3, -2, 0, 1, 2], axis) for axis in range(3))
    # With nuclei on the faces of a coarse grid both are rough, and only the spectrum tells.
    whole, cut = (
        sum(_short_waves(part, axis) for axis in range(3))
        for part in (values, values[:-1, :-1, :-1])
    )
    return dropped < kept or cut < 0.5 * whole


def _without_image_atoms(grid: Grid) -> Grid:
    system = grid.system
    i, j, _ = pairs_within(system.positions, system.cell, SAME_PLACE)
    copies = list(set(j[(i < j) & (system.numbers[i] == system.numbers[j])]))
    if not copies:
        return grid
    keep = np.delete(np.arange(len(system)), copies)
    grid.notes.warnings.append(
        f"{len(copies)} listed atoms are periodic images of earlier ones. They were left out, "
        "and the rest numbered in order."
    )
    kept = replace(
        system,
        numbers=system.numbers[keep],
        positions=system.positions[keep],
        valence=system.valence[keep],
    )
    stated = None if grid.stated_valence is None else grid.stated_valence[keep]
    return replace(grid, system=kept, stated_valence=stated)


def check_length_unit(grid: Grid, confirmed_as_is: bool, larger_fits: bool = False) -> None:
    """Angstrom read as bohr makes bonds 0.53 of their length; the reverse makes them 1.89.

    A density's electron count can confirm the lengths, or show that they are too large.
    """
    if "length_unit" in grid.notes.settings or grid.stated_valence is None:
        return
    ratio = bonds.typical_ratio(bonds.nearest_ratios(grid.system))
    if (
        bonds.TOO_SHORT < ratio < bonds.TOO_LONG
        or np.isnan(ratio)
        or (confirmed_as_is and ratio > 1)
    ):
        return
    unit = "angstrom" if ratio < 1 else "bohr"
    cause = f"bonds come out at {ratio:.2f} of their usual length: the header seems to be in {unit}"
    remedy = f"Give --length-unit {unit}, or the other unit if the geometry is really so."
    if (ratio < 0.6 and not confirmed_as_is) or (ratio > 1 and larger_fits):
        raise InputError(cause, remedy)
    grid.notes.warnings.append(f"The {cause}. {remedy}")
