"""CASTEP's formatted density."""

import numpy as np
import pytest

import chargetool as ct
from chargetool.model.run import DENSITY
from tests.inputs import program_writers as writers
from tests.inputs.model_runs import CELL, water_crystal
from tests.inputs.programs import (
    castep,
)
from tests.support import BOHR, charges_and_spins, edit_text, refusal_of, voronoi_atoms

pytestmark = pytest.mark.usefixtures("in_own_folder")


def test_castep_with_spin_and_with_its_input_alone(tmp_path):
    grid = (run := water_crystal()).get(DENSITY)
    fractional = grid.system.positions @ np.linalg.inv(CELL)
    grids = [grid.values, *grid.spin]
    writers.write_castep(tmp_path / "x", "OHH", fractional, CELL, grids, {"O": 6, "H": 1})
    expected = charges_and_spins(ct.hirshfeld(run))
    assert charges_and_spins(ct.hirshfeld(ct.read(tmp_path))) == pytest.approx(expected, abs=2e-5)
    (tmp_path / "x.castep").unlink()
    assert "x.cell" in refusal_of("voronoi", tmp_path)
    blocks = {
        "lattice_cart": CELL * BOHR,
        "positions_frac": [[s, *r] for s, r in zip("OHH", fractional)],
    }
    (tmp_path / "x.cell").write_text(
        "".join(
            f"%block {name}\n"
            + "".join(" ".join(map(str, row)) + "\n" for row in rows)
            + f"%endblock {name}\n"
            for name, rows in blocks.items()
        )
    )
    found = ct.hirshfeld(ct.read(tmp_path), valence={"O": 6, "H": 1})
    assert charges_and_spins(found) == pytest.approx(expected, abs=2e-5)
    assert "relaxation" in found.warnings[0]


def test_castep_with_labels_and_a_wrapped_header():
    castep()
    expected = voronoi_atoms("x.den_fmt")
    edit_text("x.castep", r"(x  H .*\d)  x", r"\1   H_a  x")
    edit_text("x.den_fmt", "charge", "cha\n rge")
    assert voronoi_atoms("x.den_fmt") == expected
    edit_text("x.castep", r"\A", "Total number of ions in cell =    4\n")
    assert "3 rows for 4 ions" in refusal_of("voronoi", "x.den_fmt")
