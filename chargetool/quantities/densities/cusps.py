"""All-electron densities on uniform grids, whose points miss or hit the cusps at the nuclei.

An atom has all its electrons if the grid point nearest to its nucleus holds about what the free
atom has there. Where the writer has changed that point to make the sum exact, the six next ones
decide. Near such a nucleus the density is replaced by the free atom's, whose integral is known.
These free atoms are non-relativistic, like most runs that write such a grid.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.model.grid import Grid
from chargetool.numerics.atoms.spherical import RadialDensity
from chargetool.numerics.grids.spheres import Sphere, add_radial
from chargetool.quantities.densities.placement import nearest_indices, values_at
from chargetool.quantities.densities.plausibility import MOST_EXTRA

# Telling an all-electron density.
_LIKE_1S = 0.7  # of a hydrogen-like 1s electron's density: worth solving the free atom for
_FARTHEST_POINT = 0.6  # bohr from the nucleus; further out a point tells nothing
_BEYOND_PSEUDO = 1.5  # e/bohr^3 times Z: no pseudo-density beyond beryllium is as high
# A point's value over the free atom's. A minimal basis falls short at the nucleus itself, and a
# potential or a wrong unit far exceeds it.
_LEAST_RATIO, _LEAST_RATIO_IF_CERTAIN, _MOST_RATIO = 0.5, 0.3, 2.5
_EXACT_SUM, _PRINTED = 3e-3, 5e-5  # electrons; and of all, for the digits of a cube
_LIKE_FREE_ATOM = 0.3  # the most by which a core's density differs from the free atom's, relatively
_FARTHEST_FLANK = 0.4  # bohr; further out a pseudo-density can be as high

# Mending it.
_CORE_RADIUS = 1.2  # bohr: a cusp is the free atom times exp(-(r / this)^4)
_CUSP_REACH = 2.2 * _CORE_RADIUS
_PROMOLECULE_REACH = 3.0  # bohr
_UNRESOLVED = 0.3  # electrons of the free atoms on one point, at which the file's value counts half
_MARGIN = 3.0  # bohr that an isolated box is widened by
_FADED = 1e-6  # e/bohr^3 at a face that needs no margin
_FINE_FOR_D_SHELLS = 0.15  # bohr


def mended(grid: Grid, count_fits: bool, keep_box: bool) -> Grid | None:
    """The grid with sound cusps, sharing its notes; None if it is no all-electron density.

    `count_fits` says that its electrons are those of some usual valences.
    """
    system = grid.system
    electrons = system.nuclear_charges.sum() - (system.charge or 0)
    # GPAW changes the point nearest to each nucleus so that the sum is exact.
    sum_is_exact = abs(grid.integral() - electrons) < _EXACT_SUM + _PRINTED * electrons
    atoms = _atoms_with_peaks(grid, count_fits)
    if sum_is_exact:
        atoms = np.union1d(atoms, _atoms_with_flanks(grid))
    if not len(atoms):
        return None
    source = grid if grid.periodic or keep_box else _widened(grid)
    found = _with_free_cusps(source, atoms)
    if sum_is_exact:
        found = _with_sum_of(source, found)
    if found.integral() > system.numbers.sum() + MOST_EXTRA:  # a pseudo-density in a wrong unit
        return None
    found = _with_all_electrons(found, atoms)
    _describe(grid, sum_is_exact)
    return found


def cusp_field(grid: Grid, exact: bool = True) -> Array:
    """The grid's `cusps` at its points. If `exact`, the highest points make each sum right."""
    field = np.zeros(grid.values.shape)
    for atom, cusp in grid.cusps.items():
        sphere = Sphere(grid.layout, grid.system.positions[atom], _CUSP_REACH)
        indices, r = sphere.indices_and_distances()
        values = cusp(r)
        if exact:
            values += (cusp.moment() / grid.voxel - values.sum()) * values**2 / (values @ values)
        sphere.add(field, indices, values)
    return field


def _free_density(number: int) -> RadialDensity:
    from chargetool.quantities.atoms.free_atoms import neutral_atom  # SciPy, which most grids spare

    return neutral_atom(number, relativistic=False).density


def _atoms_with_peaks(grid: Grid, count_fits: bool) -> Array:
    """The atoms beyond helium whose nearest point holds about the free atom's density.

    On a coarse grid semicore states reach that too, so there a count that fits goes first.
    """
    z, positions = grid.system.numbers, grid.system.positions
    values = values_at(grid, grid.values, positions)
    r = np.linalg.norm(positions - grid.layout.positions(nearest_indices(grid, positions)), axis=1)
    like_1s = values > _LIKE_1S * z**3 / np.pi * np.exp(-2 * z * r)
    suspects = np.flatnonzero((z > 2) & ~grid.system.ghosts & like_1s & (r < _FARTHEST_POINT))
    certain = ((z > 4) & (values > _BEYOND_PSEUDO * z))[suspects]
    if not len(suspects) or (count_fits and not certain.any()):
        return suspects[:0]
    ratio = values[suspects] / np.array([_free_density(z[atom])(r[atom]) for atom in suspects])
    least = np.where(certain, _LEAST_RATIO_IF_CERTAIN, _LEAST_RATIO)
    return suspects[(ratio > least) & (ratio < _MOST_RATIO)]


