"""The electrostatic potential around a Gaussian wavefunction: sum of Z / |r - R| - tr(P I(r))."""

from __future__ import annotations

from functools import partial

import numpy as np

from chargetool.arrays import Array
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.notes import Notes
from chargetool.model.system import System
from chargetool.numerics.gaussians.integrals import CartesianBasis, map_blocks
from chargetool.numerics.gaussians.outer_potential import OuterPotential
from chargetool.numerics.lattices.images import distances

_GRID_FROM = 2e8  # points times pairs of primitives; less takes under a second
_LARGEST_GRID = 2e7  # points
_PROBES, _NEAREST_PROBES = 64, 8  # exact samples: spread evenly, and where the grid is worst
_GRID_ERROR = 2e-5  # hartree/e


def molecular_potential(found: GaussianWavefunction, points: Array, notes: Notes) -> Array:
    """In hartree/e, at points (n, 3) outside the atoms.

    Many points on a grid go by way of Poisson's equation, if exact samples confirm it.
    """
    exact = partial(_of_electrons, found)
    of_nuclei, clearance = _of_nuclei(found.system, points)
    primitives = sum(len(shell.exponents) for shell in found.shells)
    if len(points) * primitives**2 > _GRID_FROM:
        values = _by_way_of_grid(found, points, clearance.min())
        if values is not None:
            spread = range(0, len(points), len(points) // _PROBES + 1)
            probes = np.append(np.argsort(clearance)[:_NEAREST_PROBES], spread)
            if (error := np.abs(values[probes] - exact(points[probes])).max()) <= _GRID_ERROR:
                notes.settings["potential_error"] = float(error)
                return of_nuclei - values
    return of_nuclei - exact(points)


def _of_nuclei(system: System, points: Array) -> tuple[Array, Array]:
    """The sum of Z / |r - R|, and each point's distance from the nearest nucleus."""
    potential, clearance = [], []
    for part in np.array_split(points, 1 + len(points) // 1024):
        r = np.maximum(distances(part, system.positions), 1e-2)
        potential.append(1 / r @ system.valence)
        clearance.append(r.min(axis=1))
    return np.concatenate(potential), np.concatenate(clearance)


def _of_electrons(found: GaussianWavefunction, points: Array) -> Array:
    """tr(P I(r)), with I_mn the integral of m n / |r - r'|."""
    basis = CartesianBasis(found.shells, found.system.positions)
    at = partial(basis.electron_potential, basis.density_matrix(found.density[0]))
    parts = np.array_split(points, 1 + len(points) // min(basis.coulomb_block, 256))
    return np.concatenate(list(map_blocks(at, parts, "potential")))


def _by_way_of_grid(found: GaussianWavefunction, points: Array, clearance: float) -> Array | None:
    """The same, approximately. None if the points' coordinates span too large a grid."""
    axes, indices = zip(*(np.unique(x.round(9), return_inverse=True) for x in points.T))
    solver = OuterPotential(found.shells, found.system.positions, clearance)
    sizes = (np.prod(shape, dtype=float) for shape in (solver.shape, list(map(len, axes))))
    if max(sizes) >= _LARGEST_GRID:
        return None
    return solver.on_axes(found.density[0], axes)[indices]
