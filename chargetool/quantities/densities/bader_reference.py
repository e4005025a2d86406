"""The density whose basins are wanted, found or built from what a run has.

A pseudo-density has no maxima at many nuclei, and its own basins are nonsense.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.planewave import Pseudopotential
from chargetool.model.run import (
    ALL_ELECTRON,
    DENSITY,
    OWN_PSEUDOPOTENTIALS,
    PAW_OCCUPATIONS,
    STRUCTURE,
    Run,
)
from chargetool.numerics.atoms.harmonics import signed_harmonics
from chargetool.numerics.grids.layout import GridLayout
from chargetool.numerics.grids.resampling import interpolate
from chargetool.numerics.grids.spheres import Sphere, add_radial
from chargetool.quantities.densities.checked_grid import companion_values
from chargetool.quantities.densities.placement import on_spheres
from chargetool.quantities.densities.prepared import GridSpace
from chargetool.quantities.plane_waves.paw import one_centre_densities

Addition = Callable[[Array, GridLayout], None]  # changes the values on a refined grid in place

_FADED = 1e-5  # e/bohr^3, where a core ends
_RINGING, _NOISY = 0.01, 0.02  # e/bohr^3 below zero, and the share of points that may lie there
_BONDING = 0.01  # e/bohr^3; most points above it lie outside the cores
_CORES_ALONE = 0.1  # of the density, at those points
_IN_CORE = 2.0  # e/bohr^3


@dataclass(frozen=True, eq=False)
class Reference:
    name: str  # for the settings
    words: str
    values: Array  # on the points of the density
    additions: list[Addition] = field(default_factory=list)


def given_reference(space: GridSpace, runs: Sequence[Run], notes: Notes) -> Reference:
    """The sum of the runs' grids."""
    source, one_period = space.run.get(DENSITY), tuple(map(slice, space.grid.values.shape))
    total = np.zeros(space.grid.values.shape)
    for run in runs:
        total += companion_values(source, run)[one_period]
        other = run.get(STRUCTURE)
        if len(other) == len(space.system) and not space.system.same_places(other):
            raise InputError(
                "its atoms are not those of the density", "Use one run's files.", run.name
            )
    names = " + ".join(run.name for run in runs)
    _require_valence_electrons(space.grid, total, names)
    if noise := _noise_in(total):
        notes.warnings.append(f"The basins mean nothing if the reference is a density: {noise}.")
    _warn_if_coreless(space.grid, total, notes)
    return Reference(names, f"basins of {names}", total)


def _noise_in(reference: Array) -> str | None:
    """In words, if a density is below zero at more points than ringing explains."""
    share = float(np.mean(reference < -_RINGING))
    return f"it lies far below zero at {share:.0%} of the points" if share > _NOISY else None


def _require_valence_electrons(grid: Grid, reference: Array, name: str) -> None:
    """Cores alone tower over the density at the nuclei, and vanish between the atoms."""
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
    """Look where each free atom's core would hold `_IN_CORE`."""
    from chargetool.quantities.atoms.free_atoms import plain_core

    system = grid.system
    removed = system.nuclear_charges - system.valence
    atoms = np.flatnonzero(removed > 1.5)  # not where the valence is unknown
    if not len(atoms):
        return
    cores = [plain_core(int(system.numbers[atom]), float(removed[atom])) for atom in atoms]
    radii = np.array([core.reach(_IN_CORE) if core else 0.0 for core in cores])
    bare = atoms[on_spheres(grid, reference, atoms, radii).mean(axis=1) < _IN_CORE / 2]
    if len(bare):
        notes.warnings.append(
            f"The reference lacks the core of {', '.join(map(system.name, bare[:10]))}, so "
            "charges can be off by whole electrons. With VASP, give both AECCAR0 and AECCAR2."
        )


def found_reference(space: GridSpace, notes: Notes) -> Reference:
    grid, run = space.grid, space.run
    if run.has(ALL_ELECTRON) and not grid.cusps:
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
    if not grid.system.valence_known:
        notes.warnings.append(
            "Without the valences no cores can be added, so these are the density's own basins. "
            "For a pseudo-density they are wrong: give --valence."
        )
        return own_reference(grid)

    from chargetool.quantities.atoms.free_atoms import pseudopotentials_of

    pseudos = pseudopotentials_of(run, grid.system)
    paw = run.get(PAW_OCCUPATIONS) if any(pseudos) and run.has(PAW_OCCUPATIONS) else None
    flat_hydrogens = _hydrogens_are_flat(grid)
    by_route: dict[str, list[Addition]] = {"PAW": [], "free atoms": [], "cores": []}
    for atom, pseudo in enumerate(pseudos):
        centre = grid.system.positions[atom]
        if pseudo and pseudo.sphere and paw:
            by_route["PAW"].append(partial(_add_paw_sphere, pseudo, paw[atom][:1], centre))
        elif pseudo and (addition := _free_atom_correction(pseudo, centre, run)):
            by_route["free atoms"].append(addition)
        elif addition := _core(grid, atom, flat_hydrogens):
            by_route["cores"].append(addition)
    if by_route["cores"]:
        notes.warnings.append(
            "The run has no all-electron density, so free atoms' cores were added to define the "
            "basins: good to about 0.05 e, but 0.3 across a polar multiple bond, or beside "
            "hydrogen at a low cutoff. Set LAECHG = .TRUE. in VASP; any all-electron "
            "density can be given with --reference."
        )
    used = [route for route in by_route if by_route[route]]
    if not used:
        return own_reference(grid)
    words = {
        "PAW": "its PAW spheres",
        "free atoms": "free atoms' corrections",
        "cores": "free atoms' cores",
    }
    return Reference(
        " + ".join(["density", *used]),
        f"basins of the density with {' and '.join(words[route] for route in used)}",
        grid.values,
        [addition for route in used for addition in by_route[route]],
    )


