"""A picture of a result, drawn without a display. Its panels follow from what the result holds."""

from __future__ import annotations

import warnings
from typing import IO, Any

import numpy as np
from matplotlib import colormaps, colors, style
from matplotlib.figure import Figure

from chargetool.arrays import Array
from chargetool.model.result import Result
from chargetool.model.system import System
from chargetool.reports.structure_view import NAMED_UP_TO, draw_structure
from chargetool.reports.text import printable
from chargetool.units import PER_HARTREE, SPELLED

_STYLE = {"axes.spines.top": False, "axes.spines.right": False, "svg.fonttype": "none"}


def draw(result: Result, stream: IO[bytes], format: str, energy_unit: str) -> None:
    atoms = result.tables["atoms"]
    energies = _group(atoms, "difference") or _group(atoms, "energy")
    compared = _group(atoms, "charges")
    if compared:
        name, values = "mean charge (e)", np.mean(list(compared.values()), axis=0)
    else:
        key = next(key for key in ("charge", "population", *reversed(atoms)) if key in atoms)
        name, values = f"{key} (e)" if "." not in key else f"{key} (hartree)", atoms[key]
    limit = max(np.abs(values).max(), 1e-3)
    norm = colors.Normalize(-limit, limit)

    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        columns = 3 if result.samples else 2
        rows = -(-len(energies) // 4)
        figure = Figure(
            figsize=(13 if rows else 5.5 * columns + 1.5 * bool(compared), 4.6 + 2.6 * rows),
            layout="constrained",
        )
        title = f"{result.title or result.method} of {', '.join(result.inputs)}"
        figure.suptitle(_literal(title if len(title) < 100 else f"{title[:40]} ... {title[-55:]}"))
        parts: Any = figure.subfigures(2, height_ratios=[4.4, 2.6 * rows]) if rows else [figure]
        panels = parts[0].subplots(1, columns)
        shapes = draw_structure(panels[0], result.system, values, norm)
        parts[0].colorbar(shapes, ax=panels[0], label=_literal(name), location="bottom", shrink=0.7)
        if compared:
            _bars(panels[1], result.system, compared, "charge (e)")
        else:
            _bars(panels[1], result.system, {name: values}, name, colormaps["RdBu"](norm(values)))
        if result.samples:
            _parity(panels[2], result.samples["given"], result.samples["fitted"])
        if rows:
            prefix = "difference in " if _group(atoms, "difference") else ""
            grid = parts[1].subplots(rows, min(4, len(energies)), squeeze=False).ravel()
            for axes, (term, column) in zip(grid, energies.items()):
                _bars(
                    axes,
                    result.system,
                    {term: column * PER_HARTREE[energy_unit]},
                    SPELLED.get(energy_unit, energy_unit),
                    most=10,
                )
                axes.set_title(_literal(prefix + term), fontsize=11)
            for axes in grid[len(energies) :]:
                axes.set_axis_off()
        figure.savefig(stream, format=format, dpi=130)


def _group(atoms: dict[str, Array], group: str) -> dict[str, Array]:
    return {k.partition(".")[2]: v for k, v in atoms.items() if k.startswith(f"{group}.")}


def _literal(text: str) -> str:
    return printable(text).replace("$", r"\$")


def _bars(
    axes: Any,
    system: System,
    series: dict[str, Array],
    label: str,
    fill: Any = None,
    most: int = NAMED_UP_TO,
) -> None:
    """Up to `most` atoms by name; more are grouped by element, in their order within each."""
    named = len(system) <= most
    order = np.arange(len(system)) if named else np.argsort(system.numbers, kind="stable")
    elements = system.numbers[order]
    gaps = np.cumsum(np.diff(elements, prepend=elements[0]) != 0) * (
        0 if named else len(system) / 25
    )
    places = np.arange(len(system)) + gaps
    width = (0.8 if named else 1.0) / len(series)
    for number, (name, values) in enumerate(series.items()):
        if len(series) > 1 and not named:
            axes.plot(places, values[order], ".", markersize=3, label=f" {_literal(name)}")
            continue
        axes.bar(
            places + (number - (len(series) - 1) / 2) * width,
            values[order],
            width,
            color=None if fill is None else fill[order],
            edgecolor="0.2",
            linewidth=0.5 * named,
            label=f" {_literal(name)}",
        )
    if named:
        axes.set_xticks(
            places, list(map(system.name, order)), rotation=90 * (len(system) > most / 2.5)
        )
    else:
        kinds, first, counts = np.unique(elements, return_index=True, return_counts=True)
        names = [f"{system.symbols[order[f]]}\n({n})" for f, n in zip(first, counts)]
        axes.set_xticks([places[elements == kind].mean() for kind in kinds], names)
    axes.axhline(0, color="0.2", linewidth=0.6)
    axes.set_ylabel(_literal(label))
    if len(series) > 1:
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def _parity(axes: Any, given: Array, fitted: Array) -> None:
    ends = [min(given.min(), fitted.min()), max(given.max(), fitted.max())]
    axes.plot(ends, ends, color="0.4", linewidth=0.8)
    axes.plot(given, fitted, ".", markersize=2.5, alpha=0.5, rasterized=True)
    axes.set(xlabel="given potential (hartree/e)", ylabel="fitted potential (hartree/e)")
    axes.set_aspect("equal")
    axes.locator_params(nbins=5)
