"""Fitted charges: known charges from their exact potential, constraints, signs and units."""

import itertools

import numpy as np
import pytest
from scipy.special import erf

import chargetool
from chargetool.numerics.lattices.images import fibonacci_sphere
from tests.inputs.vasp import write_vasp_grid
from tests.support import (
    BOHR,
    CASES,
    SAMPLES,
    WATER,
    column,
    grid_points,
    invoke,
    needs_pyscf,
    periodic_field,
    refusal_of,
    result_of,
    write_cube,
    write_xyz,
)

NUMBERS = [8, 1, 1, 7]
POSITIONS = np.vstack([WATER, [0.5, 3.0, -2.0]]) + np.array([8.1, 7.2, 8.4])
CHARGES = np.array([-0.7, 0.3, 0.5, -0.1])
RADII = np.array([1.52, 1.2, 1.2, 1.55]) / BOHR
STEPS = np.eye(3) * 0.5
SKEWED = np.array([[11.0, 0, 0], [4.0, 10.0, 0], [-3.0, 2.0, 12.0]])
SHAPE = (40, 40, 48)


def coulomb(points, charges=CHARGES, positions=POSITIONS):
    """Exact beyond the atoms, with a positive spike on each as a nucleus makes."""
    r = np.linalg.norm(points[..., None, :] - positions, axis=-1) + 1e-9
    return erf(2 * r) / r @ charges + 30 * np.exp(-4 * r * r).sum(axis=-1)


def ewald_by_fft(charges=CHARGES):
    """Narrow Gaussians have the potential of points beyond a few bohr."""

    def form_factor(g2):
        return 4 * np.pi * np.exp(-g2 / 8) / np.where(g2 > 0, g2, np.inf)

    spikes = periodic_field(POSITIONS, np.ones(4), SKEWED, SHAPE, lambda g2: 20 * np.exp(-g2 / 7.9))
    return periodic_field(POSITIONS, charges, SKEWED, SHAPE, form_factor) + spikes


def isolated_cube(folder, scale=1.0, charges=CHARGES, **options):
    values = scale * coulomb(grid_points((34, 36, 34), STEPS), charges)
    return write_cube(folder / "v.cube", NUMBERS, POSITIONS, STEPS, values, **options)


def fitted(*arguments):
    return column(result_of("esp", *arguments), "charge")


@pytest.fixture
def shell():
    points = np.concatenate([p + 1.7 * r * fibonacci_sphere(60) for p, r in zip(POSITIONS, RADII)])
    return points[(np.linalg.norm(points[:, None] - POSITIONS, axis=2) > 1.5 * RADII).all(axis=1)]


@pytest.fixture
def on_points(tmp_path, shell):
    np.savetxt(tmp_path / "points.txt", np.column_stack([shell * BOHR, coulomb(shell)]))
    return write_xyz(tmp_path / "m.xyz", "OHHN", POSITIONS), "--points", tmp_path / "points.txt"


def test_isolated_charges_are_recovered(tmp_path):
    document = result_of("esp", isolated_cube(tmp_path))
    assert column(document, "charge") == pytest.approx(CHARGES, abs=1e-5)
    assert document["summary"]["dipole"] == pytest.approx(CHARGES @ POSITIONS * 2.541746, abs=1e-4)
    r = np.linalg.norm(grid_points((34, 36, 34), STEPS)[..., None, :] - POSITIONS, axis=-1) / RADII
    assert document["summary"]["points"] == ((r.min(axis=-1) >= 1.4) & (r.min(axis=-1) <= 2)).sum()
    assert not document["settings"]["periodic"]


@pytest.mark.parametrize(("constant", "total"), [(0, 0), (0.7, 0), (-0.2, 1)])
def test_periodic_charges_are_recovered_in_a_skewed_cell(constant, total, tmp_path):
    charges, steps = CHARGES + total / 4, SKEWED / np.array(SHAPE)[:, None]
    path = write_cube(
        tmp_path / "v.cube", NUMBERS, POSITIONS, steps, ewald_by_fft(charges) + constant
    )
    document = result_of("esp", path, "--charge", total)
    assert document["settings"]["periodic"]
    assert column(document, "charge") == pytest.approx(charges, abs=2e-4)
    assert document["summary"]["rms"] < 1e-5


