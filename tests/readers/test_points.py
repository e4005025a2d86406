"""Files of points with their potential."""

import pytest
from ase import Atoms

import chargetool as ct
from chargetool.model.run import STRUCTURE
from tests.inputs.programs import water_esp
from tests.support import BOHR


def test_gaussians_esp_file_must_be_in_the_inputs_frame(tmp_path):
    charges = water_esp(tmp_path)
    run, points = ct.read(tmp_path / "x.xyz"), ct.read_points(tmp_path / "x.esp")
    assert ct.esp(run, points=points).charges == pytest.approx(charges, abs=1e-6)
    with pytest.raises(ct.InputError, match="orientation"):
        ct.esp(ct.read(Atoms("OH2", -run.get(STRUCTURE).positions * BOHR)), points=points)
