"""Which of a run's quantities gives the potential for a fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from chargetool.errors import InputError, OptionError
from chargetool.methods.esp import guards as esp_guards
from chargetool.methods.esp import samples as sampling
from chargetool.methods.esp.samples import Rows, Sites
from chargetool.model.notes import Notes
from chargetool.model.points import Points
from chargetool.model.run import (
    FOURIER_DENSITY,
    POTENTIAL,
    STRUCTURE,
    WAVEFUNCTION,
    Run,
)
from chargetool.model.system import ByAtom
from chargetool.quantities.bond_lengths import warn_of_impossible_bonds
from chargetool.quantities.densities import molecule
from chargetool.quantities.potentials import grid as potential_grid
from chargetool.quantities.potentials.molecule import molecular_potential
from chargetool.quantities.user_values import with_user_values


class PotentialSource:
    """Where the potential comes from. That also settles the boundary and the total charge."""

    def __init__(
        self,
        run: Run,
        points: Points | None,
        periodic: bool | None,
        valence: ByAtom | None,
        charge: float | None,
    ) -> None:
        self._points, self._grid, self._wavefunction = points, None, None
        self._computed = potential_grid.is_computed(run)
        if run.has(WAVEFUNCTION):
            molecule.require_no_grid_options(periodic)
            found = self._wavefunction = molecule.settled(run, valence, charge)
            system, self.notes = found.system, found.notes
            if not system.valence_known or not all(check.passed for check in self.notes.checks):
                raise InputError(
                    "the valences and total charge do not match the electrons, and the "
                    "potential needs them",
                    "Give --valence for atoms with a pseudopotential, and --charge for an ion.",
                )
            charge = self.notes.settings["charge"]
        elif run.has(POTENTIAL) or self._computed:
            self._grid = potential_grid.potential_grid(run, periodic, valence, charge)
            system, self.notes = self._grid.system, self._grid.notes
        elif points is not None and points.potential is not None:
            system, self.notes = run.get(STRUCTURE), Notes()
            if periodic and system.cell is None:
                raise OptionError("--periodic needs a structure with a cell", "Give one.")
            system = replace(system, cell=None) if periodic is False else system
            warn_of_impossible_bonds(system, self.notes)
        elif points is not None:
            raise InputError(
                f"it has no fourth column with the potential, and {run.name} holds none",
                "Add the column, or give a wavefunction or a potential grid as the input.",
                points.name,
            )
        elif run.quantities == (STRUCTURE,) and run.format == "structure":
            raise InputError("a bare structure holds no potential", "Give one with --points.")
        else:
            raise run.missing(POTENTIAL, FOURIER_DENSITY, WAVEFUNCTION)
        system = with_user_values(system, valence, charge)
        # Scripts that imitate Gaussian's file write a fixed 0, so it overrules nothing.
        if system.charge is None and points is not None and points.charge:
            system = replace(system, charge=points.charge, electrons=None)
            self.notes.remarks.append(f"The total charge is that which {points.name} states.")
        if system.electrons is not None:
            self.notes.warnings.append(
                f"The run has {system.electrons:g} electrons but no valences, so its total charge "
                f"was taken as {system.charge or 0:g}. Give --valence or --charge."
            )
        self.system = replace(system, charge=system.charge or 0.0)
        self.notes.settings["charge"] = self.system.charge

    def rows(self, sites: Sites, potential: str | None, unit: str | None) -> Iterator[Rows]:
        points, notes = self._points, self.notes
        if points is None:
            notes.settings["shells"] = [sites.inner, sites.outer]
        else:
            notes.settings["points"] = points.name
            esp_guards.warn_of_misplaced_points(points, sites, notes)
        if points is not None and points.potential is not None:
            if points.unit is not None and unit is None:
                cause = f"the header names the unit {points.unit}"
                raise InputError(cause, f"Confirm it with --unit {points.unit}.", points.name)
            factor = potential_grid.conversion(potential or "esp", unit or "hartree", notes)
            points = replace(points, potential=factor * points.potential)
            if self._wavefunction is not None:
                esp_guards.compare_with_wavefunction(points, self._wavefunction, notes)
        elif (grid := self._grid) is not None:
            if self._computed:
                factor = potential_grid.require_own_meaning(grid, potential, unit)
            else:
                factor = potential_grid.to_atomic_units(grid, potential, unit)
                grid = potential_grid.as_ewald_sum(grid, factor) if grid.periodic else grid
                grid = potential_grid.with_gaps(grid)
            if points is None:
                return sampling.grid_rows(grid, factor, sites)
            points = sampling.from_grid(points, grid, factor)
        else:
            assert self._wavefunction is not None
            if potential or unit:
                raise OptionError("--potential and --unit describe a grid or points", "Drop them.")
            if points is None:
                points, notes.settings["spacing"] = sampling.shell_points(sites), sampling.SPACING
            values = molecular_potential(self._wavefunction, points.positions, notes)
            points = replace(points, potential=values)
        return sampling.point_rows(points, sites)