def test_points_in_a_cell_and_between_grid_points(tmp_path, shell):
    steps = SKEWED / np.array(SHAPE)[:, None]
    path = write_cube(tmp_path / "v.cube", NUMBERS, POSITIONS, steps, ewald_by_fft())
    images = np.array(list(itertools.product((-1, 0, 1), repeat=3))) @ SKEWED
    apart = np.linalg.norm(shell[:, None, None] - POSITIONS - images[:, None], axis=-1)
    np.savetxt(tmp_path / "points.txt", shell[apart.min(axis=(1, 2)) > 3.4] * BOHR)
    assert fitted(path, "--points", tmp_path / "points.txt") == pytest.approx(CHARGES, abs=1e-3)


def test_sign_and_unit(tmp_path):
    path = isolated_cube(tmp_path, scale=-27.211386)
    assert fitted(path, "--unit", "eV") == pytest.approx(CHARGES, abs=1e-4)
    assert "--unit" in " ".join(result_of("esp", path)["warnings"])
    assert invoke("esp", path, "--potential", "esp", "--strict")[0] == 3
    wrong = isolated_cube(tmp_path, title="-Quickstep-\n HARTREE POTENTIAL")
    assert "--potential" in refusal_of("esp", wrong, "--no-periodic")


def test_locpot(tmp_path):
    grid, fractional = -27.211386 * ewald_by_fft(), POSITIONS @ np.linalg.inv(SKEWED)
    path = write_vasp_grid(
        tmp_path / "LOCPOT", "OHN", [1, 2, 1], SKEWED * BOHR, fractional, [grid], False
    )
    assert "LVHAR" in result_of("esp", path)["warnings"][0]
    (tmp_path / "INCAR").write_text("LVHAR = .TRUE. ! for the fit\n")
    document = result_of("esp", path)
    assert column(document, "charge") == pytest.approx(CHARGES, abs=1e-4)
    assert not any("LVHAR" in warning for warning in document["warnings"])
    (tmp_path / "INCAR").write_text("lvtot = T\n")
    assert "exchange" in refusal_of("esp", path)


def test_a_save_folder_gives_what_its_pp_cube_gives():
    folder = SAMPLES / "qe-water"
    assert fitted(folder) == pytest.approx(fitted(folder / "potential.cube.gz"), abs=2e-4)
    assert "density" in refusal_of("esp", folder / "density.cube.gz").rpartition(".gz")[2]


def test_a_forgotten_charge_is_noticed(tmp_path):
    path = isolated_cube(tmp_path, charges=CHARGES + 0.25)
    assert "total charge +1.0" in " ".join(result_of("esp", path)["warnings"])


def test_constraints_against_lagrange_multipliers(on_points, shell):
    dipole = np.array([0.3, -0.2, 1.0])
    for options, rows, targets in (
        (["--equivalent", "2,3"], [[0, 1, -1, 0]], [0]),
        (["--fragment", "w=1-3", "--fragment-charge", "w=0.4"], [[1, 1, 1, 0]], [0.4]),
        (["--fragment-charge", "1,4=-0.5"], [[1, 0, 0, 1]], [-0.5]),
        (["--dipole", *dipole], POSITIONS.T, dipole / 2.541746473),
    ):
        a = 1 / np.linalg.norm(shell[:, None] - POSITIONS, axis=2)
        c = np.vstack([np.ones(4), rows])
        system = np.block([[a.T @ a, c.T], [c, np.zeros((len(c), len(c)))]])
        expected = np.linalg.solve(system, [*(a.T @ coulomb(shell)), 0, *targets])[:4]
        assert fitted(*on_points, *options) == pytest.approx(expected, abs=1e-7)
    clash = ("--fragment-charge", "1-4=1")
    assert "contradict" in refusal_of("esp", *on_points, *clash, status=2)


