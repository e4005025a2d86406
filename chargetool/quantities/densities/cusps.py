"""All-electron densities on uniform grids, whose points miss or hit the cusps at the nuclei.

Near a nucleus the density is replaced by the free atom's, whose integral is known.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.model.grid import Grid
from chargetool.numerics.atoms.spherical import RadialDensity
from chargetool.numerics.grids.spheres import Sphere, add_radial
from chargetool.quantities.densities.placement import nearest_indices, values_at

_CORE_RADIUS = 1.2  # bohr
_MARGIN = 3.0  # bohr
_EXACT_SUM = 3e-3  # electrons
_PRINTED = 5e-5  # of all electrons, for the digits of a cube's steps and values
_FINE_FOR_D_SHELLS = 0.15  # bohr
_LIKE_FREE_ATOM = 0.3  # the most by which a core's density differs from the free atom's, relatively
_FARTHEST_FLANK = 0.4  # bohr; further out a pseudo-density can be as high


def _nearest_points(grid: Grid) -> tuple[Array, Array]:
    """The values at the grid points nearest to the nuclei, and the distances to them."""
    positions = grid.system.positions
    places = grid.origin + nearest_indices(grid, positions) @ grid.steps
    return values_at(grid, grid.values, positions), np.linalg.norm(positions - places, axis=1)


def mended(grid: Grid, count_fits: bool, keep_box: bool) -> Grid | None:
    """None if this is no all-electron density. It shares the grid's notes."""
    system, notes = grid.system, grid.notes
    electrons = system.nuclear_charges.sum() - (system.charge or 0)
    # GPAW changes the point nearest to each nucleus so that the sum is exact.
    sum_is_exact = abs(grid.integral() - electrons) < _EXACT_SUM + _PRINTED * electrons
    atoms = _all_electron_atoms(grid, count_fits)
    if sum_is_exact:
        atoms = np.union1d(atoms, _atoms_with_flanks(grid))
    if not len(atoms):
        return None
    source = grid if grid.periodic or keep_box else _extended(grid)
    found = _with_free_cusps(source, atoms)
    if sum_is_exact:
        found = _with_sum_of(source, found)
    if found.integral() > system.numbers.sum() + 5:  # a pseudo-density in a wrong unit
        return None
    valence = system.valence.copy()
    valence[atoms] = system.numbers[atoms]
    if (system.numbers[np.isnan(valence)] <= 2).all():
        valence = np.where(np.isnan(valence), system.numbers, valence)
        notes.settings["valence_from"] = "atomic numbers"
    notes.settings["cusps"] = "corrected"
    notes.warnings.append(
        "This is an all-electron density. A uniform grid misses its cusps, so they were replaced "
        "by the free atoms': good to about 0.01 e, but 0.05 with a minimal basis or a "
        "relativistic run. The wavefunction (Molden, fchk, checkpoint) needs no such correction."
    )
    coarse = np.linalg.norm(grid.steps, axis=1).max() > _FINE_FOR_D_SHELLS
    if sum_is_exact and coarse and system.numbers.max() > 20:
        notes.warnings.append(
            "On this grid an atom with d electrons can be 0.03 e off. With GPAW, write the cube "
            "with gridrefinement=4."
        )
    return replace(found, system=system.with_valence(valence))


def _all_electron_atoms(grid: Grid, count_fits: bool) -> Array:
    """The atoms beyond helium whose nearest point holds half the free atom's density or more.

    On a coarse grid semicore states reach that too, so there a count that fits goes first.
    """
    z, (values, offset) = grid.system.numbers, _nearest_points(grid)
    like_1s = values > 0.7 * z**3 / np.pi * np.exp(-2 * z * offset)
    suspects = np.flatnonzero((z > 2) & ~grid.system.ghosts & like_1s & (offset < 0.6))
    certain = (z > 4) & (values > 1.5 * z)  # beyond any pseudo-density
    if not len(suspects) or (count_fits and not certain[suspects].any()):
        return suspects[:0]
    from chargetool.quantities.atoms.free_atoms import neutral_atom

    free = np.array([neutral_atom(int(z[a]), False).density(offset[a]) for a in suspects])
    ratio = values[suspects] / free
    # A minimal basis falls short at the nucleus itself; a potential or a wrong unit far exceeds.
    return suspects[(ratio > np.where(certain[suspects], 0.3, 0.5)) & (ratio < 2.5)]


