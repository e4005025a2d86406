"""Cells over the change from free atoms; with sharp cells, Voronoi deformation density charges.

With v the neutral atom less the core that the density lacks:

    population of A = integral of [w_A (n - sum of v) + v_A]
"""

from __future__ import annotations

from chargetool.methods.partitions.cells import CellPartition, CellSolution
from chargetool.methods.partitions.interface import Solution
from chargetool.model.notes import Notes
from chargetool.quantities.atoms.free_atoms import DESCRIPTION, neutral_atom
from chargetool.quantities.densities.interface import Density, Resolution


class DeformationCells(CellPartition):
    """Cells that divide only n - sum of v; each atom keeps its own v."""

    def solve(self, density: Density, notes: Notes) -> Solution:
        cells, paired = self.cells(density.system, notes), density.paired(Resolution.FINE, notes)
        notes.settings |= {"deformation": True, "free_atoms": DESCRIPTION}
        notes.treatment.append("of the change from free atoms")
        notes.papers.append("Fonseca Guerra et al., J. Comput. Chem. 25, 189 (2004)")

        neutral = [
            neutral_atom(z, relativistic=atom not in paired.mended_atoms).density if z else None
            for atom, z in enumerate(density.system.nuclear_charges.tolist())
        ]
        v = paired.tables(neutral) - paired.tables(paired.cores)
        total, *spin = paired.densities
        deformation = total - paired.pairs.spread(v)
        own_electrons = (v * paired.volumes).sum(axis=1) + paired.own_electrons
        return CellSolution(density, cells, paired.samples, [deformation, *spin], own_electrons)
