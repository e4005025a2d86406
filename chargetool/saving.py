"""Saving a result, its picture or its points to a file."""

from __future__ import annotations

import os
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from chargetool.errors import InputError, require_choice
from chargetool.gate import admit, admit_lobster
from chargetool.model.points import Points
from chargetool.model.result import Result
from chargetool.reports.files import atomic_file, output_errors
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


def write_lobster(result: Result, folder: str | os.PathLike[str]) -> None:
    """Write a result of `cohp` with `keep_curves` as LOBSTER's files. The folder may be new."""
    from chargetool.reports.lobster import HIGHEST_L, lobster_files

    if (every := result.every_curve) is None:
        raise InputError(
            "this result has no curves to write",
            "They come from `cohp` with keep_curves=True, on states that have energies.",
        )
    if every.orbitals[:, 2].max() > HIGHEST_L:
        raise InputError("LOBSTER's files have no orbitals beyond f", "Use a minimal basis.")
    stale = admit_lobster(folder, result.inputs)
    with output_errors(folder):
        Path(folder).mkdir(exist_ok=True)
    with ExitStack() as together:  # none appears before all are written
        for name, lines in lobster_files(result, every).items():
            stream = together.enter_context(atomic_file(Path(folder, name)))
            stream.writelines(f"{line}\n" for line in lines())
            stale.discard(Path(folder, name))
    for path in stale:  # an earlier call's COHP would pass for this one's
        path.unlink()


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
    from chargetool.reports.pictures.figure import draw

    with atomic_file(path, binary=True) as stream:
        draw(result, stream, chosen, energy_unit, verbose)
