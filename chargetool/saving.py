"""Saving a result, its picture or its points to a file."""

from __future__ import annotations

import os

import numpy as np

from chargetool.errors import require_choice
from chargetool.gate import admit
from chargetool.model.points import Points
from chargetool.model.result import Result
from chargetool.reports.files import atomic_file
from chargetool.reports.output import format_for, plot_format, render
from chargetool.units import BOHR, PER_HARTREE


def write(
    result: Result,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    table: str | None = None,
    energy_unit: str = "hartree",
    verbose: bool = False,
) -> None:
    """Write a result atomically, in the format of the file's suffix unless `format` is given.

    `table` chooses the one that a CSV file holds; `energy_unit` applies to tables and CSV;
    `verbose` adds every setting and check to a table.
    """
    chosen = format_for(path, format)
    admit([path], result.inputs)
    with atomic_file(path) as stream:
        render(result, stream, chosen, table, energy_unit, verbose, is_file=True)


def write_points(points: Points, path: str | os.PathLike[str]) -> None:
    """Write points and their potential, atomically, as `read_points` reads them."""
    admit([path])
    with atomic_file(path) as stream:
        stream.write("# x, y and z in angstrom, then the potential in hartree/e\n")
        if points.restraint_scale is not None:
            stream.write(f"# restraint_scale {points.restraint_scale:.10f}\n")
        values = [] if points.potential is None else [points.potential]
        np.savetxt(stream, np.column_stack([points.positions * BOHR, *values]), "%17.10f")


def plot(
    result: Result,
    path: str | os.PathLike[str],
    *,
    energy_unit: str = "hartree",
    verbose: bool = False,
) -> None:
    """Draw a result into a .png, .svg or .pdf file, atomically and without a display.

    `verbose` adds the schemes that a table shows only then.
    """
    chosen = plot_format(path)
    require_choice("--energy-unit", energy_unit, PER_HARTREE)
    admit([path], result.inputs)
    from chargetool.reports.plot import draw

    with atomic_file(path, binary=True) as stream:
        draw(result, stream, chosen, energy_unit, verbose)
