"""AECCAR files that do not serve are named."""

from pathlib import Path

import numpy as np
import pytest

from chargetool.quantities.atoms import free_atoms
from tests.inputs.model_runs import CELL
from tests.inputs.vasp import write_vasp_grid
from tests.support import (
    BOHR,
    column,
    grid_points,
    model_density,
    refusal_of,
    result_of,
)


class TestAeccar:
    @pytest.fixture(autouse=True)
    def carbon_pair(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        self.positions, shape = np.array([[1.0, 1.1, 1.2], [3.3, 2.4, 2.6]]), (48, 44, 46)
        valence = model_density(self.positions, [4.4, 3.6], CELL, shape)
        points = grid_points(shape, CELL / np.array(shape)[:, None])
        core = free_atoms.plain_core(6, 2.0)
        self.cores = sum(core(np.linalg.norm(points - r, axis=-1)) for r in self.positions)
        for name, values in {"CHGCAR": valence, "AECCAR2": valence, "AECCAR0": self.cores}.items():
            self.write(name, values)

    def write(self, name, values):
        fractional, grids = self.positions @ np.linalg.inv(CELL), [values * np.linalg.det(CELL)]
        write_vasp_grid(Path(name), ["C"], [2], CELL * BOHR, fractional, grids, False)

    def bader(self, *arguments):
        return result_of("bader", *arguments, "--valence", "C=4", "--refine", "1")

    def test_all_three_may_be_named(self):
        named = self.bader("AECCAR2", "CHGCAR", "AECCAR0")
        assert named["settings"]["reference"] == "AECCAR0 + AECCAR2"
        assert list(column(named, "charge")) == list(column(self.bader("CHGCAR"), "charge"))

    def test_half_a_reference(self):
        assert "core electrons alone" in refusal_of("bader", "CHGCAR", "--reference", "AECCAR0")
        assert "lacks the core" in str(self.bader("CHGCAR", "--reference=AECCAR2")["warnings"])
        both = self.bader("CHGCAR", "--reference=AECCAR0", "--reference=AECCAR2")
        assert "core" not in str(both["warnings"])
        assert "Give the CHGCAR" in str(self.bader("AECCAR2")["warnings"])

    def test_noise_is_set_aside(self):
        self.write("AECCAR0", self.cores + np.random.default_rng(0).normal(0, 1, self.cores.shape))
        found = self.bader("CHGCAR")
        assert found["settings"]["reference"] == "density + cores"
        assert "full of noise" in found["warnings"][0]
