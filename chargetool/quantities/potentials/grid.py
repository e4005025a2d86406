"""A potential grid made ready for a fit: is it a potential, of which sign, in which unit?"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.run import FOURIER_DENSITY, ION_POTENTIALS, POINT_IONS, POTENTIAL, Run
from chargetool.model.system import ByAtom
from chargetool.numerics.grids.dipole_ramp import find_ramp
from chargetool.numerics.grids.spheres import Sphere, within_spheres
from chargetool.numerics.lattices.images import plane_densities
from chargetool.quantities.boundary import breaks_at_faces, check_length_unit, with_boundary
from chargetool.quantities.densities.checked_grid import prepared_density
from chargetool.quantities.densities.cusps import cusp_field
from chargetool.units import PER_HARTREE

_NUCLEAR_REGION, _VALENCE_REGION = 1.5, 2.5  # bohr
_MOST_GAPS = 0.2  # of all points; ABINIT leaves a few inside its PAW spheres
_DECISIVE = 3.0  # how much farther one extreme must reach than the other


def is_computed(run: Run) -> bool:
    """Whether the potential is made here from a density, so that its sign and unit are certain."""
    return _from_plane_waves(run) or _from_point_ions(run)


def _from_plane_waves(run: Run) -> bool:
    return run.has(FOURIER_DENSITY) and run.has(ION_POTENTIALS)


def _from_point_ions(run: Run) -> bool:
    return run.has(POINT_IONS) and not run.has(POTENTIAL)


def potential_grid(
    run: Run, periodic: bool | None, valence: ByAtom | None, charge: float | None
) -> Grid:
    """The run's potential as stored or as its density gives it, with its boundary settled."""
    if _from_point_ions(run):
        return _with_point_ions(prepared_density(run, None, periodic, valence, charge, True))
    if _from_plane_waves(run):
        return with_boundary(_plane_wave_potential(run), periodic, potential=True)
    grid = with_boundary(_bridged(run.get(POTENTIAL)), periodic, potential=True)
    check_length_unit(grid, confirmed_as_is=False)
    if grid.ambiguous:
        _require_potential(grid)
    return grid


def _bridged(grid: Grid) -> Grid:
    """With the median where values are missing, so that the tests of its meaning can run."""
    missing = np.isnan(grid.values)
    if not missing.any():
        return grid
    if missing.mean() > _MOST_GAPS:
        raise InputError(
            f"{missing.mean():.0%} of the potential's values are not finite",
            "Check that the run converged, and write the potential again.",
        )
    values = np.where(missing, np.median(grid.values[~missing]), grid.values)
    return replace(grid, values=values, gaps=np.argwhere(missing))


def with_gaps(grid: Grid) -> Grid:
    """With NaN again where the file has no value, so that a fit cannot use a stand-in."""
    if grid.gaps is None:
        return grid
    values = grid.values.copy()
    kept = (grid.gaps < values.shape).all(axis=1)  # a repeated last plane has been cut off
    values[tuple(grid.gaps[kept].T)] = np.nan
    return replace(grid, values=values, gaps=None)


def _with_point_ions(density: Grid) -> Grid:
    """Each ion is a Gaussian that the grid resolves; outside the atoms it acts as a point."""
    from chargetool.numerics.grids.fields import hartree_potential

    system = density.system
    if not system.valence_known:
        raise InputError("the potential needs the valences", "Give --valence.")
    ions, values = system.valence.copy(), density.values - cusp_field(density)
    for atom, cusp in density.cusps.items():
        ions[atom] -= cusp.moment()
    exponent = (0.45 / np.linalg.norm(density.steps, axis=1).max()) ** 2
    for centre, size in zip(system.positions, ions * (exponent / np.pi) ** 1.5):
        sphere = Sphere(density.layout, centre, 4.5 / exponent**0.5)
        indices, r = sphere.indices_and_distances()
        sphere.add(values, indices, -size * np.exp(-exponent * r * r))
    density.notes.treatment.append("potential of the density and point ions")
    potential = hartree_potential(values, density.steps, bool(density.periodic))
    return replace(density, values=potential, spin=(), potential="electron-energy", unit="hartree")


def _plane_wave_potential(run: Run) -> Grid:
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


def _require_potential(grid: Grid) -> None:
    """A neutral system's positive potential integrates to (2 pi / 3) sum <r^2>: above 1.4 Z."""
    remedy = "Write the electrostatic potential."
    values, integral = grid.values, grid.integral()
    negative = -sum(float(np.minimum(plane, 0).sum()) for plane in values) * grid.voxel
    few = integral < 1.4 * grid.system.numbers.sum()
    corners = np.abs(values[:: len(values) - 1 or 1, :: values.shape[1] - 1 or 1, [0, -1]])
    if negative < 0.02 * integral and (few or corners.max() < 1e-7):
        raise InputError(
            "the values are an electron density, not a potential: they are nowhere much below "
            f"zero and integrate to {integral:.2f}",
            f"{remedy} A density goes to `voronoi`.",
        )
    if abs(float(np.einsum("ijk,ijk->", values, values)) * grid.voxel - 1) < 0.01:
        raise InputError("the values square to 1: this is an orbital, not a potential", remedy)


