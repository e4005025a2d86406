"""A picture of a result, drawn without a display. Its panels follow from what the result holds.

It should answer two questions: do the schemes agree, and which atoms stand out?
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from matplotlib import colormaps, colors, style
from matplotlib.figure import Figure

from chargetool.arrays import Array
from chargetool.model.columns import column_of, members_of
from chargetool.model.result import Result
from chargetool.reports.atom_rows import AtomRows, kinds_of
from chargetool.reports.outliers import outliers
from chargetool.reports.pictures.atom_bars import draw_bars, draw_dots
from chargetool.reports.pictures.curves import curves_figure
from chargetool.reports.pictures.scheme_lines import draw_lines
from chargetool.reports.pictures.structure_view import COLOURS, NAMED_UP_TO, draw_structure
from chargetool.reports.text import literal
from chargetool.units import PER_HARTREE, SPELLED

_STYLE = {"axes.spines.top": False, "axes.spines.right": False, "svg.fonttype": "none"}
_PANEL_WIDTH, _PANEL_HEIGHT, _TERM_HEIGHT = 5.2, 4.8, 2.6  # inches
_TERMS_IN_ROW, _TERM_BARS_UP_TO = 4, 10
_LEAST_SPIN = 0.005  # that is worth a panel
_LEAST_SCALE = 0.05  # of colours and axes, so that rounding is not drawn as charge
_MOST_ODD = 8  # atoms that are named for standing out
_LONGEST_NAMES = 60  # characters, in the title

Columns = dict[str, Array]  # by atom, under the names of schemes or terms


@dataclass(frozen=True)
class _Atoms:
    """What the panels share."""

    result: Result
    rows: AtomRows
    odd: list[int]  # that stand out among many

    @property
    def are_few(self) -> bool:
        """Whether each atom, or each site, can be named."""
        return self.rows.kind != "element" and len(self.rows.groups) <= NAMED_UP_TO

    def named_groups(self) -> dict[str, Array]:
        if self.are_few:
            return _counted(self.rows.groups)
        odd = {self.result.system.name(atom): np.array([atom]) for atom in self.odd}
        elements = AtomRows.by_element(self.result).groups
        others = {name: np.setdiff1d(atoms, self.odd) for name, atoms in elements.items()}
        return _counted({name: atoms for name, atoms in others.items() if len(atoms)}) | odd


def draw(result: Result, stream: IO[bytes], format: str, energy_unit: str, verbose: bool) -> None:
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if "curves" in result.tables:
            figure = curves_figure(result.tables["curves"])
        else:
            figure = _atoms_figure(result, energy_unit, verbose)
        figure.suptitle(literal(_title(result)))
        figure.savefig(stream, format=format, dpi=130)


def _atoms_figure(result: Result, energy_unit: str, verbose: bool) -> Figure:
    hidden = frozenset() if verbose else result.brief.hidden
    table = {name: v for name, v in result.tables["atoms"].items() if name not in hidden}
    energies = members_of(table, "difference") or members_of(table, "energy")
    charges = _charges(table)
    if result.brief.any_order:  # the lines cross least with the smallest charges first
        charges = dict(sorted(charges.items(), key=lambda item: np.abs(item[1]).mean()))
    spins = _spins(table, list(charges))
    rows = AtomRows.fitting(result)
    odd = outliers(kinds_of(result.system), list(charges.values()), list(spins.values()))
    atoms = _Atoms(result, rows, odd[:_MOST_ODD])

    typical = _most_typical(charges)
    limit = max(np.abs(charges[typical]).max(), _LEAST_SCALE)
    norm = colors.Normalize(-limit, limit)
    panels: list[Callable[[Any], None]] = []
    if members_of(table, "charges"):
        label = f"charge by {typical} (e)"
        panels.append(partial(_by_scheme, atoms, charges, "charge (e)"))
        panels += [partial(_by_scheme, atoms, spins, _spin_label(table))] * bool(spins)
    else:
        label = f"{typical} ({column_of(typical).unit or 'e'})"
        panels.append(partial(_by_atom, atoms, charges[typical], label, norm))
        panels += [partial(_by_atom, atoms, v, _spin_label(table), None) for v in spins.values()]
    if result.samples:
        panels.append(partial(_parity, result.samples["given"], result.samples["fitted"]))
    signed = members_of(table, "spins") | members_of(table, "moments")
    arrows = next(iter(signed.values()), table.get("spin", table.get("moment")))
    panels.insert(0, partial(_structure, atoms, charges[typical], arrows, label, norm))

    lines = -(-len(energies) // _TERMS_IN_ROW)
    heights = [_PANEL_HEIGHT, _TERM_HEIGHT * lines]
    width = max(_PANEL_WIDTH * len(panels), 13 * bool(lines))
    figure = Figure(figsize=(width, sum(heights)), layout="constrained")
    parts: Any = figure.subfigures(2, height_ratios=heights) if lines else [figure]
    for panel, axes in zip(panels, parts[0].subplots(1, len(panels))):
        panel(axes)
    if lines:
        prefix = "difference in " if members_of(table, "difference") else ""
        _energy_terms(parts[1], result, energies, prefix, energy_unit)
    return figure


def _title(result: Result) -> str:
    """With the last part of each input's path; for `.` that is the folder's name."""
    names = ", ".join(Path(os.path.abspath(path)).name for path in result.inputs)
    names = names if len(names) <= _LONGEST_NAMES else f"{names[:_LONGEST_NAMES]}..."
    return f"{result.title or result.method}" + (f" of {names}" if names else "")


def _charges(table: Columns) -> Columns:
    """Those of a comparison or of one scheme; or what a result has instead."""
    key = next(key for key in ("charge", "population", *reversed(table)) if key in table)
    return members_of(table, "charges") or {key: table[key]}


def _spins(table: Columns, order: list[str]) -> Columns:
    """In this order of the schemes. A moment gives its size."""
    found = members_of(table, "spins") | members_of(table, "moments")
    found = {name: found[name] for name in order if name in found}
    found |= {name: table[name] for name in ("spin", "moment") if name in table}
    spins = {name: v if v.ndim == 1 else np.linalg.norm(v, axis=1) for name, v in found.items()}
    return spins if any(np.abs(v).max() >= _LEAST_SPIN for v in spins.values()) else {}


def _spin_label(table: Columns) -> str:
    return "size of the moment" if "moment" in table or members_of(table, "moments") else "spin"


def _most_typical(charges: Columns) -> str:
    """The scheme that lies nearest to the others. A mean would be the charges of no scheme."""
    values = np.array(list(charges.values()))
    return min(charges, key=lambda name: np.abs(values - charges[name]).sum())


def _counted(groups: dict[str, Array]) -> dict[str, Array]:
    return {
        name + f" \N{MULTIPLICATION SIGN}{len(atoms)}" * (len(atoms) > 1): atoms
        for name, atoms in groups.items()
    }


def _structure(
    atoms: _Atoms, values: Array, spins: Array | None, label: str, norm: colors.Normalize, axes: Any
) -> None:
    system = atoms.result.system
    named: Sequence[int] = range(len(system))
    if len(system) > NAMED_UP_TO:
        named = atoms.odd
    shapes = draw_structure(axes, system, values, norm, named, spins)
    axes.set_title(system.to_atoms().get_chemical_formula("metal"), size=10)
    axes.figure.colorbar(shapes, ax=axes, label=literal(label), location="left", shrink=0.6)
    axes.set_anchor("C")


def _scale(axes: Any, values: Array) -> None:
    """From the lowest value to the highest, with 0 and a margin."""
    low, high = min(values.min(), 0), max(values.max(), 0)
    margin = max(_LEAST_SCALE, 0.06 * (high - low))
    axes.set_ylim(low - margin, high + margin)


def _by_scheme(atoms: _Atoms, schemes: Columns, label: str, axes: Any) -> None:
    _scale(axes, np.array(list(schemes.values())))
    draw_lines(axes, atoms.result.system, schemes, atoms.named_groups())
    axes.set_ylabel(label)


def _by_atom(
    atoms: _Atoms, values: Array, label: str, norm: colors.Normalize | None, axes: Any
) -> None:
    _scale(axes, values)
    paint = norm and (lambda shown: colormaps[COLOURS](norm(shown)))
    if atoms.are_few:
        draw_bars(axes, values, atoms.named_groups(), paint)
    else:
        draw_dots(axes, atoms.result.system, values, atoms.odd, paint)
    axes.set_ylabel(literal(label))


def _energy_terms(figure: Any, result: Result, terms: Columns, prefix: str, unit: str) -> None:
    shape = -(-len(terms) // _TERMS_IN_ROW), min(_TERMS_IN_ROW, len(terms))
    grid = figure.subplots(*shape, squeeze=False).ravel()
    for axes, (term, column) in zip(grid, terms.items()):
        if len(column) <= _TERM_BARS_UP_TO:
            draw_bars(axes, column * PER_HARTREE[unit], AtomRows.by_atom(result).groups)
        else:
            draw_dots(axes, result.system, column * PER_HARTREE[unit])
        axes.set_ylabel(SPELLED.get(unit, unit))
        axes.set_title(literal(prefix + term), fontsize=11)
    for axes in grid[len(terms) :]:
        axes.set_axis_off()


def _parity(given: Array, fitted: Array, axes: Any) -> None:
    ends = [min(given.min(), fitted.min()), max(given.max(), fitted.max())]
    axes.plot(ends, ends, color="0.4", linewidth=0.8)
    axes.plot(given, fitted, ".", markersize=2.5, alpha=0.5, rasterized=True)
    axes.set(xlabel="given potential (hartree/e)", ylabel="fitted potential (hartree/e)")
    axes.set_aspect("equal")
    axes.locator_params(nbins=5)
