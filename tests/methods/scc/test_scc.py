"""Tight binding on the model tables: finite differences, quadrature, supercells, bare matrices."""

import shutil

import numpy as np
import pytest
from ase import Atoms
from ase.io import write
from scipy.integrate import quad
from scipy.linalg import eigh

import chargetool
from chargetool.numerics.atoms.harmonics import m_values
from chargetool.numerics.gaussians.shells import OverlapBuilder, Shell
from chargetool.numerics.tight_binding.gamma import gamma_matrix, short_range
from chargetool.numerics.tight_binding.two_centre import interpolate_table
from chargetool.runtime import listening
from tests.inputs.tight_binding import CRYSTAL, FOLDER, MOLECULE, scc
from tests.support import BOHR, SAMPLES, column, refusal_of, result_of

WATER = SAMPLES / "water" / "water.xyz"


@pytest.mark.parametrize(
    ("atoms", "options"),
    [
        (MOLECULE, {"charge": -1}),
        (MOLECULE, {"temperature": 8000}),
        (CRYSTAL, {"charge": 1, "temperature": 300}),
        (CRYSTAL, {"kpts": (3, 2, 1), "temperature": 3000}),
    ],
    ids=["molecule", "hot radical", "charged cell", "k-points"],
)
def test_forces_are_the_gradient_of_the_free_energy(atoms, options):
    forces = scc(atoms, forces=True, **options).tables["atoms"]["force"]
    for direction in np.random.default_rng(0).normal(size=(3, len(atoms), 3)):
        free = []
        for step in (1e-4, -1e-4):
            moved = atoms.copy()
            moved.positions += step * direction * BOHR
            free.append(scc(moved, **options).summary["energy"]["free"])
        assert np.vdot(forces, direction) == pytest.approx((free[1] - free[0]) / 2e-4, abs=2e-6)


@pytest.mark.parametrize("difference", [0, 1e-9, 1e-5, 1e-3, 1e-2, 2.2e-2, 0.5])
def test_gamma_against_quadrature(difference):
    a, b = 1.3, 1.3 + difference

    def gamma(r):  # in Fourier space each cloud is 1 / (1 + q^2 / tau^2)^2
        def integrand(q):
            return np.sinc(q * r / np.pi) / ((1 + (q / a) ** 2) * (1 + (q / b) ** 2)) ** 2

        return 2 / np.pi * quad(integrand, 0, 80, limit=2000, epsabs=1e-13, epsrel=1e-13)[0]

    for r in (0.8, 2.0, 6.0):
        value, slope = short_range(*np.array([[a], [b], [r]]))[:, 0]
        assert 1 / r - value == pytest.approx(gamma(r), abs=2e-9)
        assert -1 / r**2 - slope == pytest.approx(
            (gamma(r + 1e-4) - gamma(r - 1e-4)) / 2e-4, abs=1e-8
        )


def test_a_mesh_equals_its_supercell():
    mesh = scc(CRYSTAL, kpts=(3, 1, 1), temperature=2000, forces=True)
    supercell = scc(CRYSTAL.repeat((3, 1, 1)), temperature=2000, forces=True)
    for name in ("charge", "force"):
        expected = np.concatenate([mesh.tables["atoms"][name]] * 3)
        np.testing.assert_allclose(supercell.tables["atoms"][name], expected, atol=1e-8)
    tripled = {name: 3 * value for name, value in mesh.summary["energy"].items()}
    assert supercell.summary["energy"] == pytest.approx(tripled, abs=1e-8)


def test_the_matrix_route_equals_the_table_route_and_a_plain_loop(tmp_path):
    # The model's matrices straight from its Gaussians, with no table and no rotation.
    exponents = {"H": [0.42], "O": [0.60, 0.48], "S": [0.36, 0.33, 0.45]}
    levels = {"H": [-0.26], "O": [-0.88, -0.33], "S": [-0.63, -0.26, -0.02]}
    shells = [
        Shell(atom, l, tuple(m_values(l)), np.array([exponent]), np.ones(1))
        for atom, symbol in enumerate(MOLECULE.symbols)
        for l, exponent in enumerate(exponents[symbol])
    ]
    atom = np.array([shell.atom for shell in shells for _ in shell.components])
    level = np.array([levels[MOLECULE.symbols[s.atom]][s.l] for s in shells for _ in s.components])
    overlap = OverlapBuilder(shells, MOLECULE.positions / BOHR).overlap()
    h0 = np.where(atom == atom[:, None], np.diag(level), 0.875 * (level + level[:, None]) * overlap)
    np.save(tmp_path / "H.npy", h0)
    np.save(tmp_path / "S.npy", overlap)
    np.savetxt(tmp_path / "ao.txt", atom + 1, "%d")
    write(tmp_path / "m.xyz", MOLECULE, format="xyz")
    files = {"hamiltonian": "H.npy", "overlap": "S.npy", "orbitals": "ao.txt", "structure": "m.xyz"}
    call = ["scc", *(f"--{option}={tmp_path / name}" for option, name in files.items())]
    model = ["--valence", "S=6,O=6,H=1", "--hubbard", "S=0.33,O=0.5,H=0.42", "--charge", "-1"]

    bare, tables = result_of(*call, *model), scc(MOLECULE, charge=-1)
    assert column(bare, "charge") == pytest.approx(tables.charges, abs=1e-6)
    for term in ("h0", "second_order"):
        assert bare["summary"]["energy"][term] == pytest.approx(
            tables.summary["energy"][term], abs=1e-6
        )
    assert "need tables" in refusal_of(*call, *model, "--forces", status=2)
    assert "--hubbard" in refusal_of(*call, *model[:2], status=2)

    gamma = gamma_matrix(MOLECULE.positions / BOHR, None, np.array([0.33, 0.33, 0.5, 0.42]))
    v = (gamma @ -tables.charges)[atom]
    occupied = eigh(h0 + overlap * (v + v[:, None]) / 2, overlap)[1][:, :10]
    populations = np.bincount(atom, 2 * (occupied * (overlap @ occupied)).sum(axis=1))
    assert populations == pytest.approx(tables.populations, abs=1e-6)


