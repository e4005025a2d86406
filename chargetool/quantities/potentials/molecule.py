"""The electrostatic potential around a Gaussian wavefunction: sum of Z / |r - R| - tr(P I(r))."""

from __future__ import annotations

from functools import partial

import numpy as np

from chargetool.arrays import Array
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.notes import Notes
from chargetool.numerics.gaussians.integrals import CartesianBasis, map_blocks
from chargetool.numerics.gaussians.outer_potential import OuterPotential
from chargetool.numerics.lattices.images import distances

_GRID_FROM = 2e8  # points times pairs of primitives; less takes under a second
_LARGEST_GRID = 2e7
_PROBES = 64
_GRID_ERROR = 2e-5  # hartree/e


def molecular_potential(found: GaussianWavefunction, points: Array, notes: Notes) -> Array:
    """Many points on a lattice go by way of a grid, if exact samples confirm it."""
    system = found.system
    basis = CartesianBasis(found.shells, system.positions)
    at = partial(basis.electron_potential, basis.density_matrix(found.density[0]))

    def exact(where: Array) -> Array:
        parts = np.array_split(where, 1 + len(where) // min(basis.coulomb_block, 256))
        return np.concatenate(list(map_blocks(at, parts, "potential")))

    nuclear, nearest = np.hstack(
        [
            [
                1 / (r := np.maximum(distances(part, system.positions), 1e-2)) @ system.valence,
                r.min(1),
            ]
            for part in np.array_split(points, 1 + len(points) // 1024)
        ]
    )
    if len(points) * sum(len(shell.exponents) for shell in found.shells) ** 2 > _GRID_FROM:
        axes, indices = zip(*(np.unique(x.round(9), return_inverse=True) for x in points.T))
        solver = OuterPotential(found.shells, system.positions, nearest.min())
        sizes = (np.prod(shape, dtype=float) for shape in (solver.shape, list(map(len, axes))))
        if max(sizes) < _LARGEST_GRID:
            values = solver.on_axes(found.density[0], axes)[indices]
            probes = np.append(
                np.argsort(nearest)[:8], range(0, len(points), len(points) // _PROBES + 1)
            )
            if (error := np.abs(values[probes] - exact(points[probes])).max()) <= _GRID_ERROR:
                notes.settings["potential_error"] = float(error)
                return nuclear - values
    return nuclear - exact(points)
