"""Fuzzy-cell populations: N_A = integral of w_A(r) n(r)."""

from __future__ import annotations

from chargetool.methods.density import prepared_density
from chargetool.methods.partition import Partition, symmetrised
from chargetool.methods.results import Fragments, component_columns, make_result
from chargetool.methods.valence import ByAtom
from chargetool.model.result import Result
from chargetool.model.run import DENSITY, WAVEFUNCTION, Run


def voronoi(
    run: Run,
    *,
    order: int = 3,
    radii: str = "none",
    scheme: str = "becke",
    periodic: bool | None = None,
    spin_density: Run | None = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
) -> Result:
    """Populations, charges and spins of Becke's fuzzy cells, or of sharp Voronoi cells.

    The arguments are the options of `chargetool voronoi`.
    """
    partition = Partition(order, radii, scheme)
    with run.blamed():
        if run.has(WAVEFUNCTION):
            from chargetool.methods import molecule

            molecule.require_no_grid_options(periodic, spin_density)
            wavefunction = molecule.settled(run, valence, charge)
            system, notes = wavefunction.system, wavefunction.notes
            components = molecule.populations(wavefunction, partition)
        elif run.has(DENSITY):
            grid = prepared_density(run, spin_density, periodic, valence, charge)
            system, notes = grid.system, grid.notes
            components = symmetrised(grid, partition.integrate(grid, [grid.values, *grid.spin]))
        else:
            raise run.missing(DENSITY, WAVEFUNCTION)
        notes.settings |= partition.settings
        if radii == "none" and len(set(system.symbols)) > 1:
            notes.remarks.append(
                "Cells ignore atomic size (O in water comes out positive); try --radii bragg."
            )
        return make_result("voronoi", run, system, component_columns(components), notes, fragments)