def own_reference(grid: Grid) -> Reference:
    return Reference("self", "basins of the density itself", grid.values)


def _radial(centre: Array, reach: float, function: Callable[[Array], Array]) -> Addition:
    return lambda values, layout: add_radial(values, layout, centre, reach, function)


def _add_paw_sphere(
    pseudo: Pseudopotential, occupations: Array, centre: Array, values: Array, layout: GridLayout
) -> None:
    assert pseudo.sphere is not None
    data, mesh = pseudo.sphere(), np.maximum(pseudo.r, 1e-6)
    (whole,), (smooth,) = one_centre_densities(pseudo, occupations)
    sphere = Sphere(layout, centre, mesh[data.points - 1])
    indices, r = sphere.indices_and_distances()
    harmonics = signed_harmonics(
        range(len(data.augmentation)), sphere.vectors() / np.maximum(r, 1e-9)[:, None]
    )
    parts = (np.interp(r, mesh, f / mesh**2) * y for f, y in zip(whole - smooth, harmonics))
    sphere.add(values, indices, sum(parts, np.zeros(len(r))))
    reach = mesh[data.core_density > _FADED].max(initial=0)
    add_radial(values, layout, centre, reach, lambda r: np.interp(r, mesh, data.core_density))


def _lost_to_cutoff(pseudo: Pseudopotential, cutoff: float, r: Array) -> Array:
    """The density that hydrogen's pseudo-atom loses with the plane waves beyond a cutoff."""
    u = pseudo.orbitals[0].values
    top = (2 * cutoff) ** 0.5
    q = (np.arange(200) + 0.5) * top / 200
    amplitudes = np.sin(np.outer(q, pseudo.r)) @ (u * pseudo.dr * (pseudo.r < 15))
    kept = 2 / np.pi * top / 200 * amplitudes @ np.sin(np.outer(q, r)) / r
    whole = np.interp(r, pseudo.r[1:], u[1:] / pseudo.r[1:])
    return pseudo.orbitals[0].occupation * (whole**2 - kept**2) / (4 * np.pi)


def _free_atom_correction(pseudo: Pseudopotential, centre: Array, run: Run) -> Addition | None:
    """The all-electron atom less the pseudo-atom; for hydrogen, their ratio."""
    from chargetool.quantities.atoms.free_atoms import generating_atom

    if (atoms := generating_atom(pseudo)) is None:
        return None
    whole, smooth = atoms
    if pseudo.number > 1:
        return _radial(centre, 4.0, lambda r: whole(r) - smooth(r))
    lost = _lost_to_cutoff(pseudo, run.get(OWN_PSEUDOPOTENTIALS).cutoff, smooth.r)
    smooth = replace(smooth, values=smooth.values - lost)

    def scale(values: Array, layout: GridLayout) -> None:
        indices, r = Sphere(layout, centre, 1.5).indices_and_distances()
        values.reshape(-1)[indices] *= whole(r) / np.maximum(smooth(r), 1e-3)

    return scale


def _hydrogens_are_flat(grid: Grid) -> bool:
    """Whether they average less at the nucleus than the free atom's 1 / pi."""
    hydrogens = grid.system.positions[(grid.system.numbers == 1) & ~grid.system.ghosts]
    if not len(hydrogens) or grid.cusps or min(grid.values.shape) < 6:
        return False
    fractional = (hydrogens - grid.origin) @ np.linalg.inv(grid.steps)
    return bool(interpolate(grid.values, fractional, bool(grid.periodic)).mean() < 1 / np.pi)


def _hydrogen_cusp(r: Array) -> Array:
    """exp(-2r) / pi less the even polynomial of its value, slope, curvature and charge at r = 1."""
    powers, edge = np.arange(0, 8, 2), np.exp(-2) / np.pi
    conditions = [powers**0, powers, powers * (powers - 1), 4 * np.pi / (powers + 3)]
    coefficients = np.linalg.solve(conditions, [edge, -2 * edge, 4 * edge, 1 - 5 * np.exp(-2)])
    return np.exp(-2 * r) / np.pi - np.polyval(coefficients[::-1], r * r)


def _core(grid: Grid, atom: int, flat_hydrogens: bool) -> Addition | None:
    from chargetool.quantities.atoms.free_atoms import plain_core

    number, valence, centre = (
        values[atom] for values in (grid.system.numbers, grid.system.valence, grid.system.positions)
    )
    if number == 1 and valence:
        return _radial(centre, 1.0, _hydrogen_cusp) if flat_hydrogens else None
    core = plain_core(int(number), float(number - valence)) if valence else None
    return _radial(centre, core.reach(_FADED), core) if core else None
