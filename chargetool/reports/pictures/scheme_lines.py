"""A comparison in a picture: a line for each atom, across the schemes.

Schemes that agree leave the lines in one order and on one side of zero. An atom that stands out
leaves its element's bundle.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps

from chargetool.arrays import Array
from chargetool.model.system import System
from chargetool.reports.text import literal

_LABEL_HEIGHT = 0.042  # of the panel
_LABEL_GAP = 0.45  # from the last scheme, in the distance between two


def element_colours(system: System) -> dict[str, Any]:
    elements = dict.fromkeys(system.symbols)
    return {symbol: colormaps["tab10"](number % 10) for number, symbol in enumerate(elements)}


def draw_lines(
    axes: Any, system: System, schemes: Mapping[str, Array], named: Mapping[str, Array]
) -> None:
    """`schemes` are columns by atom. `named` are the groups of atoms that get a bold line."""
    values, colours = np.array(list(schemes.values())), element_colours(system)
    places, symbols = np.arange(len(schemes)), np.array(system.symbols)
    for symbol, colour in colours.items():
        own = values[:, symbols == symbol]
        axes.plot(places, own, ".-", color=colour, linewidth=0.5, markersize=2, alpha=0.3)
    ends = []
    for name, atoms in named.items():
        mean, colour = values[:, atoms].mean(axis=1), colours[symbols[atoms[0]]]
        axes.plot(places, mean, "o-", color=colour, linewidth=1.2, markersize=3.5)
        ends.append((mean[-1], name, colour))
    axes.plot([-0.3, places[-1]], [0, 0], color="0.2", linewidth=0.6)
    slanted = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(places, [literal(name)[-30:] for name in schemes], **slanted)
    axes.set_xlim(-0.3, places[-1] + _LABEL_GAP + 0.13 * len(places) + 0.3)
    axes.spines["bottom"].set_bounds(-0.3, places[-1])
    _label_ends(axes, places[-1], sorted(ends, key=lambda end: end[0]))


def _label_ends(axes: Any, x: float, ends: list[tuple[float, str, Any]]) -> None:
    """Each (height, name, colour), from the lowest, with a leader to its line."""
    low, high = axes.get_ylim()
    step = min(_LABEL_HEIGHT, 0.95 / len(ends)) * (high - low)
    heights = _spread_out(np.array([end[0] for end in ends]), step, low + step / 2, high - step / 2)
    for (y, name, colour), height in zip(ends, heights):
        axes.plot([x, x + _LABEL_GAP], [y, height], ":", color=colour, linewidth=0.7, scaley=False)
        size = 9 if len(ends) < 20 else 7
        axes.text(x + _LABEL_GAP, height, f" {name}", color=colour, va="center", size=size)


def _spread_out(wanted: Array, step: float, low: float, high: float) -> Array:
    """Rising heights near the wanted ones, at least a step apart and between two limits."""
    ladder = step * np.arange(len(wanted))
    pushed_up = np.maximum.accumulate(wanted - ladder)
    pushed_down = np.minimum.accumulate((wanted - ladder)[::-1])[::-1]
    return np.clip((pushed_up + pushed_down) / 2, low, high - ladder[-1]) + ladder
