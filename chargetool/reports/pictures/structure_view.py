"""The atoms of a result in a picture, coloured by a value."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from ase.data import covalent_radii
from matplotlib import colors
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.patches import Circle

from chargetool.arrays import Array
from chargetool.model.system import System
from chargetool.numerics.lattices.images import distances
from chargetool.units import BOHR

NAMED_UP_TO = 30  # atoms
BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.3}  # of a label
COLOURS = "RdBu"  # anions are red
_JUDGED = 400  # atoms
_ARROW, _LEAST_ARROW = 5.5, 0.1  # its length in the atom's radii, and the spin that is worth one
_SMALLEST_TEXT = 6  # points; a name that would be smaller stands beside its atom
_CENTRED = {"ha": "center", "va": "center"}


def _turned(frame: Array, about_vertical: float, about_horizontal: float) -> Array:
    """`frame` has the columns right, up and towards the viewer."""
    (c, s), (d, t) = (
        (np.cos(a), np.sin(a)) for a in np.radians([about_vertical, about_horizontal])
    )
    return frame @ [[c, 0, s], [0, 1, 0], [-s, 0, c]] @ [[1, 0, 0], [0, d, -t], [0, t, d]]


def _clearest_frame(positions: Array, radii: Array, cell: Array | None) -> Array:
    """Near the flattest direction, or with a cell's longest vector upright: the least overlap."""
    if cell is None:
        start = np.linalg.eigh(np.cov(positions.T, bias=True))[1][:, ::-1]
        turns = itertools.product((0, 15, -15, 30, -30, 45), repeat=2)
    else:
        up, right, _ = cell[np.argsort(-np.linalg.norm(cell, axis=1) * [1, 0.999, 1.001])]
        start = np.linalg.qr(np.column_stack([up, right, np.cross(right, up)]))[0][:, [1, 0, 2]]
        start *= np.sign([start[:, 0] @ right, start[:, 1] @ up, start[:, 2] @ np.cross(right, up)])
        turns = itertools.product(range(8, 180, 7), (10, 6, 16, 24))
    near = np.argsort(np.linalg.norm(positions - positions.mean(axis=0), axis=1))[:_JUDGED]

    def hidden(frame: Array) -> float:
        flat = positions[near] @ frame[:, :2]
        return round(
            float(
                np.sum(
                    np.maximum(1 - distances(flat, flat) / (radii[near] + radii[near, None]), 0)
                    ** 2
                )
            ),
            2,
        )

    return min((_turned(start, *turn) for turn in turns), key=hidden)


def draw_structure(
    axes: Any,
    system: System,
    values: Array,
    norm: colors.Normalize,
    named: Sequence[int],
    spins: Array | None,
) -> Any:
    """The `named` atoms are labelled, and those with a spin get an arrow. Returns the circles."""
    positions, cell = system.positions * BOHR, None if system.cell is None else system.cell * BOHR
    if cell is not None:
        fractional = positions @ np.linalg.inv(cell)
        # Atoms just outside stay with their molecules.
        positions = positions - np.floor(fractional) * (np.abs(fractional - 0.5) > 0.75) @ cell
    radii = 0.16 + 0.25 * covalent_radii[system.numbers]
    frame = _clearest_frame(positions, radii, cell)
    places, order = positions @ frame[:, :2], np.argsort(positions @ frame[:, 2])  # from the back
    few = len(system) <= NAMED_UP_TO

    extent = places if cell is None else np.vstack([places, _draw_cell(axes, cell @ frame[:, :2])])
    i, j = replace(system, positions=positions / BOHR, cell=None).bonds()
    bonds = [places[[a, b]] for a, b in zip(i, j) if a < b]
    axes.add_collection(
        LineCollection(bonds, colors="0.55", linewidths=2.5 if few else 0.8, zorder=1)
    )
    if spins is not None:
        _draw_spins(axes, places, radii, spins, frame)
    if not few:  # the few that are named must not be hidden
        order = order[np.argsort(np.isin(order, named), kind="stable")]
    circles = [Circle(tuple(places[atom]), radii[atom]) for atom in order]
    rims = np.where(np.isin(order, named) & (not few), 1.8, 0.5)
    shapes = PatchCollection(
        circles, cmap=COLOURS, norm=norm, edgecolors="0.1", linewidths=rims, zorder=2
    )
    shapes.set_array(values[order])
    axes.add_collection(shapes)

    margin = 0.7 if spins is None else max(0.7, _ARROW / 2 * radii.max())
    low, high = extent.min(axis=0) - margin, extent.max(axis=0) + margin
    size = min(12, 52 / max((high - low) * [0.75, 1]))  # points; the panel is about 200 high
    for atom in named:
        if few and size >= _SMALLEST_TEXT:
            colour = "white" if abs(norm(values[atom]) - 0.5) > 0.3 else "black"
            axes.text(*places[atom], system.name(atom), color=colour, size=size, **_CENTRED)
        else:
            beside = places[atom] + radii[atom] * np.array([1, 0.7])
            axes.text(*beside, system.name(atom), size=7, bbox=BACKING)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    return shapes


def _draw_cell(axes: Any, vectors: Array) -> Array:
    """Its vectors are (3, 2), as they are seen. Returns its corners (8, 2)."""
    corners = np.array(list(itertools.product((0, 1), repeat=3)))
    ends = corners @ vectors
    edges = [
        ends[[a, b]]
        for a, b in itertools.combinations(range(8), 2)
        if np.abs(corners[a] - corners[b]).sum() == 1
    ]
    axes.add_collection(
        LineCollection(edges, colors="0.3", linewidths=0.7, linestyles="--", zorder=0, gid="cell")
    )
    return ends


def _draw_spins(axes: Any, places: Array, radii: Array, spins: Array, frame: Array) -> None:
    """An arrow through each atom with a fair part of the largest spin.

    Spins (atoms,) point up or down. Moments (atoms, 3) are seen as the structure is.
    """
    seen = np.outer(spins, [0, 1, 0]) if spins.ndim == 1 else spins @ frame
    sizes = np.linalg.norm(seen, axis=1)
    if (shown := sizes > max(_LEAST_ARROW, sizes.max() / 4)).any():
        arrows = (_ARROW * radii / np.maximum(sizes, 1e-9))[shown] * seen[shown, :2].T
        in_angstrom = {"units": "xy", "scale_units": "xy", "scale": 1, "width": 0.11}
        axes.quiver(*places[shown].T, *arrows, pivot="middle", gid="spins", **in_angstrom)
