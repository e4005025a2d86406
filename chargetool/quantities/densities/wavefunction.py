"""A molecule's Gaussian wavefunction, with its valences settled."""

from __future__ import annotations

from dataclasses import replace

from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.run import WAVEFUNCTION, Run
from chargetool.quantities.densities.options import DensityOptions
from chargetool.quantities.user_values import matching_charge, with_user_values
from chargetool.quantities.valence import settle_count


def settled_wavefunction(run: Run, options: DensityOptions) -> GaussianWavefunction:
    """The run's wavefunction, with notes of its own that hold the sum rule."""
    options.require_none_for_grids()
    found = matching_charge(run.get(WAVEFUNCTION), options.valence, options.charge)
    notes = found.notes.copy()
    system = with_user_values(found.system, options.valence, options.charge)
    system.require_apart()
    system = settle_count(system, found.electrons, found.precision, notes, found.open_ended)
    return replace(found, system=system, notes=notes)
