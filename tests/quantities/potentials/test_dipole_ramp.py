"""The ramp of a dipole correction is found, and nothing else is taken for one."""

import numpy as np
import pytest

from chargetool.numerics.grids.dipole_ramp import find_ramp
from tests.support import (
    WATER,
    WATER_NUMBERS,
    column,
    periodic_field,
    result_of,
    write_cube,
)


@pytest.mark.parametrize(("axis", "width", "field"), [(0, 1, 0), (1, 8, 0), (2, 3, 0.02)])
def test_a_ramp_along_any_axis_of_a_skewed_slab(axis, width, field, tmp_path):
    cell = np.roll([[0, 0, 30.0], [8, 0, 0], [2, 8.5, 0]], axis, axis=0)
    shape, charges = tuple(np.roll([72, 20, 20], axis)), np.array([-0.8, 0.4, 0.4])
    positions = WATER + np.array([1, 2, 27])

    def form_factor(g2):
        return 4 * np.pi * np.exp(-g2 / 6) / np.where(g2 > 0, g2, np.inf)

    step = 4 * np.pi * (charges @ positions[:, 2]) / 68 + field
    z = np.arange(72)
    ramp = step * (z / 72 - np.clip((z - 25) / width, 0, 1))
    potential = periodic_field(positions, charges, cell, shape, form_factor)
    potential += np.expand_dims(ramp, tuple({0, 1, 2} - {axis}))
    steps = cell / np.array(shape)[:, None]
    title = "-Quickstep-\n HARTREE POTENTIAL"
    cube = write_cube(tmp_path / "v.cube", WATER_NUMBERS, positions, steps, -potential, title=title)
    document = result_of("esp", cube)
    assert column(document, "charge") == pytest.approx(charges, abs=1e-3)
    assert document["warnings"] == []


def test_the_parabola_of_a_charged_slab_is_no_ramp():
    assert find_ramp(1e-4 * (np.arange(80) - 40.0) ** 2, np.array([0.0]), 0.4) is None
