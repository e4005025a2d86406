"""Whether a grid is periodic, and which of its points and atoms make one period."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.system import SAME_PLACE
from chargetool.numerics.grids.faces import face_peak, joins_smoothly, repeats_first_planes
from chargetool.numerics.lattices.images import pairs_within
from chargetool.quantities.bond_lengths import SHORTEST, TOO_SHORT, nearest_ratios

_FADED = 1e-3  # e/bohr^3 at the faces: the usual contour of a molecule's surface


def with_boundary(grid: Grid, periodic: bool | None, *, potential: bool = False) -> Grid:
    """A copy whose system has a cell exactly if it is periodic, and that covers one period.

    The user's word goes first, then the program's, and failing both the values decide.
    """
    grid = replace(grid, notes=grid.notes.copy())
    repeats = grid.may_repeat_plane and repeats_first_planes(grid.values)
    if periodic is not None:
        source = "option"
    elif grid.periodic is not None:
        periodic, source = grid.periodic, "program"
    else:
        periodic, source = _looks_periodic(grid, potential, repeats), "data"
    grid = replace(grid, periodic=bool(periodic), boundary_from=source)
    grid.notes.settings["boundary_from"] = source
    if not periodic:
        _warn_if_outside(grid)
        return replace(grid, system=replace(grid.system, cell=None))

    if repeats:
        grid.notes.warnings.append("The grid repeats its first plane at the far faces; left out.")
        grid = _without_last_planes(grid)
    return _without_image_atoms(replace(grid, system=replace(grid.system, cell=grid.cell)))


def _looks_periodic(grid: Grid, potential: bool, repeats: bool) -> bool:
    """A density fades towards the faces of an isolated box. A potential only fails to join up."""
    if (potential or face_peak(grid.values) > _FADED) and _images_collide(grid, repeats):
        grid.notes.warnings.append(
            "The box cuts out a part of the system: as a cell it would make atoms collide, so it "
            "was taken as isolated. Write a box that holds all of it."
        )
        return False
    if potential:
        periodic = repeats or joins_smoothly(grid.values)
        grid.notes.warnings.append(
            "The file does not say whether it is periodic; by its faces it was taken as "
            f"{'periodic' if periodic else 'isolated'}. Give --periodic or --no-periodic."
        )
    elif periodic := face_peak(grid.values) > _FADED:
        grid.notes.warnings.append(
            "The density does not fade towards the faces, so it was taken as periodic. Confirm "
            "with --periodic; if the box has cut off an isolated system, widen it."
        )
    return periodic


def _images_collide(grid: Grid, repeats: bool) -> bool:
    """Whether the atoms have ordinary bonds as listed, and impossible ones to their images."""
    listed = replace(grid.system, cell=None)
    if nearest_ratios(listed).min() < TOO_SHORT:
        return False
    cell = grid.cell - repeats * grid.steps
    as_cell = _without_image_atoms(replace(grid, system=replace(listed, cell=cell), notes=Notes()))
    return bool(nearest_ratios(as_cell.system).min() < SHORTEST)


def _warn_if_outside(grid: Grid) -> None:
    place = grid.layout.coordinates(grid.system.positions)
    outside = np.flatnonzero(((place < -1) | (place > grid.values.shape)).any(axis=1))
    if len(outside):
        grid.notes.warnings.append(
            f"{len(outside)} atoms, {grid.system.name(outside[0])} first, lie outside the box. If "
            "they stand for periodic images, the result is wrong without --periodic."
        )


def _without_last_planes(grid: Grid) -> Grid:
    cut = (slice(-1),) * 3
    return replace(grid, values=grid.values[cut], spin=tuple(part[cut] for part in grid.spin))


def _without_image_atoms(grid: Grid) -> Grid:
    """Some programs list an atom on a face or a corner once for each image there."""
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
