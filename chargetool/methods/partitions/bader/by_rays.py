"""Bader basins of a Gaussian wavefunction, integrated along rays from each nucleus.

A piece is a stretch of a ray that lies in its own atom's basin. Each basin is integrated by itself,
so their sum against the whole is a true check.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.partitions.bader.maxima import (
    warn_of_missing_maxima,
    warn_of_stray_electrons,
)
from chargetool.methods.partitions.interface import Integrals, Solution
from chargetool.model.notes import Notes
from chargetool.model.result import Table
from chargetool.numerics.algebra.matrices import group_sums
from chargetool.numerics.atoms.spherical import RadialDensity
from chargetool.numerics.cells.rays import Pieces, RayTracer
from chargetool.numerics.gaussians.quadrature import lebedev_sphere
from chargetool.numerics.lattices.images import distances
from chargetool.quantities.densities.interface import Density, Resolution
from chargetool.quantities.densities.molecule import MolecularDensity, at_any_points, function_of
from chargetool.quantities.densities.samples import Fields, PointFields

_TOLERANCE, _TOLERANCE_FOR_ENERGIES = 2e-4, 4e-5  # electrons, in a triangle of directions
_MISSED_ELECTRONS = 0.003  # times the root of the number of atoms
_FADED = 1e-5  # the value of a basis function at which rays end
_OFF_NUCLEUS = 0.4  # bohr; an acidic hydrogen's maximum lies up to 0.2 from it
_LEAST_REACH = 9.0  # bohr
_ENVELOPE = 1e-3  # e/bohr^3: a molecule's basins are open, so volumes end at this density

Core = tuple[Array, RadialDensity]  # its position and its density


class RayBasins(Solution):
    """With `with_cores`, an ECP's cores shape the basins. Below `vacuum` a point has no atom."""

    def __init__(
        self,
        density: Density,
        notes: Notes,
        *,
        with_cores: bool,
        vacuum: float | None,
        for_energies: bool,
    ) -> None:
        assert isinstance(density, MolecularDensity)
        self._density, self._vacuum = density, vacuum
        self._real = np.flatnonzero(~density.system.ghosts)
        cores = _missing_cores(density, notes) if with_cores else []
        notes.settings["reference"] = "density + cores" if cores else "self"
        notes.treatment.append("surfaces by rays" + (", with the cores added" if cores else ""))
        tracer = _tracer(density, cores, _TOLERANCE_FOR_ENERGIES if for_energies else _TOLERANCE)
        self._groups = list(tracer.basins(lebedev_sphere))  # of atoms
        self._nearest_surface = tracer.nearest_surface

        by_piece = np.hstack([self._density_integrals(pieces) for pieces in self._groups])
        with_vacuum, self._volumes, *self._populations = self._by_atom(by_piece)
        self._warn_of_maxima(tracer.traps.maxima, by_piece[0], notes)
        notes.settings["rays"] = round(tracer.rays / len(self._real))
        notes.check(
            "basin sum",
            with_vacuum.sum(),
            density.wavefunction.electrons,
            _MISSED_ELECTRONS * len(self._real) ** 0.5,
            "The rays miss parts of a contorted basin. Use a density cube.",
        )
        if vacuum is not None:
            notes.settings["vacuum"] = vacuum
            self.vacuum_electrons = with_vacuum.sum() - self._populations[0].sum()
        notes.settings["volume_within"] = vacuum or _ENVELOPE
        # The second route to a field's total. For charges alone it is not needed, nor noted.
        self._whole = density.samples(Resolution.FINE, notes) if for_energies else None

    def populations(self) -> Array:
        return np.array(self._populations)

    def integrate(self, fields: Fields) -> Integrals:
        by_piece = [self._field_integrals(pieces, function_of(fields)) for pieces in self._groups]
        whole = self._whole or self._density.samples(Resolution.FINE, Notes())
        totals = np.array(whole.values(fields)) @ whole.quadrature.weights
        return Integrals(self._by_atom(np.hstack(by_piece)), totals)

    def columns(self) -> Table:
        nearest = np.full(len(self._density.system), np.nan)
        nearest[self._real] = self._nearest_surface
        return {"volume": self._volumes, "surface_distance": nearest}

    def summary(self) -> dict[str, Any]:
        return {} if self._vacuum is None else {"vacuum_electrons": self.vacuum_electrons}

    def _sampled(self, pieces: Pieces, fields: PointFields) -> tuple[Array, Array]:
        """The values (fields, pieces, nodes) along the rays, and the nodes' volumes."""
        points, volumes = pieces.quadrature(self._density.system.positions[self._real])
        return at_any_points(fields, points.reshape(-1, 3)).reshape(-1, *volumes.shape), volumes

    def _density_integrals(self, pieces: Pieces) -> Array:
        """(rows, pieces): all electrons, the volume, and the components outside the vacuum."""
        components, volumes = self._sampled(pieces, self._density.at)
        total = components[0]
        filled = 1.0 if self._vacuum is None else _share_above(total, self._vacuum)
        in_envelope = _share_above(total, self._vacuum or _ENVELOPE)
        return np.einsum(
            "fpn,pn->fp", np.array([total, in_envelope, *(components * filled)]), volumes
        )

    def _field_integrals(self, pieces: Pieces, fields: PointFields) -> Array:
        """(fields, pieces), outside the vacuum."""
        values, volumes = self._sampled(pieces, fields)
        if self._vacuum is not None:
            (total, *_), _ = self._sampled(pieces, self._density.at)
            values *= _share_above(total, self._vacuum)
        return np.einsum("fpn,pn->fp", values, volumes)

    def _by_atom(self, by_piece: Array) -> Array:
        atoms = self._real[np.concatenate([pieces.atom for pieces in self._groups])]
        return group_sums(by_piece, atoms, len(self._density.system))

    def _warn_of_maxima(self, maxima: Array, electrons: Array, notes: Notes) -> None:
        """`maxima` are positions, and `electrons` are by piece."""
        system = self._density.system
        near = distances(maxima, system.positions[self._real]) < _OFF_NUCLEUS
        reached = np.concatenate([pieces.maximum for pieces in self._groups])
        warn_of_stray_electrons(float(electrons[~np.any(near, axis=1).take(reached)].sum()), notes)
        peaked = np.isin(np.arange(len(system)), self._real[near.any(axis=0)])
        warn_of_missing_maxima(system, peaked, "Use a basis with tighter functions.", notes)


