"""Each check of a potential fit can fail, and stays quiet where all is well."""

import math

import numpy as np
import pytest
from ase.build import molecule
from ase.io import write

import chargetool as ct
from chargetool.model.points import Points
from chargetool.numerics.lattices.images import distances
from tests.support import BOHR, SAMPLES, column, refusal_of, result_of, write_cube

MERZ_KOLLMAN_RADII = {"H": 1.2, "C": 1.5, "N": 1.5, "O": 1.4}


def layers(atoms, density):
    """Singh and Kollman's points as Gaussian lays them out, in bohr."""
    radii, kept = np.array([MERZ_KOLLMAN_RADII[symbol] for symbol in atoms.symbols]), []
    for scale in (1.4, 1.6, 1.8, 2.0):
        for centre, radius in zip(atoms.positions, scale * radii):
            equator = int(math.sqrt(math.pi * int(4 * math.pi * radius**2 * density)))
            for polar in np.linspace(0, np.pi, equator // 2 + 1):
                count = max(1, int(equator * np.sin(polar) + 1e-10))
                ring = np.sin(polar) * np.exp(2j * np.pi * np.arange(count) / count)
                directions = np.column_stack([ring.real, ring.imag, np.full(count, np.cos(polar))])
                points = centre + radius * directions
                outside = distances(points, atoms.positions) > scale * radii - 1e-9
                kept.append(points[outside.all(axis=1)])
    return np.vstack(kept) / BOHR


def potential_of(atoms, charges, density=1):
    points = layers(atoms, density)
    return Points(points, 1 / distances(points, atoms.positions / BOHR) @ charges)


def check_named(result, name):
    (check,) = (check for check in result.checks if check.name == name)
    return check


def test_the_charge_sum_is_the_total_that_the_potential_shows():
    water = molecule("H2O")
    points = potential_of(water, [-0.2, 0.6, 0.6])
    wrong = check_named(ct.esp(ct.read(water), points=points), "charge sum")
    assert (wrong.value, wrong.expected, wrong.passed) == (
        pytest.approx(1),
        pytest.approx(0),
        False,
    )
    assert ct.esp(ct.read(water), points=points, charge=1).passed


@pytest.mark.parametrize("name", ["H2O", "CH3CH2OH", "C6H6", "CH3CONH2", "NH3", "CH4"])
@pytest.mark.parametrize(("density", "warned"), [(6, False), (7, True)])
def test_a_weakened_restraint_is_named_from_seven_points_per_square_angstrom(name, density, warned):
    atoms = molecule(name)
    charges = np.cos(np.arange(len(atoms))) / 4
    points = potential_of(atoms, charges - charges.mean(), density)
    warnings = ct.esp(ct.read(atoms), points=points, resp=True).warnings
    assert any("restraint" in text for text in warnings) == warned


def test_gaussians_file_gives_the_total_charge_unless_the_user_does(tmp_path):
    water, charges = molecule("H2O"), [-0.2, 0.6, 0.6]
    points = potential_of(water, charges)
    lines = [" ESP FILE - ATOMIC UNITS", " CHARGE =   1 - MULTIPLICITY =   2", " #ATOMS = 3"]
    lines += [f" {atom.symbol} {' '.join(map(str, atom.position / BOHR))} 0.0" for atom in water]
    lines.append(f" ESP VALUES AND GRID POINT COORDINATES. #POINTS = {len(points.positions)}")
    lines += [" ".join(map(str, (v, *r))) for v, r in zip(points.potential, points.positions)]
    (tmp_path / "ion.esp").write_text("\n".join([*lines, ""]))
    write(tmp_path / "ion.xyz", water)
    call = "esp", tmp_path / "ion.xyz", "--points", tmp_path / "ion.esp"
    assert column(result_of(*call), "charge") == pytest.approx(charges, abs=1e-5)
    assert result_of(*call, "--charge", "0")["summary"]["charge"] == pytest.approx(0)


def test_only_the_points_that_a_fit_uses_must_be_finite(tmp_path):
    water, charges = molecule("H2O"), [-0.8, 0.4, 0.4]
    positions, steps = water.positions / BOHR + 9.03, 0.4 * np.eye(3)
    apart = distances(np.indices((46,) * 3).reshape(3, -1).T @ steps, positions)
    values, nearest = 1 / apart @ charges, apart.min(axis=1)

    def call(gaps):
        field = np.where(gaps, np.nan, values).reshape((46,) * 3)
        path = write_cube(tmp_path / "v.cube", water.numbers, positions, steps, field)
        return "esp", path, "--potential", "esp", "--unit", "hartree", "--no-periodic"

    assert column(result_of(*call(nearest < 1)), "charge") == pytest.approx(charges, abs=1e-4)
    assert "not finite at points that the fit uses" in refusal_of(*call(abs(nearest - 4.5) < 0.01))


def test_the_sign_of_a_computed_potential_is_checked(monkeypatch):
    from chargetool.quantities.plane_waves.ionic_fields import IonicFields

    assert check_named(ct.esp(ct.read(SAMPLES / "qe-water"), resp=True), "sign").passed
    attracting = IonicFields.local_potential
    monkeypatch.setattr(IonicFields, "local_potential", lambda self: -attracting(self))
    assert not check_named(ct.esp(ct.read(SAMPLES / "qe-water")), "sign").passed
