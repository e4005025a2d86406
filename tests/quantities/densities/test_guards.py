"""What is wrong with a density is said, or mended."""

import numpy as np
import pytest

import chargetool as ct
from chargetool.model.run import DENSITY
from tests.inputs.model_runs import VALENCE, free_atoms_in_a_box, grid_run, water_crystal
from tests.inputs.vasp import chgcar
from tests.support import (
    BOHR,
    WATER,
    WATER_NUMBERS,
    model_density,
    refusal_of,
    result_of,
    write_cube,
)


@pytest.mark.parametrize("change", [np.transpose, lambda values: np.roll(values, 6, axis=0)])
def test_a_density_that_does_not_lie_on_its_atoms(change):
    cell, positions = np.eye(3) * 9.0, WATER + np.array([2.0, 4.5, 5.5])
    values = model_density(positions, [6.6, 0.7, 0.7], cell, (36,) * 3)

    def warnings(values):
        return ct.voronoi(grid_run(WATER_NUMBERS, positions, VALENCE, cell, values)).warnings

    assert warnings(values) == ()
    assert "does not lie on the atoms" in warnings(change(values))[0]


@pytest.mark.slow
def test_a_cube_whose_sum_was_made_exact_at_the_nuclei():
    """As GPAW writes it. Its core is a little tighter than ours, as a relativistic one is."""
    positions = np.array([[8.0, 8.0, 8.0]])
    cell, values = free_atoms_in_a_box([10], positions)
    voxel = 0.2**3
    values[39:42, 40, 40] *= 0.9
    values[40, 40, 40] += 10 / voxel - values.sum()
    found = ct.mbis(grid_run([10], positions, None, cell, values, periodic=False))
    assert found.settings["cusps"] == "corrected"
    assert found.summary["electrons"] == pytest.approx(10, abs=2e-3)

    row = positions + np.arange(12)[:, None] * cell[0]  # whose printed sum is 3e-5 off
    many = grid_run(
        [10] * 12, row, None, cell * [[12], [1], [1]], np.tile(values, (12, 1, 1)) * 1.00003
    )
    assert ct.hirshfeld(many).charges == pytest.approx(np.zeros(12), abs=1e-3)


@pytest.mark.parametrize(("scale", "status"), [(0.97, 0), (400, 1)])
def test_a_cube_of_cp2k_that_misses_its_count_hears_of_gapw(scale, status, tmp_path):
    grid = water_crystal().get(DENSITY)
    title = "-Quickstep-\n ELECTRON DENSITY"
    place = WATER_NUMBERS, grid.system.positions, grid.steps
    path = write_cube(tmp_path / "x.cube", *place, scale * grid.values, title=title)
    call = "voronoi", path, "--valence", "O=6,H=1"
    assert "GAPW" in (refusal_of(*call) if status else " ".join(result_of(*call)["warnings"]))


def test_no_unit_is_advised_for_a_format_that_takes_none(tmp_path):
    refusal = refusal_of("voronoi", chgcar(tmp_path, BOHR**-3), "--valence", "N=5,O=6")
    assert "as its program wrote it" in refusal
    assert "--density-unit" not in refusal