def _missing_cores(density: MolecularDensity, notes: Notes) -> list[Core]:
    """Those that the wavefunction lacks: as its file stores them, else the free atoms'."""
    system, stored = density.system, density.wavefunction.cores
    reduced = density.wavefunction.coreless | (system.valence != system.numbers)
    if not reduced[~system.ghosts].any():
        return []
    cores = [stored.get(atom, core) for atom, core in enumerate(density.missing_cores())]
    notes.settings["cores"] = "the file's" if stored else "free atoms'"
    return [(place, core) for place, core in zip(system.positions, cores) if core]


def _tracer(density: MolecularDensity, cores: Sequence[Core], tolerance: float) -> RayTracer:
    def total(points: Array) -> Array:
        """(points,): the density with its cores."""
        return at_any_points(lambda x: density.at(x)[:1] + _core_density(cores, x), points)[0]

    def gradient(points: Array) -> Array:
        """(points, 3) of the density with its cores."""
        return at_any_points(lambda x: density.gradient(x) + _core_gradient(cores, x), points).T

    system = density.system
    nuclei = system.positions[~system.ghosts]
    # A ghost's functions hold electrons too, which belong to the basins around it.
    offsets = distances(system.positions, nuclei).min(axis=1)
    reach = max(shell.reach(_FADED) + offsets[shell.atom] for shell in density.wavefunction.shells)
    return RayTracer(nuclei, total, gradient, max(reach, _LEAST_REACH), tolerance)


def _core_density(cores: Sequence[Core], points: Array) -> Array:
    parts = (core(np.linalg.norm(points - centre, axis=1)) for centre, core in cores)
    return sum(parts, np.zeros(len(points)))


def _core_gradient(cores: Sequence[Core], points: Array) -> Array:
    """(3, points), by a central difference over 1 % of the radius."""
    total = np.zeros((3, len(points)))
    for centre, core in cores:
        vectors = (points - centre).T
        r = np.maximum(np.linalg.norm(vectors, axis=0), 1e-3)
        total += (core(r * 1.01) - core(r * 0.99)) / (0.02 * r * r) * vectors
    return total


def _share_above(density: Array, level: float) -> Array:
    """How much of each node's stretch of its ray, (pieces, nodes), has a density above `level`."""
    excess = np.log(np.maximum(density, 1e-300) / max(level, 1e-200))
    return np.clip(0.5 + excess / np.maximum(np.abs(np.gradient(excess, axis=1)), 1e-12), 0, 1)
