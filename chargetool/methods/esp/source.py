"""Which of a run's quantities gives the potential for a fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from chargetool.errors import InputError, OptionError
from chargetool.methods.esp import guards, rows
from chargetool.methods.esp.rows import Rows, Sites
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.points import Points
from chargetool.model.run import FOURIER_DENSITY, POTENTIAL, STRUCTURE, WAVEFUNCTION, Run
from chargetool.model.system import System
from chargetool.quantities.bond_lengths import warn_of_impossible_bonds
from chargetool.quantities.densities.options import DensityOptions
from chargetool.quantities.densities.wavefunction import settled_wavefunction
from chargetool.quantities.potentials.computed import computed_potential, is_computed
from chargetool.quantities.potentials.grid import as_ewald_sum, stored_potential, with_gaps
from chargetool.quantities.potentials.meaning import Meaning, computed_meaning, stored_meaning
from chargetool.quantities.potentials.molecule import molecular_potential
from chargetool.quantities.user_values import with_user_values
from chargetool.quantities.valence import count_tolerance, total_charge


@dataclass(frozen=True, eq=False)
class PotentialSource:
    """The atoms, and what gives their potential: a wavefunction, a grid, or points that list it."""

    system: System
    notes: Notes
    points: Points | None  # the user's; a potential in them goes before the run's
    wavefunction: GaussianWavefunction | None = None
    grid: Grid | None = None
    computed: bool = False  # the grid was made here

    def rows(self, sites: Sites, sign: str | None, unit: str | None) -> Iterator[Rows]:
        """The rows of the fit. `sign` and `unit` are the user's --potential and --unit."""
        if self.points is None:
            self.notes.settings["shells"] = [sites.inner, sites.outer]
        else:
            self.notes.settings["points"] = self.points.name
            guards.warn_of_misplaced_points(self.points, sites, self.notes)
        if self.points is not None and self.points.potential is not None:
            return rows.of_points(self._listed(self.points, sign, unit), sites)
        if self.grid is not None:
            return self._from_grid(self.grid, sites, sign, unit)
        if sign or unit:
            raise OptionError("--potential and --unit describe a grid or points", "Drop them.")
        return rows.of_points(self._from_wavefunction(sites), sites)

    def _listed(self, points: Points, sign: str | None, unit: str | None) -> Points:
        """With their own potential in hartree/e."""
        if points.unit is not None and unit is None:
            cause = f"the header names the unit {points.unit}"
            raise InputError(cause, f"Confirm it with --unit {points.unit}.", points.name)
        assert points.potential is not None
        meaning = Meaning(sign or "esp", unit or "hartree")
        meaning.record(self.notes)
        points = replace(points, potential=meaning.factor * points.potential)
        if self.wavefunction is not None:
            guards.compare_with_wavefunction(points, meaning, self.wavefunction, self.notes)
        return points

    def _from_grid(
        self, grid: Grid, sites: Sites, sign: str | None, unit: str | None
    ) -> Iterator[Rows]:
        meaning = (computed_meaning if self.computed else stored_meaning)(grid, sign, unit)
        meaning.record(self.notes)
        if not self.computed:
            grid = with_gaps(as_ewald_sum(grid, meaning.factor) if grid.periodic else grid)
        if self.points is None:
            return rows.of_grid(grid, meaning.factor, sites)
        return rows.of_points(rows.interpolated(self.points, grid, meaning.factor), sites)

    def _from_wavefunction(self, sites: Sites) -> Points:
        assert self.wavefunction is not None
        points = self.points
        if points is None:
            points, self.notes.settings["spacing"] = rows.shell_points(sites), rows.SPACING
        values = molecular_potential(self.wavefunction, points.positions, self.notes)
        return replace(points, potential=values)


def potential_source(run: Run, points: Points | None, options: DensityOptions) -> PotentialSource:
    """The best that a run has. That also settles the boundary and the total charge."""
    charge = options.charge
    if run.has(WAVEFUNCTION):
        found = settled_wavefunction(run, options)
        charge = _charge_of(found)
        source = PotentialSource(found.system, found.notes, points, wavefunction=found)
    elif is_computed(run):
        grid = computed_potential(run, options)
        source = PotentialSource(grid.system, grid.notes, points, grid=grid, computed=True)
    elif run.has(POTENTIAL):
        grid = stored_potential(run, options.periodic)
        source = PotentialSource(grid.system, grid.notes, points, grid=grid)
    else:
        source = _points_alone(run, points, options.periodic)
    system = with_user_values(source.system, options.valence, charge)
    return replace(source, system=_with_total_charge(system, points, source.notes))


def _charge_of(found: GaussianWavefunction) -> float:
    """The potential holds the valences, so here they must be known, and obey the sum rule."""
    system, electrons = found.system, found.electrons
    if system.valence_known:
        charge = total_charge(system, electrons, exact=True)
        error = abs(system.valence.sum() - charge - electrons)
        if error <= count_tolerance(electrons, found.precision):
            return charge
    raise InputError(
        "the valences and total charge do not match the electrons, and the potential needs them",
        "Give --valence for atoms with a pseudopotential, and --charge for an ion.",
    )


def _points_alone(run: Run, points: Points | None, periodic: bool | None) -> PotentialSource:
    """For a run that gives only the atoms."""
    if points is None:
        if run.only_atoms:
            raise InputError("a bare structure holds no potential", "Give one with --points.")
        raise run.missing(POTENTIAL, FOURIER_DENSITY, WAVEFUNCTION)
    if points.potential is None:
        raise InputError(
            f"it has no fourth column with the potential, and {run.name} holds none",
            "Add the column, or give a wavefunction or a potential grid as the input.",
            points.name,
        )
    system, notes = run.get(STRUCTURE), Notes()
    if periodic and system.cell is None:
        raise OptionError("--periodic needs a structure with a cell", "Give one.")
    system = replace(system, cell=None) if periodic is False else system
    warn_of_impossible_bonds(system, notes)
    return PotentialSource(system, notes, points)


def _with_total_charge(system: System, points: Points | None, notes: Notes) -> System:
    """The run's or the user's, else the points', else 0."""
    # Scripts that imitate Gaussian's file write a fixed 0, so it overrules nothing.
    if system.charge is None and points is not None and points.charge:
        system = replace(system, charge=points.charge, electrons=None)
        notes.remarks.append(f"The total charge is that which {points.name} states.")
    charge = system.charge or 0.0
    if system.electrons is not None:
        notes.warnings.append(
            f"The run has {system.electrons:g} electrons but no valences, so its total charge "
            f"was taken as {charge:g}. Give --valence or --charge."
        )
    notes.set_total_charge(charge)
    return replace(system, charge=charge)
