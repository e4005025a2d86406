"""Cells over the change from free atoms; with sharp cells, Voronoi deformation density charges.

With v the neutral atom less the core that the density lacks:

    population of A = integral of [w_A (n - sum of v) + v_A]
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.partitions.cells import CellPartition
from chargetool.methods.partitions.interface import Shares
from chargetool.model.notes import Notes
from chargetool.numerics.cells.grid_sums import integrate_cells
from chargetool.quantities.atoms import free_atoms
from chargetool.quantities.densities.paired import Samples, grid_samples, molecule_samples
from chargetool.quantities.densities.prepared import FINE_GRID, GridSpace, PointFields

if TYPE_CHECKING:
    from chargetool.quantities.densities.molecule import MolecularSpace


def _changed(samples: Samples, notes: Notes) -> tuple[Array, Array]:
    """The fields to share, led by the deformation density; and what each atom gets besides."""
    notes.settings |= {"deformation": True, "free_atoms": free_atoms.DESCRIPTION}
    notes.treatment.append("of the change from free atoms")
    notes.papers.append("Fonseca Guerra et al., J. Comput. Chem. 25, 189 (2004)")
    system, mended = samples.system, samples.grid.cusps if samples.grid else {}
    atoms = [
        free_atoms.neutral_atom(number, relativistic=atom not in mended).density if number else None
        for atom, number in enumerate(system.nuclear_charges.tolist())
    ]
    tables = samples.tables(atoms) - samples.tables(samples.cores)
    fields = [
        samples.densities[0] - samples.pairs.spread(tables),
        *samples.densities[1:],
        *samples.fields,
    ]
    return np.array(fields), (tables * samples.volumes).sum(axis=1) + samples.own_cores


class DeformationCells(CellPartition):
    def _on_grid(self, space: GridSpace, notes: Notes, fields: Sequence[Array]) -> Shares:
        cells, samples = self._cells(space.system, notes), grid_samples(space, notes, fields, None)
        (values, own), grid = _changed(samples, notes), samples.grid
        assert grid is not None
        sums = integrate_cells(
            cells, grid.origin, grid.steps, list(values.reshape(-1, *grid.values.shape))
        )
        sums[0] += own
        return Shares.of(sums, len(samples.densities))

    def _on_molecule(
        self, space: MolecularSpace, notes: Notes, fields: PointFields | None
    ) -> Shares:
        cells = self._cells(space.system, notes)
        samples = molecule_samples(space, notes, fields, None, FINE_GRID)
        values, own = _changed(samples, notes)
        sums = self._quadrature_sums(cells, space, space.quadrature(FINE_GRID), values)
        sums[0] += own
        return Shares.of(sums, len(samples.densities))
