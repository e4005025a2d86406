"""DDEC6 against an independent prototype's figures, and on solids with symmetry."""

import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from ase.data import atomic_numbers

import chargetool as ct
from chargetool import limits
from chargetool.methods.partitions.stockholder import Divider
from chargetool.quantities.atoms.ddec_ions import reference_ion
from chargetool.quantities.atoms.shells import RADII, VOLUMES
from tests.inputs.model_runs import grid_run, water_crystal
from tests.support import CASES, invoke, model_density

# Someone else's CHGCAR, so it is not kept here.
ROCK_SALT = Path(__file__).parents[3] / "shared/cases/stock-sodium-chloride/CHGCAR.gz"


@pytest.mark.parametrize(
    ("symbol", "charge", "expected"),
    [
        ("O", 0, 11.73), ("O", -1, 18.18), ("O", -2, 25.79), ("H", -1, 10.60), ("C", 1, 10.02),
        ("Mg", 1, 16.45), ("Si", 2, 13.17), ("Ti", 0, 42.20), ("Ti", 1, 26.18), ("Ti", 2, 16.75),
        ("Fe", 2, 17.06),
    ],
)  # fmt: skip
def test_second_moments_of_the_ions(symbol, charge, expected):
    table = reference_ion(atomic_numbers[symbol], charge)
    assert table @ VOLUMES == pytest.approx(atomic_numbers[symbol] - charge)
    assert table @ (VOLUMES * RADII**2) == pytest.approx(expected, rel=3e-3)


@pytest.mark.skipif(not ROCK_SALT.exists(), reason="needs the conformance cases")
def test_each_step_in_rock_salt(monkeypatch):
    divide, sodium = Divider.divide, []

    def recorded(divider, tables):
        division = divide(divider, tables)
        sodium.append(divider.charges(division)[0])
        return division

    monkeypatch.setattr(Divider, "divide", recorded)
    ct.ddec6(ct.read(ROCK_SALT), valence={"Na": 1, "Cl": 7})
    del sodium[4]  # the third step gives no charges of its own
    expected = [0.205, 0.599, 0.558, 0.818, 0.766, 0.834, 0.841, 0.845]
    assert sodium == pytest.approx(expected, abs=3e-3)


def aluminium(places, cell, shape):
    values = model_density(places, [2.0] * len(places), cell, shape)
    heights = np.arange(shape[2]) * cell[2, 2] / shape[2]
    sea = np.exp(-np.square(heights[:, None] - places[:, 2]) / 6).sum(axis=1)
    sea = sea if cell[2, 2] > 20 else 1 + 0 * sea
    values = values + sea * len(places) / sea.mean() / np.linalg.det(cell)
    return ct.ddec6(grid_run([13] * len(places), places, [3] * len(places), cell, values))


def test_a_metal_has_no_charges():
    places = 7.6 * np.array([[0, 0, 0], [0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]) + 0.11
    found = aluminium(places, 7.6 * np.eye(3), (35, 35, 35))
    assert found.charges == pytest.approx(np.zeros(4), abs=2e-3)
    assert np.abs(found.tables["atoms"]["dipole"]).max() < 0.01


def test_a_slab_keeps_its_mirror():
    places = np.array([[2.7 * (n % 2), 2.7 * (n % 2), 10.07 + 3.8 * n] for n in range(5)])
    found = aluminium(places, np.diag([5.4, 5.4, 36]), (24, 24, 160))
    assert found.passed
    assert found.charges == pytest.approx(found.charges[::-1], abs=2e-3)
    assert np.abs(found.charges).max() < 0.15
    dipoles = found.tables["atoms"]["dipole"][:, 2]
    assert dipoles == pytest.approx(-dipoles[::-1], abs=0.01)


def test_the_result_says_whose_ions_it_used():
    places, cell = np.array([[0.0, 0, 0], [3, 3, 3]]), 6 * np.eye(3)
    values = model_density(places, [1.0, 3], cell, (24,) * 3)
    found = ct.ddec6(grid_run([89, 1], places, [3, 1], cell, values))
    assert "own" in found.settings["reference_ions"]
    assert any("reference ions of Ac " in warning for warning in found.warnings)


def test_printed_charges_add_up_exactly(tmp_path):
    cube = CASES / "ddec-rutile" / "density.cube.xz"
    invoke("ddec6", cube, "--valence", "Ti=12,O=6", "-o", tmp_path / "x.cif")
    charges = re.findall(r"(?m)^(?:Ti|O)\d.* (\S+)$", (tmp_path / "x.cif").read_text())
    assert (len(charges), sum(map(Decimal, charges))) == (6, 0)


def test_a_job_that_will_not_fit_says_so(monkeypatch):
    monkeypatch.setattr(limits, "_SMALL_JOB", 0)
    monkeypatch.setattr(limits, "available_memory", lambda: 2**20)
    with pytest.raises(ct.ChargetoolError, match="memory"):
        ct.ddec6(water_crystal())
