"""What is added around each atom to make a pseudo-density an all-electron one.

There are three routes, the best first: a PAW sphere's own data; the free atom less the
pseudo-atom; the free atom's core. The additions are sharp, so they are made after refining a grid.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from chargetool.arrays import Array
from chargetool.model.grid import Grid
from chargetool.model.pseudopotential import AtomicFunctions, FrozenCore
from chargetool.model.run import PAW_OCCUPATIONS, PLANE_WAVE_STATES, Run
from chargetool.numerics.atoms.harmonics import signed_harmonics
from chargetool.numerics.grids.layout import GridLayout
from chargetool.numerics.grids.resampling import interpolate
from chargetool.numerics.grids.spheres import Sphere, add_radial
from chargetool.quantities.atoms.cores import PSEUDISED_WITHIN, frozen_cores, generating_atom
from chargetool.quantities.atoms.free_atoms import plain_core
from chargetool.quantities.plane_waves.paw import one_centre_densities

Addition = Callable[[Array, GridLayout], None]  # changes the values on a grid in place

_FADED = 1e-5  # e/bohr^3, where a core ends
_HYDROGEN_AT_NUCLEUS = 1 / np.pi  # e/bohr^3, of the free atom
_HYDROGEN_SCALED_WITHIN = 1.5  # bohr
_WAVE_NUMBERS = 200  # points of the integral over q, up to the cutoff
_ORBITAL_REACH = 15.0  # bohr


@dataclass
class Restoration:
    """The atoms' additions, by the route that gave them."""

    paw_spheres: list[Addition] = field(default_factory=list)
    free_atoms: list[Addition] = field(default_factory=list)
    plain_cores: list[Addition] = field(default_factory=list)


def restoration(run: Run, grid: Grid) -> Restoration:
    """For a grid whose valences are known."""
    cores, found = frozen_cores(run, grid.system), Restoration()
    occupations = run.get(PAW_OCCUPATIONS) if any(cores) and run.has(PAW_OCCUPATIONS) else None
    flat_hydrogens = _hydrogens_are_flat(grid)
    for atom, (core, centre) in enumerate(zip(cores, grid.system.positions)):
        if core and core.sphere and occupations:
            found.paw_spheres.append(partial(_add_paw_sphere, core, occupations[atom][:1], centre))
        elif core and (addition := _free_atom_correction(core, centre, run)):
            found.free_atoms.append(addition)
        elif addition := _plain_core(grid, atom, flat_hydrogens):
            found.plain_cores.append(addition)
    return found


def _radial(centre: Array, reach: float, function: Callable[[Array], Array]) -> Addition:
    return lambda values, layout: add_radial(values, layout, centre, reach, function)


def _add_paw_sphere(
    core: FrozenCore, occupations: Array, centre: Array, values: Array, layout: GridLayout
) -> None:
    """The sum over L and M of (n_LM - n~_LM)(r) Y_LM, and the core."""
    assert core.sphere is not None
    data, mesh = core.sphere(), np.maximum(core.functions.r, 1e-6)
    (whole,), (smooth,) = one_centre_densities(core, occupations)
    sphere = Sphere(layout, centre, mesh[data.points - 1])
    indices, r = sphere.indices_and_distances()
    directions = sphere.vectors() / np.maximum(r, 1e-9)[:, None]
    harmonics = signed_harmonics(range(len(data.augmentation)), directions)
    parts = (np.interp(r, mesh, f / mesh**2) * y for f, y in zip(whole - smooth, harmonics))
    sphere.add(values, indices, sum(parts, np.zeros(len(r))))
    reach = mesh[data.core_density > _FADED].max(initial=0)
    add_radial(values, layout, centre, reach, lambda r: np.interp(r, mesh, data.core_density))


def _free_atom_correction(core: FrozenCore, centre: Array, run: Run) -> Addition | None:
    """The all-electron atom less the pseudo-atom.

    A bonded hydrogen is far from the free one, so its density is scaled by their ratio instead.
    """
    if (atoms := generating_atom(core)) is None:
        return None
    whole, smooth = atoms
    if core.functions.number > 1:
        return _radial(centre, PSEUDISED_WITHIN, lambda r: whole(r) - smooth(r))
    lost = _lost_to_cutoff(core.functions, run.get(PLANE_WAVE_STATES).cutoff, smooth.r)
    smooth = replace(smooth, values=smooth.values - lost)

    def scale(values: Array, layout: GridLayout) -> None:
        indices, r = Sphere(layout, centre, _HYDROGEN_SCALED_WITHIN).indices_and_distances()
        values.reshape(-1)[indices] *= whole(r) / np.maximum(smooth(r), 1e-3)

    return scale


def _lost_to_cutoff(hydrogen: AtomicFunctions, cutoff: float, r: Array) -> Array:
    """The density at r that the pseudo-atom loses with the plane waves beyond a cutoff.

    With u = r R of its s orbital, a(q) is the integral of u sin(q r) dr, and what is kept of u is
    2 / pi times the integral of a(q) sin(q r) dq up to q^2 / 2 = cutoff.
    """
    mesh, orbital, highest = hydrogen.r, hydrogen.orbitals[0], (2 * cutoff) ** 0.5
    q = (np.arange(_WAVE_NUMBERS) + 0.5) * highest / _WAVE_NUMBERS
    u = orbital.values
    amplitudes = np.sin(np.outer(q, mesh)) @ (u * hydrogen.dr * (mesh < _ORBITAL_REACH))
    kept = 2 / np.pi * highest / _WAVE_NUMBERS * amplitudes @ np.sin(np.outer(q, r)) / r
    whole = np.interp(r, mesh[1:], u[1:] / mesh[1:])
    return orbital.occupation * (whole**2 - kept**2) / (4 * np.pi)


def _plain_core(grid: Grid, atom: int, flat_hydrogens: bool) -> Addition | None:
    """The free atom's innermost electrons. Hydrogen has none, but may have lost its cusp."""
    system = grid.system
    number, valence, centre = system.numbers[atom], system.valence[atom], system.positions[atom]
    if not valence:  # a ghost
        return None
    if number == 1:
        return _radial(centre, 1.0, _hydrogen_cusp) if flat_hydrogens else None
    core = plain_core(int(number), float(number - valence))
    return _radial(centre, core.reach(_FADED), core) if core else None


def _hydrogens_are_flat(grid: Grid) -> bool:
    """Whether they average less at the nucleus than the free atom has."""
    hydrogens = grid.system.positions[(grid.system.numbers == 1) & ~grid.system.ghosts]
    if not len(hydrogens) or grid.cusps or min(grid.values.shape) < 6:
        return False
    at_nuclei = interpolate(grid.values, grid.layout.coordinates(hydrogens), bool(grid.periodic))
    return bool(at_nuclei.mean() < _HYDROGEN_AT_NUCLEUS)


def _hydrogen_cusp(r: Array) -> Array:
    """exp(-2r) / pi less the even polynomial of its value, slope, curvature and charge at r = 1."""
    powers, edge = np.arange(0, 8, 2), np.exp(-2) / np.pi
    conditions = [powers**0, powers, powers * (powers - 1), 4 * np.pi / (powers + 3)]
    coefficients = np.linalg.solve(conditions, [edge, -2 * edge, 4 * edge, 1 - 5 * np.exp(-2)])
    return np.exp(-2 * r) / np.pi - np.polyval(coefficients[::-1], r * r)
