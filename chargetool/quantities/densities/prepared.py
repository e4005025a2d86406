"""The one way from a run to a density that can be partitioned."""

from __future__ import annotations

from chargetool.model.run import DENSITY, WAVEFUNCTION, Run
from chargetool.quantities.densities.checked_grid import checked_grid
from chargetool.quantities.densities.interface import Density
from chargetool.quantities.densities.on_grid import GridDensity
from chargetool.quantities.densities.options import DensityOptions
from chargetool.quantities.densities.wavefunction import settled_wavefunction


def prepared_density(run: Run, options: DensityOptions) -> Density:
    """Checked once, however many schemes ask. A wavefunction goes before a grid: it is exact."""
    return run.remembered(repr(options), lambda: _prepared(run, options))


def _prepared(run: Run, options: DensityOptions) -> Density:
    if run.has(WAVEFUNCTION):
        from chargetool.quantities.densities.molecule import MolecularDensity

        return MolecularDensity(settled_wavefunction(run, options))
    if not run.has(DENSITY):
        raise run.missing(DENSITY, WAVEFUNCTION)
    return GridDensity(run, checked_grid(run, options))
