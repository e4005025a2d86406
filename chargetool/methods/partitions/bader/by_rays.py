"""Bader basins of a Gaussian wavefunction, by rays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.partitions.bader.on_grid import (
    warn_of_missing_maxima,
    warn_of_stray_electrons,
)
from chargetool.methods.partitions.interface import Shares
from chargetool.model.notes import Notes
from chargetool.model.system import System
from chargetool.numerics.algebra.matrices import group_sums
from chargetool.numerics.atoms.spherical import RadialDensity
from chargetool.numerics.cells.rays import Pieces, RayTracer
from chargetool.numerics.gaussians.quadrature import lebedev_sphere
from chargetool.numerics.lattices.images import distances
from chargetool.quantities.densities.molecule import MolecularSpace, scattered
from chargetool.quantities.densities.prepared import FINE_GRID, PointFields

_DIRECTIONS_NEAR_NUCLEI = 302
# Electrons, in a triangle of directions. An electron at a surface is worth several hartree.
_TOLERANCE, _TOLERANCE_FOR_ENERGIES = 2e-4, 4e-5
_MISSED_ELECTRONS = 0.003  # times the root of the number of atoms
_FADED = 1e-5  # the value of a basis function at which rays end
_OFF_NUCLEUS = 0.4  # bohr; an acidic hydrogen's maximum lies up to 0.2 from it
_LEAST_REACH = 9.0  # bohr
_ENVELOPE = 1e-3  # e/bohr^3: a molecule's basins are open, so volumes end at this density


def _core_gradient(cores: Sequence[tuple[Array, RadialDensity]], points: Array) -> Array:
    total = np.zeros((3, len(points)))
    for centre, core in cores:
        vectors = (points - centre).T
        r = np.maximum(np.linalg.norm(vectors, axis=0), 1e-3)
        total += (core(r * 1.01) - core(r * 0.99)) / (0.02 * r * r) * vectors
    return total


def molecule_basins(
    space: MolecularSpace,
    fields: PointFields | None,
    bare: bool,
    vacuum: float | None,
    notes: Notes,
) -> Shares:
    """Unless `bare`, the cores that an ECP took out count in the reference."""
    system, components = space.system, len(space.wavefunction.density)
    nuclei = np.flatnonzero(~system.ghosts)
    tolerance = _TOLERANCE if fields is None else _TOLERANCE_FOR_ENERGIES
    tracer = _tracer(space, [] if bare else _missing_cores(space, notes), tolerance, notes)

    atoms, maxima, integrals = [], [], []
    for pieces in tracer.basins(*lebedev_sphere(_DIRECTIONS_NEAR_NUCLEI)):
        atoms.append(nuclei[pieces.atom])
        maxima.append(pieces.maximum)
        integrals.append(_integrals(space, pieces, fields, vacuum))
    by_piece = np.hstack(integrals)
    with_vacuum, volumes, *rows = group_sums(by_piece, np.concatenate(atoms), len(system))

    _warn_of_maxima(system, tracer, np.concatenate(maxima), by_piece[0], notes)
    notes.settings["rays"] = round(tracer.rays / len(nuclei))
    notes.check(
        "basin sum",
        with_vacuum.sum(),
        space.wavefunction.electrons,
        _MISSED_ELECTRONS * len(nuclei) ** 0.5,
        "The rays miss parts of a contorted basin. Use a density cube.",
    )
    shares = Shares.of(np.array(rows), components)
    shares.columns = {"volume": volumes, "surface_distance": np.full(len(system), np.nan)}
    shares.columns["surface_distance"][nuclei] = tracer.nearest_surface
    if vacuum is not None:
        notes.settings["vacuum"] = vacuum
        shares.summary["vacuum_electrons"] = with_vacuum.sum() - shares.components[0].sum()
    notes.settings["volume_within"] = vacuum or _ENVELOPE
    if fields is not None:
        quadrature, values = space.sampled(FINE_GRID, fields, notes)
        shares.missed = values[components:] @ quadrature.weights - shares.fields.sum(axis=1)
    return shares


def _integrals(
    space: MolecularSpace, pieces: Pieces, fields: PointFields | None, vacuum: float | None
) -> Array:
    """(rows, pieces): all electrons, and the volume; outside the vacuum, densities and fields."""
    points, volumes = pieces.quadrature(space.system.positions[~space.system.ghosts])
    functions = [space.densities] if fields is None else [space.densities, fields]
    values = np.vstack([scattered(function, points.reshape(-1, 3)) for function in functions])
    values = values.reshape(-1, *volumes.shape)
    density = values[0]
    kept = 1.0 if vacuum is None else _share_above(density, vacuum)
    integrands = np.array([density, _share_above(density, vacuum or _ENVELOPE), *(values * kept)])
    return np.einsum("fpn,pn->fp", integrands, volumes)


def _missing_cores(space: MolecularSpace, notes: Notes) -> list[tuple[Array, RadialDensity]]:
    """The position and density of each core that the wavefunction lacks."""
    system, own = space.system, space.wavefunction.cores
    reduced = space.wavefunction.coreless | (system.valence != system.numbers)
    if not reduced[~system.ghosts].any():
        return []
    from chargetool.quantities.densities.paired import molecule_cores

    chosen = [own.get(atom, core) for atom, core in enumerate(molecule_cores(space))]
    notes.settings["cores"] = "the file's" if own else "free atoms'"
    return [(place, core) for place, core in zip(system.positions, chosen) if core]


def _tracer(
    space: MolecularSpace,
    cores: Sequence[tuple[Array, RadialDensity]],
    tolerance: float,
    notes: Notes,
) -> RayTracer:
    def density(points: Array) -> Array:
        return scattered(space.densities, points)[0] if len(points) else np.zeros(0)

    def gradient(points: Array) -> Array:
        return scattered(lambda part: space.gradient(part) + _core_gradient(cores, part), points).T

    notes.settings["reference"] = "density + cores" if cores else "self"
    notes.treatment.append("surfaces by rays" + ", with the cores added" * bool(cores))
    system = space.system
    nuclei = system.positions[~system.ghosts]
    # A ghost's functions hold electrons too, which belong to the basins around it.
    offsets = distances(system.positions, nuclei).min(axis=1)
    reach = max(shell.reach(_FADED) + offsets[shell.atom] for shell in space.wavefunction.shells)
    return RayTracer(nuclei, density, gradient, max(reach, _LEAST_REACH), tolerance)


def _warn_of_maxima(
    system: System, tracer: RayTracer, maxima: Array, electrons: Array, notes: Notes
) -> None:
    """`maxima` and `electrons` are by piece."""
    real = ~system.ghosts
    near: Array = distances(tracer.ascent.maxima, system.positions[real]) < _OFF_NUCLEUS
    warn_of_stray_electrons(float(electrons[~np.any(near, axis=1).take(maxima)].sum()), notes)
    peaked = np.zeros(len(system), bool)
    peaked[real] = near.any(axis=0)
    warn_of_missing_maxima(system, peaked, notes)


def _share_above(density: Array, level: float) -> Array:
    """How much of each node's stretch of its ray, (pieces, nodes), has a density above `level`."""
    excess = np.log(np.maximum(density, 1e-300) / max(level, 1e-200))
    return np.clip(0.5 + excess / np.maximum(np.abs(np.gradient(excess, axis=1)), 1e-12), 0, 1)
