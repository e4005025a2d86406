"""Bader basins of a Gaussian wavefunction, by rays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.partitions.bader_grid import warn_of_missing_maxima
from chargetool.methods.partitions.interface import Shares
from chargetool.model.notes import Notes
from chargetool.numerics.algebra.matrices import group_sums
from chargetool.numerics.atoms.spherical import RadialDensity
from chargetool.numerics.cells.rays import trace_basins
from chargetool.numerics.gaussians.quadrature import lebedev_sphere
from chargetool.quantities.gaussian.wavefunction import MolecularSpace, scattered
from chargetool.quantities.spaces import FINE_GRID, PointFields

_RAYS = 302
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
    system, cores = space.system, []
    if (
        not bare
        and (space.wavefunction.coreless | (system.valence != system.numbers))[~system.ghosts].any()
    ):
        from chargetool.quantities.samples import molecule_cores

        own = space.wavefunction.cores
        chosen = [own.get(atom, core) for atom, core in enumerate(molecule_cores(space))]
        cores = [(r, core) for r, core in zip(system.positions, chosen) if core]
        notes.settings["cores"] = "the file's" if own else "free atoms'"
    notes.settings |= {"reference": "density + cores" if cores else "self", "rays": _RAYS}
    notes.treatment.append("surfaces by rays" + ", with the cores added" * bool(cores))

    def gradient(points: Array) -> Array:
        return scattered(lambda part: space.gradient(part) + _core_gradient(cores, part), points).T

    nuclei = np.flatnonzero(~system.ghosts)
    basins = trace_basins(system.positions[nuclei], gradient, *lebedev_sphere(_RAYS))
    owner, count = nuclei[basins.atoms], len(system)
    peaked, surface = np.zeros(count, bool), np.full(count, np.nan)
    peaked[nuclei], surface[nuclei] = basins.peaked, basins.nearest_surface
    warn_of_missing_maxima(system, peaked, notes)

    densities = scattered(space.densities, basins.points, "density")
    notes.check(
        "basin sum",
        densities[0] @ basins.weights,
        space.wavefunction.electrons,
        0.003 * len(nuclei) ** 0.5,
        "Rays miss a non-nuclear maximum's basin, and parts of contorted ones. Use a density cube, "
        "whose end points go to the nearest atoms.",
    )
    weights, summary = basins.weights, {}
    if vacuum is not None:
        weights = weights * (densities[0] >= vacuum)
        notes.settings["vacuum"] = vacuum
        summary["vacuum_electrons"] = densities[0] @ (basins.weights - weights)
    envelope = notes.settings["volume_within"] = vacuum or _ENVELOPE
    components = group_sums(densities * weights, owner, count)
    volumes = group_sums((densities[0] >= envelope) * weights, owner, count)
    shares = np.zeros((0, count))
    if fields is not None:  # what the rays miss of each total goes by the populations
        shares = group_sums(scattered(fields, basins.points, "integrating") * weights, owner, count)
        quadrature, values = space.sampled(FINE_GRID, fields, notes)
        missed = values[len(components) :] @ quadrature.weights - shares.sum(axis=1)
        shares += np.outer(missed, components[0] / components[0].sum())
    return Shares(components, shares, {"volume": volumes, "surface_distance": surface}, summary)
