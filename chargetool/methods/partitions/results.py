"""From a run and a partition to a Result: the steps that all schemes share."""

from __future__ import annotations

from dataclasses import replace

from chargetool.arrays import Array
from chargetool.methods.partitions.interface import Partition, Solution
from chargetool.methods.results import Fragments, component_columns, make_result
from chargetool.model.notes import Notes
from chargetool.model.result import Result, Table
from chargetool.model.run import Run
from chargetool.model.symmetry import Symmetry
from chargetool.quantities.densities.interface import Density
from chargetool.quantities.densities.options import DensityOptions
from chargetool.quantities.densities.prepared import prepared_density


def partition_result(
    method: str,
    partition: Partition,
    run: Run,
    options: DensityOptions,
    fragments: Fragments | None,
) -> Result:
    """The populations of a run's density under one partition."""
    with run.blamed():
        density = prepared_density(run, replace(options, keep_box=partition.needs_own_box))
        notes = density.notes.copy()
        solution = partition.solve(density, notes)
        populations = completed(solution.populations(), solution, density, notes)
        columns = component_columns(populations) | _averaged(solution.columns(), density.symmetry)
        tables, summary = solution.tables(), solution.summary()
        return make_result(
            method, run, density.system, columns, notes, fragments, tables=tables, summary=summary
        )


def completed(populations: Array, solution: Solution, density: Density, notes: Notes) -> Array:
    """A solution's populations, checked, with the spins in PAW spheres, and made symmetric."""
    populations = populations.copy()
    density.check_kept(populations[0].sum() + solution.vacuum_electrons, notes)
    if spheres := density.augmentation:  # their charge shapes the weights, and is counted already
        populations[1:] += spheres.electrons[1:]
    if symmetry := density.symmetry:
        populations[0] = symmetry.average(populations[0])
        if len(populations) > 1:
            populations[1:] = symmetry.average_spin(populations[1:])
    return populations


def _averaged(columns: Table, symmetry: Symmetry | None) -> Table:
    if symmetry is None:
        return columns
    return {
        name: symmetry.average(column) if column.ndim == 1 else symmetry.average_vectors(column)
        for name, column in columns.items()
    }
