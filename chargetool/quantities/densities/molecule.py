"""A Gaussian wavefunction in real space: its density at any points, and atom-centred grids."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from chargetool.arrays import Array
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.notes import Notes
from chargetool.model.radii import cell_radii
from chargetool.numerics.cells.becke import Cells
from chargetool.numerics.cells.scattered import compact_blocks
from chargetool.numerics.gaussians.integrals import CartesianBasis, map_blocks
from chargetool.numerics.gaussians.quadrature import Quadrature, molecular_quadrature


class MolecularSpace:
    symmetry = None

    def __init__(self, wavefunction: GaussianWavefunction) -> None:
        self.wavefunction = wavefunction
        self.system, self.notes = wavefunction.system, wavefunction.notes
        self.basis = CartesianBasis(wavefunction.shells, self.system.positions)
        # The quadrature has cells of its own, so totals do not depend on the user's partition.
        self.cells = Cells(self.system.positions, 3, cell_radii(self.system.numbers, "bragg"))
        self._sampled: dict[tuple[int, int], tuple[Quadrature, Array]] = {}

    @cached_property
    def matrices(self) -> list[Array]:
        """The Pauli components of the density matrix, in `basis`."""
        return [self.basis.density_matrix(part) for part in self.wavefunction.density]

    def densities(self, points: Array) -> Array:
        """(components, points), for points that lie close together."""
        near, (values,) = self.basis.values_near(points)
        parts = (matrix.take(near, 0).take(near, 1) for matrix in self.matrices)
        return np.array([np.einsum("mp,mp->p", part @ values.T, values.T) for part in parts])

    def gradient(self, points: Array) -> Array:
        """(3, points) of the total density, for points that lie close together."""
        near, values = self.basis.values_near(points, gradients=True)
        contracted = self.matrices[0].take(near, 0).take(near, 1) @ values[0].T
        return 2 * np.einsum("mp,xpm->xp", contracted, values[1:])

    def quadrature(self, sizes: tuple[int, int]) -> Quadrature:
        if sizes not in self._sampled:
            quadrature = molecular_quadrature(self.cells, self.system.numbers, *sizes)
            self._sampled[sizes] = quadrature, evaluated(self.densities, quadrature, "density")
        return self._sampled[sizes][0]

    def sampled(
        self, sizes: tuple[int, int], fields: Callable[[Array], Array] | None, notes: Notes
    ) -> tuple[Quadrature, Array]:
        """A quadrature of (radial, angular) points an atom, with the densities, then the fields."""
        quadrature, values = self.quadrature(sizes), self._sampled[sizes][1]
        notes.settings["atomic_grid"] = list(sizes)
        electrons = self.wavefunction.electrons
        tolerance = max(self.wavefunction.precision, 2e-5) * max(electrons, 10)
        notes.check("quadrature", values[0] @ quadrature.weights, electrons, tolerance)
        if fields is not None:
            values = np.vstack([values, evaluated(fields, quadrature, "integrating")])
        return quadrature, values


def scattered(fields: Callable[[Array], Array], points: Array, label: str | None = None) -> Array:
    """(fields, points) at any points, from a function that takes them in compact blocks."""
    order, blocks = compact_blocks(points, 1500)
    values = np.hstack(list(map_blocks(fields, [points[order[part]] for part in blocks], label)))
    return values[:, np.argsort(order)]


def evaluated(fields: Callable[[Array], Array], quadrature: Quadrature, label: str) -> Array:
    blocks = [quadrature.points[part] for part in quadrature.blocks]
    return np.hstack(list(map_blocks(fields, blocks, label)))