def _atoms_with_flanks(grid: Grid) -> Array:
    """The atoms beyond helium around which the six next points hold the free atom's density."""
    system, found = grid.system, []
    if not (system.nuclear_charges > 4).any():  # pseudopotentials keep the 1s of Li and Be
        return np.zeros(0, int)
    next_points = np.vstack([np.eye(3), -np.eye(3)])
    nearest = np.rint(grid.layout.coordinates(system.positions))
    for atom in np.flatnonzero(system.nuclear_charges > 2).tolist():
        points = grid.layout.positions(nearest[atom] + next_points)
        r = np.linalg.norm(points - system.positions[atom], axis=1)
        free = _free_density(system.numbers[atom])(r)
        ratio = np.median(values_at(grid, grid.values, points) / free)
        if abs(ratio - 1) < _LIKE_FREE_ATOM and r.min() < _FARTHEST_FLANK:
            found.append(atom)
    return np.array(found, int)


def _widened(grid: Grid) -> Grid:
    """An isolated box with a margin, each row falling on as it did at the face."""
    parts, origin = [grid.values, *grid.spin], grid.origin
    for axis, step in enumerate(np.linalg.norm(grid.steps, axis=1)):
        total = parts[0]
        if total.shape[axis] < 2 or total.take([0, -1], axis).max() < _FADED:
            continue
        count = int(np.ceil(_MARGIN / step))
        planes_out = np.expand_dims(np.arange(1.0, count + 1), tuple({0, 1, 2} - {axis}))
        ratios = (
            total.take([face], axis) / np.maximum(total.take([inside], axis), 1e-30)
            for face, inside in ((0, 1), (-1, -2))
        )
        # No row falls more slowly than exp(-r).
        before, after = (np.clip(ratio, 0, np.exp(-step)) ** planes_out for ratio in ratios)
        parts = [
            np.concatenate(
                [np.flip(p.take([0], axis) * before, axis), p, p.take([-1], axis) * after], axis
            )
            for p in parts
        ]
        origin = origin - count * grid.steps[axis]
    return replace(grid, origin=origin, values=parts[0], spin=tuple(parts[1:]))


def _with_free_cusps(grid: Grid, atoms: Array) -> Grid:
    """n becomes P + (n - P) / (1 + (P dV / 0.3)^2), with P the sum of the free atoms."""
    free = {atom: _free_density(grid.system.numbers[atom]) for atom in atoms.tolist()}
    promolecule = np.zeros(grid.values.shape)
    for atom, density in free.items():
        centre = grid.system.positions[atom]
        add_radial(promolecule, grid.layout, centre, _PROMOLECULE_REACH, density)
    damping = 1 + (promolecule * grid.voxel / _UNRESOLVED) ** 2
    values = promolecule + (grid.values - promolecule) / damping
    faded = {density: density.faded(_CORE_RADIUS) for density in set(free.values())}
    grid = replace(grid, cusps={atom: faded[density] for atom, density in free.items()})
    values += cusp_field(grid) - cusp_field(grid, exact=False)
    return replace(grid, values=values)


def _with_sum_of(source: Grid, mended: Grid) -> Grid:
    """Give the electrons that mending lost or gained back to the 1s shells where it did so."""
    change = source.values - mended.values
    lost = float(change.sum()) * mended.voxel
    by_atom = {}
    for atom in mended.cusps:
        sphere = Sphere(mended.layout, mended.system.positions[atom], _CORE_RADIUS)
        own = change.take(sphere.indices_and_distances()[0]).sum()
        by_atom[atom] = max(own * np.sign(lost), 1e-12)
    cusps = {}
    for atom, cusp in mended.cusps.items():
        shell = RadialDensity(cusp.r, np.exp(-2 * mended.system.numbers[atom] * cusp.r))
        share = lost * by_atom[atom] / sum(by_atom.values())
        cusps[atom] = RadialDensity(cusp.r, cusp.values + share / shell.moment() * shell.values)
    restored = replace(mended, cusps=cusps)
    return replace(restored, values=mended.values + cusp_field(restored) - cusp_field(mended))


def _with_all_electrons(grid: Grid, atoms: Array) -> Grid:
    """With Z as these atoms' valences; for H and He too, if all heavier atoms have one."""
    system, valence = grid.system, grid.system.valence.copy()
    valence[atoms] = system.numbers[atoms]
    if (system.numbers[np.isnan(valence)] <= 2).all():
        valence = np.where(np.isnan(valence), system.numbers, valence)
        grid.notes.settings["valence_from"] = "atomic numbers"
    return replace(grid, system=system.with_valence(valence))


def _describe(grid: Grid, sum_is_exact: bool) -> None:
    grid.notes.settings["cusps"] = "corrected"
    grid.notes.decimals = 2
    grid.notes.warnings.append(
        "This is an all-electron density. A uniform grid misses its cusps, so they were replaced "
        "by the free atoms': good to about 0.01 e, but 0.05 with a minimal basis or a "
        "relativistic run. The wavefunction (Molden, fchk, checkpoint) needs no such correction."
    )
    coarse = np.linalg.norm(grid.steps, axis=1).max() > _FINE_FOR_D_SHELLS
    if sum_is_exact and coarse and grid.system.numbers.max() > 20:  # beyond calcium
        grid.notes.warnings.append(
            "On this grid an atom with d electrons can be 0.03 e off. With GPAW, write the cube "
            "with gridrefinement=4."
        )
