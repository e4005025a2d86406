"""Curves as the field draws them: energy upward from the Fermi level, and bonding to the right."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from chargetool.arrays import Array
from chargetool.model.columns import members_of
from chargetool.model.result import Table
from chargetool.reports.text import literal
from chargetool.units import PER_HARTREE

_EV = PER_HARTREE["ev"]
_PANEL_WIDTH, _PANEL_HEIGHT = 2.9, 4.8  # inches
_PANELS_IN_ROW = 6
_NO_STATES = 1e-3  # of the largest value in a panel; a curve below it is not drawn
# By column: the label, and the factor to the plotted value.
_BONDING = {
    "cohp": ("\N{MINUS SIGN}COHP", -1.0),
    "coop": ("COOP (1/eV)", 1 / _EV),
    "cobi": ("COBI (1/eV)", 1 / _EV),
}


def curves_figure(curves: Table) -> Figure:
    channels = list(dict.fromkeys(curves["spin_channel"].tolist()))
    by_channel = {name: values.reshape(len(channels), -1) for name, values in curves.items()}
    energies = by_channel["energy"][0] * _EV
    if densities := members_of(by_channel, "dos"):
        return _densities(energies, densities)
    return _bonding(energies, by_channel, channels)


def _panels(rows: int, columns: int, energies: Array, **sharing: Any) -> tuple[Figure, Array]:
    size = max(2, columns) * _PANEL_WIDTH + 0.6, rows * _PANEL_HEIGHT
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False, **sharing)
    for axes in grid.ravel():
        axes.axhline(0, color="0.3", linewidth=0.7, linestyle="--")
        axes.axvline(0, color="0.2", linewidth=0.6)
        axes.set_ylim(energies[0], energies[-1])
        axes.locator_params("x", nbins=4)
    for axes in grid[:, 0]:
        axes.set_ylabel("$E - E_\\mathrm{F}$ (eV)")
    return figure, grid


def _densities(energies: Array, densities: dict[str, Array]) -> Figure:
    """The total with each selection's share; then each selection by l. Down spins go left."""
    selections = [name for name in densities if name != "total" and ":" not in name]
    panels = {"total": selections} | {
        name: [each for each in densities if each.startswith(f"{name}:")] for name in selections
    }
    columns = min(len(panels), _PANELS_IN_ROW)
    figure, grid = _panels(-(-len(panels) // columns), columns, energies)
    for axes, (whole, parts) in zip(grid.ravel(), panels.items()):
        signs = np.array([1, -1])[: len(densities[whole]), None] / _EV
        for number, curve in enumerate(signs * densities[whole]):
            label = None if number else f" {literal(whole)}"
            axes.fill_betweenx(energies, curve, color="0.87", linewidth=0, label=label)
        for number, name in enumerate(parts):
            if np.abs(densities[name]).max() > _NO_STATES * densities[whole].max():
                lines = axes.plot(
                    (signs * densities[name]).T, energies, color=f"C{number}", linewidth=1.2
                )
                lines[0].set_label(f" {literal(name.rpartition(':')[2])}")
        arrows = "\N{DOWNWARDS ARROW}  {}  \N{UPWARDS ARROW}" if len(signs) > 1 else "{}"
        axes.set_xlabel(arrows.format("DOS (states/eV)"))
        axes.legend(
            frameon=False,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=4,
            columnspacing=0.6,
            handlelength=1,
            handletextpad=0.1,
        )
    for axes in grid.ravel()[len(panels) :]:
        axes.set_axis_off()
    return figure


def _bonding(energies: Array, curves: Table, channels: list[str]) -> Figure:
    """A column for each kind of curve, and a row for each spin."""
    kinds = [kind for kind in _BONDING if members_of(curves, kind)]
    figure, grid = _panels(len(channels), len(kinds), energies, sharex="col")
    for (spin, column), axes in np.ndenumerate(grid):
        label, factor = _BONDING[kinds[column]]
        for rank, (name, values) in enumerate(members_of(curves, kinds[column]).items()):
            shown = name.replace("@", ", ") + " \N{LATIN CAPITAL LETTER A WITH RING ABOVE}" * (
                "@" in name
            )
            axes.plot(
                factor * values[spin],
                energies,
                linewidth=1.2,
                zorder=3 - rank / 100,
                label=f" {literal(shown)}",
            )
        axes.set_xlabel(label + f", spin {channels[spin]}" * (len(channels) > 1))
        axes.tick_params(labelbottom=True)
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), frameon=False, loc="outside lower center", ncols=4
    )
    return figure
