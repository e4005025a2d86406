"""The density whose basins are wanted, found or built from what a run has.

A pseudo-density has no maxima at many nuclei, and its own basins are nonsense.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.run import ALL_ELECTRON, DENSITY, STRUCTURE, Run
from chargetool.quantities.densities.checked_grid import companion_values
from chargetool.quantities.densities.on_grid import GridDensity
from chargetool.quantities.densities.placement import on_spheres

if TYPE_CHECKING:
    from chargetool.quantities.densities.restoration import Addition

_RINGING, _NOISY = 0.01, 0.02  # e/bohr^3 below zero, and the share of points that may lie there
_BONDING = 0.01  # e/bohr^3; most points above it lie outside the cores
_CORES_ALONE = 0.1  # of the density, at those points
_IN_CORE = 2.0  # e/bohr^3
_LEAST_CORE = 1.5  # electrons


@dataclass(frozen=True, eq=False)
class Reference:
    """The density that defines the basins: values, and what to add once they are refined."""

    name: str  # for the settings
    words: str  # for the description
    values: Array  # on the points of the density
    additions: list[Addition] = field(default_factory=list)
    good_to: float | None = 0.03  # e, of the charges; None where a warning says more


def given_reference(density: GridDensity, runs: Sequence[Run], notes: Notes) -> Reference:
    """The sum of the runs' grids."""
    source, one_period = density.run.get(DENSITY), tuple(map(slice, density.grid.values.shape))
    total = np.zeros(density.grid.values.shape)
    for run in runs:
        total += companion_values(source, run)[one_period]
        other = run.get(STRUCTURE)
        if len(other) == len(density.system) and not density.system.same_places(other):
            raise InputError(
                "its atoms are not those of the density", "Use one run's files.", run.name
            )
    names = " + ".join(run.name for run in runs)
    _require_valence_electrons(density.grid, total, names)
    if noise := _noise_in(total):
        notes.warnings.append(f"The basins mean nothing if the reference is a density: {noise}.")
    _warn_if_coreless(density.grid, total, notes)
    return Reference(names, f"basins of {names}", total)


def _noise_in(reference: Array) -> str | None:
    """In words, if a density is below zero at more points than ringing explains."""
    share = float(np.mean(reference < -_RINGING))
    return f"it lies far below zero at {share:.0%} of the points" if share > _NOISY else None


def _require_valence_electrons(grid: Grid, reference: Array, name: str) -> None:
    """Refuse cores alone: they tower over the density at the nuclei, and vanish in between."""
    bonding = grid.values > _BONDING
    if not bonding.any() or reference.max() < grid.values.max():
        return
    if np.median(reference[bonding] / grid.values[bonding]) < _CORES_ALONE:
        raise InputError(
            "this reference holds the core electrons alone, which do not define the basins",
            "Add the valence electrons: with VASP, give both AECCAR0 and AECCAR2.",
            name,
        )


def _warn_if_coreless(grid: Grid, reference: Array, notes: Notes) -> None:
    """Warn unless the reference holds about `_IN_CORE` where each free atom's core does."""
    from chargetool.quantities.atoms.free_atoms import plain_core

    system = grid.system
    removed = system.nuclear_charges - system.valence
    atoms = np.flatnonzero(removed > _LEAST_CORE)  # not where the valence is unknown
    if not len(atoms):
        return
    cores = [plain_core(int(system.numbers[atom]), float(removed[atom])) for atom in atoms]
    radii = np.array([core.reach(_IN_CORE) if core else 0.0 for core in cores])
    bare = atoms[on_spheres(grid, reference, atoms, radii).mean(axis=1) < _IN_CORE / 2]
    if len(bare):
        notes.warnings.append(
            f"The reference lacks the core of {system.names(bare)}, so "
            "charges can be off by whole electrons. With VASP, give both AECCAR0 and AECCAR2."
        )


def found_reference(density: GridDensity, notes: Notes) -> Reference:
    """The run's all-electron density if it has a sound one; else one that is built here."""
    grid, run = density.grid, density.run
    if run.has(ALL_ELECTRON) and not grid.cusps and (stored := _stored_reference(run, grid, notes)):
        return stored
    if not grid.system.valence_known:
        notes.warnings.append(
            "Without the valences no cores can be added, so these are the density's own basins. "
            "For a pseudo-density they are wrong: give --valence."
        )
        return own_reference(grid)
    return _built_reference(run, grid, notes)


def _stored_reference(run: Run, grid: Grid, notes: Notes) -> Reference | None:
    try:
        stored = run.get(ALL_ELECTRON)
        if not (grid.same_points(stored) and grid.system.same_places(stored.system)):
            cause = "their grid or atoms are not the density's, as after a relaxation"
        elif noise := _noise_in(stored.values):
            cause = f"their sum is full of noise: {noise}"
        else:
            return Reference("AECCAR0 + AECCAR2", "basins of AECCAR0 + AECCAR2", stored.values)
    except InputError as error:
        cause = f"{error.path}: {error.cause}"
    notes.warnings.append(f"The AECCAR files were set aside: {cause}.")
    return None


def _built_reference(run: Run, grid: Grid, notes: Notes) -> Reference:
    from chargetool.quantities.densities.restoration import restoration

    found = restoration(run, grid)
    if found.plain_cores:
        notes.warnings.append(
            "The run has no all-electron density, so free atoms' cores were added to define the "
            "basins: good to about 0.05 e, but 0.3 across a polar multiple bond, or beside "
            "hydrogen at a low cutoff. In VASP, set LAECHG = .TRUE.; any all-electron "
            "density can be given with --reference."
        )
    routes = [
        ("PAW", "its PAW spheres", found.paw_spheres),
        ("free atoms", "free atoms' corrections", found.free_atoms),
        ("cores", "free atoms' cores", found.plain_cores),
    ]
    used = [route for route in routes if route[2]]
    if not used:
        return own_reference(grid)
    names, words, additions = zip(*used)
    return Reference(
        " + ".join(["density", *names]),
        f"basins of the density with {' and '.join(words)}",
        grid.values,
        [addition for of_route in additions for addition in of_route],
        None if found.plain_cores else 0.05 if found.free_atoms else 0.03,
    )


def own_reference(grid: Grid) -> Reference:
    """The density itself, which is right for an all-electron one."""
    return Reference("self", "basins of the density itself", grid.values)
