"""Cubes as certain programs write them."""

from pathlib import Path

import numpy as np
import pytest

from tests.inputs.cubes import DENSITY, POSITIONS, STEPS
from tests.support import (
    WATER,
    WATER_NUMBERS,
    grid_points,
    model_density,
    refusal_of,
    result_of,
    voronoi_atoms,
    write_cube,
)

pytestmark = pytest.mark.usefixtures("in_own_folder")

CELL = np.eye(3) * 7.0
CUBIC_DENSITY = model_density(WATER + 2, [6.6, 0.7, 0.7], CELL, (24,) * 3)


def test_one_spin_of_abacus_finds_the_other(tmp_path):
    title = "STEP: 0  Cubefile created from ABACUS.\n2 (nspin)"
    up, down = (
        write_cube(
            tmp_path / f"SPIN{n}_CHG.cube",
            WATER_NUMBERS,
            WATER + 2,
            CELL / 24,
            share * CUBIC_DENSITY,
            valence=[6, 1, 1],
            title=title,
        )
        for n, share in ((1, 0.6), (2, 0.4))
    )
    for path in (up, down):
        summary = result_of("voronoi", path)["summary"]
        assert (summary["charge"], summary["spin"]) == pytest.approx((0, 1.6), abs=1e-4)
    down.unlink()
    alone = result_of("voronoi", up)
    assert "charge" not in alone["summary"]
    assert "one spin" in alone["warnings"][0]
    assert "exchange" in refusal_of("esp", up.rename(tmp_path / "SPIN1_POT.cube"))


def test_part_of_a_box_and_a_stride(tmp_path):
    origin, steps = np.array([-1.0, -1.2, -0.6]), np.eye(3) * 0.2
    points = grid_points((12,) * 3, steps, origin)
    values = np.exp(-np.square(points).sum(axis=-1))
    cube = write_cube(tmp_path / "x.cube", WATER_NUMBERS, WATER, steps, values, origin=origin)
    document = result_of("voronoi", cube)
    assert not document["settings"]["periodic"]
    assert "cuts out" in document["warnings"][0]
    title = "-Quickstep-\n ELECTRON DENSITY"
    write_cube(cube, WATER_NUMBERS, WATER + 2, CELL / 23, CUBIC_DENSITY, title=title)
    assert "STRIDE 1" in result_of("voronoi", cube, "--valence", "O=6")["warnings"][-1]


@pytest.mark.parametrize("between", ["", "\n"])
@pytest.mark.parametrize("title", ["", "step\ndensity"])
def test_the_cubes_of_a_trajectory(between, title):
    steps = [
        write_cube(Path(f"{n}.cube"), [8, 1, 1], POSITIONS + n / 20, STEPS, DENSITY, title=title)
        for n in range(3)
    ]
    Path("all.cube").write_text(between.join(step.read_text() for step in steps))
    assert "several cubes" in refusal_of("voronoi", "all.cube")
    for number, step in enumerate(steps, 1):
        assert voronoi_atoms("all.cube", "--dataset", number) == voronoi_atoms(step)
    assert "from 1 to 3" in refusal_of("voronoi", "all.cube", "--dataset", 4, status=2)
    assert "from 1 to 1" in refusal_of("voronoi", "0.cube", "--dataset", 2, status=2)
