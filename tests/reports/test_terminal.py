"""The report that people read."""

import numpy as np
import pytest
from ase import Atoms

import chargetool as ct
from tests.support import BOHR, SAMPLES, invoke, refusal_of, water_box

QE = SAMPLES / "qe-water"


def test_words_first_and_settings_on_request():
    out = invoke("lowdin", QE)[1]
    assert "Quantum ESPRESSO, periodic, 3 atoms, 8 electrons" in out
    assert "Checks passed: spilling; electrons; site scatter." in out
    assert "input_format" not in out
    verbose = invoke("lowdin", QE, "--verbose")[1]
    assert "input_format=espresso" in verbose
    assert "spilling 0.016 (at most 0.2)" in verbose


@pytest.mark.parametrize("unit", ["ev", "kj/mol"])
def test_energies_are_one_table_with_totals(unit):
    lines = invoke("eda", QE, "--energy-unit", unit)[1].splitlines()
    assert max(map(len, lines)) <= 80
    assert {"ev": "eV", "kj/mol": "kJ/mol"}[unit] in " ".join(lines)
    rows = [line.split() for line in lines if line.startswith(("O1", "H2", "H3", "total"))]
    *atoms, totals = np.array([row[1:] for row in rows], float)
    assert len(atoms) == 3
    assert np.sum(atoms, axis=0) == pytest.approx(totals, abs=0.2)


def test_a_failed_check_comes_with_its_remedy():
    out = " ".join(invoke("voronoi", QE, "--charge", 1)[1].split())
    assert "FAILED: electrons 8.000000 e (expected 7.000000 +/- 0.012). Check --valence" in out


def test_many_atoms_end_with_their_elements(tmp_path):
    numbers, positions, _ = water_box(3)
    result = ct.scc(
        ct.read(Atoms(numbers, positions * BOHR)), skf=ct.read_skf(SAMPLES / "model-skf")
    )
    oxygen = result.charges[::3]
    assert ct.to_dict(result)["elements"][0] == pytest.approx(
        {
            "symbol": "O",
            "count": 27,
            "quantity": "charge",
            "mean": oxygen.mean(),
            "least": oxygen.min(),
            "most": oxygen.max(),
        }
    )
    ct.write(result, tmp_path / "x.txt")
    assert "Elements" in (tmp_path / "x.txt").read_text()
    assert "Elements" not in invoke("lowdin", QE)[1]
    assert invoke("lowdin", QE, "--format=csv", "--table=elements")[1].startswith("symbol,count,")


@pytest.mark.parametrize("call", [["vornoi"], ["batch", "Voronoy"]])
def test_a_mistyped_command(call):
    assert "Did you mean 'voronoi'" in refusal_of(*call, status=2)
