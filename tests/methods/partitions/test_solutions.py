"""A partition is solved once, and then integrates any field and says what it missed."""

import numpy as np
import pytest

import chargetool as ct
from chargetool.methods.partitions.bader.scheme import Bader
from chargetool.methods.partitions.cells import CellPartition
from chargetool.methods.partitions.cm5 import Cm5
from chargetool.methods.partitions.ddec6.scheme import Ddec6
from chargetool.methods.partitions.deformation import DeformationCells
from chargetool.methods.partitions.hirshfeld import Hirshfeld
from chargetool.methods.partitions.mbis import Mbis
from chargetool.model.notes import Notes
from chargetool.quantities.densities.options import DensityOptions
from chargetool.quantities.densities.prepared import prepared_density
from tests.inputs.model_runs import water_crystal
from tests.support import SAMPLES, needs_pyscf

SCHEMES = [
    CellPartition(3, "bragg", "becke"),
    DeformationCells(3, "none", "sharp"),
    Hirshfeld(),
    Cm5(),
    Mbis(),
    Ddec6(),
    Bader(refine=1),
]


@pytest.mark.parametrize("partition", SCHEMES, ids=lambda scheme: type(scheme).__name__)
def test_the_shares_of_a_field_are_linear_and_add_up(partition):
    density = prepared_density(water_crystal(), DensityOptions())
    solution, grid = partition.solve(density, Notes()), density.grid
    ones = np.ones(grid.values.shape)
    electrons, volumes = solution.integrate([grid.values, ones]).by_atom
    mixed = solution.integrate([2 * grid.values - 0.01 * ones])
    assert volumes.sum() == pytest.approx(np.linalg.det(grid.cell), rel=1e-5)
    assert electrons.sum() == pytest.approx(8, abs=1e-4)
    assert mixed.by_atom[0] == pytest.approx(2 * electrons - 0.01 * volumes, abs=1e-4)
    assert mixed.missed == pytest.approx(0, abs=1e-4)


def test_what_lies_in_the_vacuum_is_missed():
    density = prepared_density(water_crystal(), DensityOptions())
    solution = Bader(vacuum=0.01, refine=1).solve(density, Notes())
    integrals = solution.integrate([density.grid.values])
    below = density.grid.values[density.grid.values < 0.01].sum() * density.grid.voxel
    assert integrals.missed == pytest.approx([below], rel=0.02)
    assert integrals.by_atom[0] == pytest.approx(solution.populations()[0])


@needs_pyscf
@pytest.mark.parametrize(
    "partition", [SCHEMES[0], Hirshfeld(), Mbis()], ids=lambda scheme: type(scheme).__name__
)
def test_around_a_wavefunction_its_own_density_gives_the_populations(partition):
    density = prepared_density(ct.read(SAMPLES / "water" / "water.molden"), DensityOptions())
    solution = partition.solve(density, Notes())
    assert solution.integrate(density.at).by_atom == pytest.approx(solution.populations(), abs=1e-5)