def _atoms_with_flanks(grid: Grid) -> Array:
    """The atoms beyond helium around which the next points hold the free atom's density."""
    from chargetool.quantities.atoms.free_atoms import neutral_atom

    system, found = grid.system, []
    if not (system.nuclear_charges > 4).any():  # pseudopotentials keep the 1s of Li and Be
        return np.zeros(0, int)
    next_points = np.vstack([np.eye(3), -np.eye(3)])
    fractional = (system.positions - grid.origin) @ np.linalg.inv(grid.steps)
    for atom in np.flatnonzero(system.nuclear_charges > 2).tolist():
        points = grid.origin + (np.rint(fractional[atom]) + next_points) @ grid.steps
        r = np.linalg.norm(points - system.positions[atom], axis=1)
        free = neutral_atom(system.numbers[atom], False).density(r)
        ratio = np.median(values_at(grid, grid.values, points) / free)
        found += [atom] * bool(abs(ratio - 1) < _LIKE_FREE_ATOM and r.min() < _FARTHEST_FLANK)
    return np.array(found, int)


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


def _extended(grid: Grid) -> Grid:
    """An isolated box with a wider margin, each row falling on as it did at the face."""
    parts, origin = [grid.values, *grid.spin], grid.origin
    for axis, step in enumerate(np.linalg.norm(grid.steps, axis=1)):
        if parts[0].shape[axis] < 2 or parts[0].take([0, -1], axis).max() < 1e-6:
            continue
        count = int(np.ceil(_MARGIN / step))
        powers = np.expand_dims(np.arange(1.0, count + 1), tuple({0, 1, 2} - {axis}))
        ratios = (
            parts[0].take([a], axis) / np.maximum(parts[0].take([b], axis), 1e-30)
            for a, b in ((0, 1), (-1, -2))
        )
        before, after = (np.clip(ratio, 0, np.exp(-step)) ** powers for ratio in ratios)
        parts = [
            np.concatenate(
                [np.flip(p.take([0], axis) * before, axis), p, p.take([-1], axis) * after], axis
            )
            for p in parts
        ]
        origin = origin - count * grid.steps[axis]
    return replace(grid, origin=origin, values=parts[0], spin=tuple(parts[1:]))


def cusp_field(grid: Grid, exact: bool = True) -> Array:
    """The grid's `cusps` at its points. If `exact`, each sums to its integral."""
    field = np.zeros(grid.values.shape)
    for atom, cusp in grid.cusps.items():
        sphere = Sphere(grid.layout, grid.system.positions[atom], 2.2 * _CORE_RADIUS)
        indices, r = sphere.indices_and_distances()
        values = cusp(r)
        if exact:
            values += (cusp.moment() / grid.voxel - values.sum()) * values**2 / (values @ values)
        sphere.add(field, indices, values)
    return field


def _with_free_cusps(grid: Grid, atoms: Array) -> Grid:
    """n becomes P + (n - P) / (1 + (P dV / 0.3)^2), with P the non-relativistic free atoms."""
    from chargetool.quantities.atoms.free_atoms import neutral_atom

    free = {
        atom: neutral_atom(int(grid.system.numbers[atom]), False).density for atom in atoms.tolist()
    }
    promolecule = np.zeros(grid.values.shape)
    for atom, density in free.items():
        add_radial(promolecule, grid.layout, grid.system.positions[atom], 3.0, density)
    values = promolecule + (grid.values - promolecule) / (1 + (promolecule * grid.voxel / 0.3) ** 2)
    faded = {density: density.faded(_CORE_RADIUS) for density in set(free.values())}
    grid = replace(grid, cusps={atom: faded[density] for atom, density in free.items()})
    values += cusp_field(grid) - cusp_field(grid, exact=False)
    return replace(grid, values=values)
