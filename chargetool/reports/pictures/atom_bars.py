"""One value for each atom in a picture: named bars for a few, and dots by element for many."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.model.system import System
from chargetool.reports.pictures.structure_view import BACKING

_UPRIGHT_UP_TO = 8  # names under the bars


def draw_bars(axes: Any, values: Array, groups: Mapping[str, Array], paint: Any = None) -> None:
    """Each group's mean, with a line over its range. `paint` gives the colours of values."""
    means = np.array([values[atoms].mean() for atoms in groups.values()])
    places = np.arange(len(groups))
    axes.bar(places, means, color=paint and paint(means), edgecolor="0.2", linewidth=0.5)
    ranges = np.array([(values[atoms].min(), values[atoms].max()) for atoms in groups.values()])
    axes.vlines(places, *ranges.T, color="black", linewidth=1.2)
    axes.set_xticks(places, list(groups), rotation=90 * (len(groups) > _UPRIGHT_UP_TO))
    axes.axhline(0, color="0.2", linewidth=0.6)


def draw_dots(
    axes: Any, system: System, values: Array, named: Sequence[int] = (), paint: Any = None
) -> None:
    """A column for each element, in which its atoms keep their order from left to right."""
    symbols, places, labels = np.array(system.symbols), np.zeros(len(system)), []
    for column, symbol in enumerate(dict.fromkeys(system.symbols)):
        count = np.count_nonzero(symbols == symbol)
        places[symbols == symbol] = column + 0.7 * ((np.arange(count) + 0.5) / count - 0.5)
        labels.append(f"{symbol}\n({count})")
    colours = paint and paint(values)
    axes.scatter(places, values, s=16, color=colours, edgecolors="0.2", linewidths=0.4)
    for rank, atom in enumerate(sorted(named, key=lambda atom: (symbols[atom], values[atom]))):
        side = 1 if rank % 2 else -1  # neighbours in height get opposite sides
        axes.annotate(
            system.name(atom),
            (places[atom], values[atom]),
            (5 * side, 0),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            size=8,
            bbox=BACKING,
        )
    axes.set_xticks(range(len(labels)), labels)
    axes.set_xlim(-0.7, len(labels) - 0.3)
    axes.axhline(0, color="0.2", linewidth=0.6)