def test_spline_and_polynomial_repulsion_in_closed_form():
    for pair in ("OH", "SH"):
        energy = scc(Atoms(pair, [[0, 0, 0], [0, 0, 2.2 * BOHR]]), charge=-1).summary["energy"]
        assert energy["repulsive"] == pytest.approx(0.045 * 0.8**3)


def test_the_tail_joins_smoothly_and_ends_flat():
    table = np.exp(-0.05 * np.arange(1, 51))[:, None, None]
    r = np.array([5 - 1e-7, 5 + 1e-7, 6 - 1e-7, 7])
    for derivative in range(3):
        values = interpolate_table(table, 0.1, r, derivative).ravel()
        exact = (-0.5) ** derivative * np.exp(-2.5)
        assert values == pytest.approx([exact, exact, 0, 0], abs=1e-6)


def test_details_come_from_the_mulliken_code():
    document = result_of(
        "scc", WATER, "--skf", FOLDER, "--by", "shell", "--bonds", "--states", "1:4"
    )
    assert column(document, "population", "shells").sum() == pytest.approx(8)
    assert 2 * column(document, "weights", "states").sum(axis=0) == pytest.approx(
        column(document, "population")
    )
    assert 0.5 < document["bonds"][0]["bond_order"] <= 1


def test_hubbard_and_max_l_override_the_tables():
    assert abs(scc(MOLECULE, charge=-1, hubbard={"H": 3.0}).charges[3]) < abs(
        scc(MOLECULE, charge=-1).charges[3]
    )
    assert (
        len(scc(MOLECULE, charge=-1, max_l={"S": "p"}, by="orbital").tables["orbitals"]["atom"])
        == 13
    )


def test_geometry_formats_agree(tmp_path):
    expected = scc(CRYSTAL, temperature=300).charges
    for name, options in (
        ("x.gen", {"fractional": True}),
        ("POSCAR", {}),
        ("x.extxyz", {}),
        ("x.cif", {}),
        ("x.traj", {}),
    ):
        write(tmp_path / name, CRYSTAL, **options)
        found = column(
            result_of("scc", tmp_path / name, "--skf", FOLDER, "--temperature", 300), "charge"
        )
        assert found == pytest.approx(expected, abs=1e-6), name


def test_iterations_are_reported_and_a_stall_is_an_error():
    lines = []
    with listening(lambda label, done, total: lines.append(label)):
        assert scc(MOLECULE, charge=-1).summary["iterations"] == len(lines)
    message = refusal_of("scc", WATER, "--skf", FOLDER, "--max-iterations", 2)
    assert "did not converge in 2" in message
    assert "--temperature" in message


def test_refusals(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "skf")
    call = ("scc", WATER, "--skf", folder)
    assert "electrons" in refusal_of(*call, "--charge", 9)
    assert "electrons" in refusal_of(*call, "--charge", -5)
    assert "--kpts" in refusal_of(*call, "--kpts", 2, 2, 2, status=2)
    write(tmp_path / "close.xyz", Atoms("H2", [[0, 0, 0], [0, 0, 0.1]]))
    assert "H1 and H2 are too close" in refusal_of("scc", tmp_path / "close.xyz", "--skf", folder)
    table = folder / "O-H.skf"
    lines = table.read_text().splitlines()
    for text, message in (
        (lines[:60], "O-H.skf, line 60: the file is truncated"),
        (lines[:-2], "truncated"),
        (["@ f", *lines], "f shells"),
        ([lines[0], "20*1.0", *lines[2:123]], "placeholder"),
    ):
        table.write_text("\n".join(text))
        assert message in refusal_of(*call)
    table.unlink()
    assert "O-H.skf is missing" in refusal_of(*call)


def test_charges_that_do_not_give_themselves_back_fail_the_check():
    """In a stretched bond, a small shift of the levels moves much charge."""
    pair = chargetool.read(Atoms("LiH", [[0, 0, 0], [0, 0, 5]]))
    hasty = chargetool.scc(pair, tolerance=0.01, temperature=1000)
    assert [check.name for check in hasty.checks if not check.passed] == ["self-consistency"]
    assert chargetool.scc(pair, temperature=1000).passed
