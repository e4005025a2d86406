"""The atoms of a result in a picture, coloured by a value."""

from __future__ import annotations

import itertools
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
_JUDGED = 400  # atoms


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


def draw_structure(axes: Any, system: System, values: Array, norm: colors.Normalize) -> Any:
    positions, cell = system.positions * BOHR, None if system.cell is None else system.cell * BOHR
    if cell is not None:
        fractional = positions @ np.linalg.inv(cell)
        # Atoms just outside stay with their molecules.
        positions = positions - np.floor(fractional) * (np.abs(fractional - 0.5) > 0.75) @ cell
    radii = 0.16 + 0.25 * covalent_radii[system.numbers]
    frame = _clearest_frame(positions, radii, cell)
    places, depth = positions @ frame[:, :2], positions @ frame[:, 2]
    few = len(system) <= NAMED_UP_TO

    extent = places
    if cell is not None:
        corners = np.array(list(itertools.product((0, 1), repeat=3)))
        ends = corners @ cell @ frame[:, :2]
        edges = [
            ends[[a, b]]
            for a, b in itertools.combinations(range(8), 2)
            if np.abs(corners[a] - corners[b]).sum() == 1
        ]
        axes.add_collection(
            LineCollection(
                edges, colors="0.3", linewidths=0.7, linestyles="--", zorder=0, gid="cell"
            )
        )
        extent = np.vstack([places, ends])
    i, j = replace(system, positions=positions / BOHR, cell=None).bonds()
    bonds = [places[[a, b]] for a, b in zip(i, j) if a < b]
    axes.add_collection(
        LineCollection(bonds, colors="0.55", linewidths=2.5 if few else 0.8, zorder=1)
    )
    order = np.argsort(depth)
    circles = [Circle(tuple(places[atom]), radii[atom]) for atom in order]
    shapes = PatchCollection(
        circles, cmap="RdBu", norm=norm, edgecolors="0.2", linewidths=0.5, zorder=2
    )
    shapes.set_array(values[order])
    axes.add_collection(shapes)
    low, high = extent.min(axis=0) - 0.7, extent.max(axis=0) + 0.7
    size = min(12, 52 / max((high - low) * [0.75, 1]))  # points; the panel is about 200 high
    for atom in order if few and size > 4.5 else []:
        colour = "white" if abs(norm(values[atom]) - 0.5) > 0.3 else "black"
        axes.text(
            *places[atom], system.name(atom), ha="center", va="center", color=colour, size=size
        )
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    return shapes
