"""DDEC6 against an independent prototype's ions, the plain formulas, and symmetry."""

import re
from decimal import Decimal

import numpy as np
import pytest
from ase.data import atomic_numbers

import chargetool as ct
from chargetool import limits
from chargetool.methods.partitions.stockholder import Divider
from chargetool.quantities.atoms.ddec_ions import reference_ion
from chargetool.quantities.atoms.shells import RADII, VOLUMES
from tests.inputs.model_runs import grid_run, water_crystal
from tests.plain_formulas import ddec6_steps
from tests.support import CASES, grid_points, invoke, model_density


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


def test_each_step_follows_the_plain_formulas(monkeypatch):
    """A model of lithium hydride, in which the steps move the charges by 0.01 to 0.5 e."""
    cell, shape = np.array([[5.6, 0, 0], [0.8, 5.4, 0], [0, 0.5, 5.8]]), (20, 20, 20)
    numbers, places = np.array([3, 1]), np.array([[0.3, 0.2, 0.4], [2.6, 2.3, 2.0]])
    values = model_density(places, [2.4, 1.6], cell, shape)
    divide, found = Divider.divide, []

    def recorded(divider, tables):
        division = divide(divider, tables)
        found.append(divider.charges(division))
        return division

    monkeypatch.setattr(Divider, "divide", recorded)
    ct.ddec6(grid_run(numbers, places, numbers, cell, values))
    points, voxel = grid_points(shape, cell / 20).reshape(-1, 3), np.linalg.det(cell / 20)
    expected = ddec6_steps(values.ravel(), points, voxel, numbers, places, cell, reference_ion)
    assert np.array(found) == pytest.approx(expected, abs=3e-4)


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
