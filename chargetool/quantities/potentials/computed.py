"""The potential energy of an electron, in hartree, computed from a density and its ions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from chargetool.errors import InputError
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.run import FOURIER_DENSITY, ION_POTENTIALS, POINT_IONS, POTENTIAL, Run
from chargetool.numerics.grids.spheres import Sphere
from chargetool.quantities.boundary import with_boundary
from chargetool.quantities.densities.checked_grid import checked_grid
from chargetool.quantities.densities.cusps import cusp_field
from chargetool.quantities.densities.options import DensityOptions

# A point ion is spread as exp(-(r / width)^2), which the grid resolves, out to some widths.
_STEP_OVER_WIDTH, _WIDTHS = 0.45, 4.5


def is_computed(run: Run) -> bool:
    """Whether the potential is made here, so that its sign and unit are certain."""
    return _from_plane_waves(run) or _from_point_ions(run)


def computed_potential(run: Run, options: DensityOptions) -> Grid:
    """For a run that `is_computed`, with its boundary settled."""
    if _from_point_ions(run):
        return _with_point_ions(checked_grid(run, replace(options, keep_box=True)))
    return with_boundary(_plane_wave_potential(run), options.periodic, potential=True)


def _from_plane_waves(run: Run) -> bool:
    return run.has(FOURIER_DENSITY) and run.has(ION_POTENTIALS)


def _from_point_ions(run: Run) -> bool:
    return run.has(POINT_IONS) and not run.has(POTENTIAL)


def _with_point_ions(density: Grid) -> Grid:
    """Poisson's equation for the electrons less the ions, which from outside act as points."""
    from chargetool.numerics.grids.fields import hartree_potential

    system = density.system
    if not system.valence_known:
        raise InputError("the potential needs the valences", "Give --valence.")
    # The cusps are too sharp for the grid, so they count with their nuclei.
    ions, values = system.valence.copy(), density.values - cusp_field(density)
    for atom, cusp in density.cusps.items():
        ions[atom] -= cusp.moment()
    exponent = (_STEP_OVER_WIDTH / np.linalg.norm(density.steps, axis=1).max()) ** 2
    for centre, height in zip(system.positions, ions * (exponent / np.pi) ** 1.5):
        sphere = Sphere(density.layout, centre, _WIDTHS / exponent**0.5)
        indices, r = sphere.indices_and_distances()
        sphere.add(values, indices, -height * np.exp(-exponent * r * r))
    density.notes.treatment.append("potential of the density and point ions")
    potential = hartree_potential(values, density.steps, bool(density.periodic))
    return replace(density, values=potential, spin=(), potential="electron-energy", unit="hartree")


def _plane_wave_potential(run: Run) -> Grid:
    """The local pseudopotentials and the Hartree potential, as pp.x's plot_num=11."""
    from chargetool.quantities.plane_waves.ionic_fields import IonicFields

    ions, density = run.get(ION_POTENTIALS), run.get(FOURIER_DENSITY)
    fields = IonicFields(ions, density)
    notes = Notes()
    if ions.further_fields:
        notes.remarks.append(
            "The potential is that of the periodic ions and electrons alone, without the run's "
            "field, solvent or boundary correction."
        )
    return Grid(
        density.system,
        np.zeros(3),
        density.cell / np.array(density.shape)[:, None],
        fields.local_potential() + fields.hartree_potential(),
        periodic=True,
        potential="electron-energy",
        unit="hartree",
        notes=notes,
    )