def require_own_meaning(grid: Grid, potential: str | None, unit: str | None) -> float:
    """`to_atomic_units` for a potential that was computed here, so that its meaning is certain."""
    assert grid.potential and grid.unit
    if potential not in (None, grid.potential) or unit not in (None, grid.unit):
        raise OptionError(
            "the potential of this run is computed here, so its sign and unit are known",
            "Drop --potential and --unit.",
        )
    if seen := _sign_near_nuclei(grid):
        advice = (
            "The potential has no wells at the atoms. Check that the files come from one run; a "
            "dense metal with repulsive cores also does this."
        )
        grid.notes.check("sign", seen == grid.potential, 1, 0, advice, unit="")
    return conversion(grid.potential, grid.unit, grid.notes)


def as_ewald_sum(grid: Grid, factor: float) -> Grid:
    """A periodic potential without the ramp of a dipole correction; warns if it does not repeat."""
    notes, values = grid.notes, grid.values
    atoms = (grid.system.positions[~grid.system.ghosts] - grid.origin) @ np.linalg.inv(grid.steps)
    for axis, density in enumerate(plane_densities(grid.steps)):
        across = tuple({0, 1, 2} - {axis})
        if ramp := find_ramp(factor * values.mean(axis=across), atoms[:, axis], 1 / density):
            values = values - np.expand_dims(ramp[1], across) / factor
            notes.settings["vacuum_step"] = abs(ramp[0])
            notes.remarks.append(
                f"The vacuum has two levels along axis {axis + 1}, {abs(ramp[0]):.4f} hartree/e "
                "apart, as after a dipole correction. Its ramp was removed before the fit."
            )
    if notes.settings["boundary_from"] == "program" and breaks_at_faces(values):
        notes.warnings.append(
            "The potential does not join up across the cell's faces. If the run treated the "
            "system as isolated, give --no-periodic; else write the grid with every point."
        )
    return replace(grid, values=values)


def to_atomic_units(grid: Grid, potential: str | None, unit: str | None) -> float:
    """What turns the grid's values into the electrostatic potential in hartree/e."""
    notes, program = grid.notes, grid.notes.settings.get("program")
    seen = None if program == "OpenMX" else _sign_near_nuclei(grid)
    if program == "OpenMX":
        notes.remarks.append(
            "OpenMX's vhart lacks the neutral atoms' potential, which ends at the basis cutoff."
        )
    if program == "CP2K" and grid.periodic:
        notes.remarks.append("Write CP2K's cube with STRIDE 1: other strides can distort the cell.")
    if program == "Quantum ESPRESSO" and not (potential and unit):
        notes.warnings.append(
            "pp.x does not say what it wrote; plot_num=11 was assumed. Confirm with "
            "--potential electron-energy --unit rydberg."
        )
    if program in ("ABACUS", "ABINIT") and grid.ambiguous and not (potential and unit):
        notes.warnings.append(
            f"{program}'s cube does not say what it holds; the electrostatic potential, without "
            f"exchange and correlation, was assumed. Confirm with --potential {grid.potential} "
            f"--unit {grid.unit}."
        )
    sign = potential or grid.potential or seen
    if sign is None:
        raise InputError(
            "neither the file nor its values near the nuclei tell the sign of the potential",
            "Give --potential esp or --potential electron-energy.",
        )
    if not (potential or grid.potential):
        notes.warnings.append(
            f"By its values near the nuclei the grid was read as --potential {sign}."
        )
    elif seen and not potential and seen != sign:
        raise InputError(
            f"its writer's potentials are {sign}, but near the nuclei this one looks like {seen}",
            "Check that it is the electrostatic potential, and say which with --potential.",
        )
    elif seen:
        advice = (
            f"Near the nuclei the grid looks like --potential {seen}, so all signs may be wrong."
        )
        notes.check("sign", seen == sign, 1, 0, advice, unit="")
    if not (unit or grid.unit):
        notes.warnings.append(
            "The file does not give its unit; hartree was assumed. Another would scale every "
            "charge without spoiling the fit, so give --unit."
        )
    return conversion(sign, unit or grid.unit or "hartree", notes)


def conversion(potential: str, unit: str, notes: Notes) -> float:
    notes.settings |= {"potential": potential, "unit": unit}
    return (1 if potential == "esp" else -1) / PER_HARTREE[unit]


def _near_nuclei(grid: Grid, radius: float) -> Array:
    """Which points lie within `radius` of a real atom."""
    centres = grid.system.positions[~grid.system.ghosts]
    return within_spheres(grid.layout, centres, np.full(len(centres), radius))


def _sign_near_nuclei(grid: Grid) -> str | None:
    """Nuclei attract electrons: a peak in the electrostatic potential, a well in their energy."""
    in_cores = _near_nuclei(grid, _NUCLEAR_REGION)
    if not in_cores.any():
        return None
    typical = np.median(grid.values[::4, ::4, ::4])
    above, below = grid.values[in_cores].max() - typical, typical - grid.values[in_cores].min()
    if max(above, below) <= _DECISIVE * min(above, below):
        return None
    if below > above:
        return "electron-energy"
    # A local pseudopotential may repel in the core, and its well then lies just outside. CP2K's
    # potential is that of Gaussian ions, which never do.
    if grid.potential == "electron-energy" and grid.notes.settings.get("program") != "CP2K":
        around = grid.values[_near_nuclei(grid, _VALENCE_REGION) & ~in_cores]
        if len(around) and np.median(around) < typical:
            return "electron-energy"
    return "esp"
