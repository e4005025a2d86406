"""The density of a Gaussian wavefunction: at any points, and on atom-centred grids."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.notes import Notes
from chargetool.model.radii import cell_radii
from chargetool.numerics.algebra.matrices import group_sums
from chargetool.numerics.atoms.spherical import RadialDensity
from chargetool.numerics.cells.becke import Cells
from chargetool.numerics.cells.scattered import compact_blocks, screened_weights
from chargetool.numerics.gaussians.density_matrix import DensityMatrix
from chargetool.numerics.gaussians.integrals import CartesianBasis, map_blocks
from chargetool.numerics.gaussians.quadrature import molecular_quadrature
from chargetool.quantities.atoms.shells import SHELL_WIDTH
from chargetool.quantities.densities.interface import Density, Resolution
from chargetool.quantities.densities.samples import Fields, PointFields, Samples
from chargetool.runtime import map_threads

if TYPE_CHECKING:
    from chargetool.quantities.densities.paired import PairedSamples

_BINS_PER_SHELL = 189  # odd, so that one is in the middle
_FURTHER_REACH = 1.0  # bohr beyond the neutral atoms': no neighbours cut a molecule's tail
_QUADRATURE_ERROR = 2e-5  # relative
_POINTS_IN_BLOCK = 1500


def function_of(fields: Fields) -> PointFields:
    """Fields around a wavefunction are a function, never arrays."""
    assert callable(fields)
    return fields


def at_any_points(fields: PointFields, points: Array, label: str | None = None) -> Array:
    """(fields, points), from a function that takes only points that lie close together."""
    order, blocks = compact_blocks(points, _POINTS_IN_BLOCK)
    values = np.hstack(list(map_blocks(fields, [points[order[part]] for part in blocks], label)))
    return values[:, np.argsort(order)]


class QuadratureSamples(Samples):
    """On Becke's quadrature. It has cells of its own, so totals do not depend on the partition."""

    def __init__(self, density: MolecularDensity, resolution: Resolution) -> None:
        system = density.system
        self._cells = Cells(system.positions, 3, cell_radii(system.numbers, "bragg"))
        self.quadrature = molecular_quadrature(self._cells, system.numbers, *resolution.value)
        self.densities = list(self._evaluated(density.at, "density"))
        self.weights = self.quadrature.weights

    def values(self, fields: Fields) -> Sequence[Array]:
        return list(self._evaluated(function_of(fields), "integrating"))

    def _evaluated(self, fields: PointFields, label: str) -> Array:
        blocks = [self.quadrature.points[part] for part in self.quadrature.blocks]
        return np.hstack(list(map_blocks(fields, blocks, label)))

    def positions(self, indices: Array) -> Array:
        return self.quadrature.points[indices]

    def blocks(self) -> tuple[int, Callable[[int], Array]]:
        parts = self.quadrature.blocks
        return len(parts), lambda index: np.arange(parts[index].start, parts[index].stop)

    def cell_sums(self, cells: Cells, values: Sequence[Array]) -> Array:
        quadrature, atoms = self.quadrature, len(cells.centres)
        weighted = np.array(values) * quadrature.weights
        if cells.same_shapes(self._cells):  # then an atom's cell is just its own points
            return group_sums(weighted, quadrature.atoms, atoms)

        def block_sums(part: slice) -> tuple[Array, Array]:
            near, weights = screened_weights(cells, quadrature.points[part])
            return near, np.einsum("fp,ap->fa", weighted[:, part], weights)

        sums = np.zeros((len(weighted), atoms))
        for near, own in map_threads(block_sums, quadrature.blocks, "cells"):
            sums[:, near] += own
        return sums


class MolecularDensity(Density):
    """The sum of P_ij chi_i(r) chi_j(r), for each Pauli component P of the density matrix."""

    def __init__(self, wavefunction: GaussianWavefunction) -> None:
        self.wavefunction = wavefunction
        self.system, self.notes = wavefunction.system, wavefunction.notes
        self.basis = CartesianBasis(wavefunction.shells, self.system.positions)
        self._samples: dict[Resolution, QuadratureSamples] = {}

    @cached_property
    def matrices(self) -> list[Array]:
        """The Pauli components of the density matrix, in `basis`."""
        return [self.basis.density_matrix(part) for part in self.wavefunction.density]

    @cached_property
    def _components(self) -> list[DensityMatrix]:
        return [DensityMatrix(self.basis, part.real) for part in self.wavefunction.density]

    def at(self, points: Array) -> Array:
        """(components, points), for points that lie close together."""
        near, (values,) = self.basis.values_near(points)
        return np.array([part.density(near, values.T) for part in self._components])

    def gradient(self, points: Array) -> Array:
        """(3, points) of the total density, for points that lie close together."""
        near, values = self.basis.values_near(points, gradients=True)
        contracted = self._components[0].applied_to(near, values[0].T)
        return 2 * np.einsum("mp,xpm->xp", contracted, values[1:])

    def samples(self, resolution: Resolution, notes: Notes) -> QuadratureSamples:
        if resolution not in self._samples:
            self._samples[resolution] = QuadratureSamples(self, resolution)
        samples, electrons = self._samples[resolution], self.wavefunction.electrons
        if resolution is Resolution.SHARP:
            notes.remarks.append(
                "Atom-centred grids resolve such sharp cells only to about 0.002 e."
            )
        notes.settings["atomic_grid"] = list(resolution.value)
        tolerance = max(self.wavefunction.precision, _QUADRATURE_ERROR) * max(electrons, 10)
        counted = float(samples.densities[0] @ samples.quadrature.weights)
        notes.check("quadrature", counted, electrons, tolerance)
        return samples

    def paired(
        self, resolution: Resolution, notes: Notes, reach: Array | None = None
    ) -> PairedSamples:
        from chargetool.numerics.cells.pairs import ScatteredPairs
        from chargetool.quantities.densities.paired import PairedSamples, neutral_reach

        system, cores, samples = self.system, self.missing_cores(), self.samples(resolution, notes)
        reaches = neutral_reach(system) + _FURTHER_REACH if reach is None else reach
        reaches = reaches * ~system.ghosts
        points, blocks = samples.quadrature.points, samples.quadrature.blocks
        width = SHELL_WIDTH / _BINS_PER_SHELL
        return PairedSamples(
            system,
            samples,
            ScatteredPairs(points, blocks, system.positions, reaches, width),
            reaches,
            cores,
            own_electrons=np.zeros(len(system)),
            anywhere=lambda where: at_any_points(self.at, where, "shells"),
        )

    def check_kept(self, electrons: float, notes: Notes) -> None:
        """Nothing to add: weights add up to 1 at each point, and `samples` checks the points."""

    def missing_cores(self) -> list[RadialDensity | None]:
        """By atom, the free atom's core that an ECP has taken out."""
        from chargetool.quantities.atoms.cores import missing_cores

        system = self.system
        in_doubt = np.flatnonzero(self.wavefunction.coreless & (system.valence == system.numbers))
        if in_doubt.size:
            raise InputError(
                f"{system.name(in_doubt[0])} has no core electrons, yet its valence is its atomic "
                "number, so its element is in doubt",
                "Give --valence, or a Molden file, which names the elements.",
            )
        return missing_cores(system, None)