def test_the_restraint_means_the_same_on_any_grid(tmp_path):
    from ase.io import read

    folder = CASES / "esp-points-resp-ethanol"
    atoms = read(folder / "ethanol.xyz")
    positions = atoms.positions / BOHR
    charges = fitted(folder / "ethanol.xyz", "--points", folder / "points.txt")
    layers = np.loadtxt(folder / "points.txt")[:, :3]  # Merz-Kollman
    np.savetxt(
        tmp_path / "mk.txt", np.column_stack([layers, coulomb(layers / BOHR, charges, positions)])
    )
    expected = fitted(folder / "ethanol.xyz", "--points", tmp_path / "mk.txt", "--resp")
    assert np.abs(expected - charges).max() > 0.1
    found = []
    for spacing in (0.7, 0.35):
        steps, origin = np.eye(3) * spacing, positions.mean(axis=0) - 10
        values = coulomb(grid_points((round(20 / spacing),) * 3, steps, origin), charges, positions)
        path = write_cube(
            tmp_path / "v.cube", atoms.numbers, positions, steps, values, origin=origin
        )
        found.append(fitted(path, "--resp"))
    assert found[0] == pytest.approx(found[1], abs=0.01)
    # Layers weight the shell otherwise than an even filling, which moves buried carbons by 0.04.
    assert found[1] == pytest.approx(expected, abs=0.045)


def test_buried_atoms_are_named(tmp_path):
    corners = 1.9 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    positions = np.vstack([[0, 0, 0], corners, -corners])
    points = 8 * fibonacci_sphere(300)
    values = coulomb(points, np.array([0, 1, -1, 0, 0, 0, 0, 0, 0]), positions)
    np.savetxt(tmp_path / "p.txt", np.column_stack([points * BOHR, values]))
    path = write_xyz(tmp_path / "m.xyz", "CFFFFFFFF", positions)
    (warning,) = result_of("esp", path, "--points", tmp_path / "p.txt")["warnings"]
    assert "buried atoms (C1)" in warning


def test_radii_for_every_element_and_their_override(tmp_path):
    from chargetool.model.radii import van_der_waals_radii

    assert list(van_der_waals_radii(np.array([1, 6, 7, 8, 30, 26]))) == [
        1.2,
        1.7,
        1.55,
        1.52,
        1.39,
        2.44,
    ]
    document = result_of("esp", isolated_cube(tmp_path), "--vdw", "N=2.6,3=1.0")
    assert document["settings"]["vdw"] == {"O": 1.52, "H": 1.2, "3": 1.0, "N": 2.6}
    assert "cuts the shell" in " ".join(document["warnings"])


@needs_pyscf
def test_ghosts_carry_no_charge():
    result = chargetool.esp(chargetool.read(CASES / "pyscf-ghost" / "run.chk"))
    assert list(result.charges[3:]) == [0, 0, 0]
    assert result.charges.sum() == pytest.approx(0, abs=1e-12)


STYLES = {
    "count and header": lambda rows: f"My points\n{len(rows)}\n" + "\n".join(rows),
    "csv": lambda rows: "X,Y,Z,V\n" + "\n\n".join(row.replace(" ", ",") for row in rows),
    "other columns": lambda rows: (
        "n V x y z\n"
        + "\n".join(f"{n} {row.split()[3]} {row.rpartition(' ')[0]}" for n, row in enumerate(rows))
    ),
    "German": lambda rows: "x;y;z;V\r\n" + "\r\n".join(rows).replace(" ", ";").replace(".", ","),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("style", STYLES)
def test_points_as_people_save_them(style, encoding, on_points):
    path = on_points[-1]
    path.write_bytes(STYLES[style](path.read_text().splitlines()).encode(encoding))
    assert fitted(*on_points) == pytest.approx(CHARGES, abs=1e-8)


def test_points_that_would_mislead(on_points):
    path = on_points[-1]
    rows = path.read_text().splitlines()
    for text, message in (
        (["#N/A 1 2 3", *rows], "line 1: a cell holds the error"),
        (["x/bohr y z V", *rows], "line 1: the header"),
        ([*rows[:4], "1 2 3", *rows[4:]], "line 5: 3 columns"),
        (["1 2 x 0.1", *rows], "line 1: 'x' is not a number"),
        (["9999", *rows], "9999 points are announced"),
        (rows[:3], "too few"),
    ):
        path.write_text("\n".join(text) + "\n")
        assert message in refusal_of("esp", *on_points)
