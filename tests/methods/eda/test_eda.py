"""Energies by atom: against the programs' totals, libxc, closed forms and invariances."""

import re

import numpy as np
import pytest

from chargetool.numerics.atoms.functionals import functional
from chargetool.numerics.lattices.ewald import Ewald
from chargetool.readers.espresso.functional_names import functional_name
from tests.inputs.espresso import RUNS, WATER, copy_without, edit
from tests.support import (
    CASES,
    SAMPLES,
    column,
    grid_points,
    invoke,
    needs_pyscf,
    refusal_of,
    result_of,
    write_cube,
)

TERMS = ("kinetic", "local", "nonlocal", "hartree", "xc", "ion", "total")
MOLECULES = SAMPLES / "water"


def energies(document, group="energy"):
    return np.array([column(document, f"{group}.{term}") for term in TERMS])


def test_the_terms_are_those_that_pw_printed():
    rydberg = re.findall(r"(-?\d+\.\d+) Ry", (WATER / "pw-energies.txt").read_text())
    found = result_of("eda", WATER)["summary"]["energy"]
    one_electron = found["kinetic"] + found["local"] + found["nonlocal"]
    ours = [found["total"], one_electron, found["hartree"], found["xc"], found["ion"]]
    assert ours == pytest.approx(np.array(rydberg, float) / 2, abs=1e-5)


@pytest.mark.parametrize("name", ["reduced", "nosym", "averaged", "cell", "doubled"])
def test_the_total_is_the_programs_own(name):
    summary = result_of("eda", RUNS / f"{name}.save", "--strict")["summary"]
    total = summary["energy"]["total"] + summary["smearing"]
    assert total == pytest.approx(summary["program_energy"], abs=1e-5)


def test_atomic_energies_survive_a_shift_a_supercell_and_symmetry():
    found = {
        name: energies(result_of("eda", RUNS / f"{name}.save"))
        for name in ("cell", "shifted", "doubled", "reduced", "nosym")
    }
    np.testing.assert_allclose(found["shifted"], found["cell"], atol=3e-4)
    np.testing.assert_allclose(found["doubled"], np.tile(found["cell"], 2), atol=1e-4)
    np.testing.assert_allclose(found["reduced"], found["nosym"], atol=1e-4)


def test_a_wrong_functional_fails_the_check():
    assert invoke("eda", WATER, "--xc", "pbe", "--strict")[0] == 3


def test_what_plane_waves_cannot_give_is_refused(tmp_path):
    assert "noncollinear" in refusal_of("eda", RUNS / "moments.save")
    for text, name in (("PBE0</functional><hybrid/>", "hybrid"), ("SCAN</functional>", "meta-GGA")):
        folder = copy_without("reduced", tmp_path / name)
        edit(folder / "data-file-schema.xml.gz", "PBE</functional>", text)
        assert name in refusal_of("eda", folder).rpartition(".save")[2]


def test_functional_names():
    spellings = {"SLA  PW   PBX  PBC": "pbe", "sla+pz+nogx+nogc": "pz", "PBEsol": "pbesol"}
    assert {name: functional_name(name) for name in spellings} == spellings
    assert functional_name("XC-000I-000I-101L-130L-000I-000I") == "101+130"
    assert functional_name("HCTH") is None


@needs_pyscf
@pytest.mark.parametrize(
    ("name", "code", "tolerance"),
    [
        ("slater", "lda_x", 1e-12),
        ("pz", "lda_x,lda_c_pz", 1e-12),
        ("pw", "lda_x,lda_c_pw", 1e-7),
        ("svwn5", "lda_x,lda_c_vwn", 1e-12),
        # libxc builds PBE on a PW92 with more digits than the paper and pw.x have.
        ("pbe", "gga_x_pbe,gga_c_pbe", 1e-5),
        ("pbesol", "gga_x_pbe_sol,gga_c_pbe_sol", 1e-5),
        ("pbe", "101+130", 1e-5),
    ],
)
def test_functionals_against_libxc(name, code, tolerance):
    rng = np.random.default_rng(0)
    density = 10 ** rng.uniform(-5, 2, (2, 2000))
    gradient = rng.normal(size=(2, 3, 2000)) * 3 * density[:, None] ** (4 / 3)
    ours, libxc = (functional(n).energy(density, gradient, None) for n in (name, code))
    np.testing.assert_allclose(ours, libxc, rtol=tolerance)


def test_madelung_constants():
    rocksalt = Ewald(1.0 - np.eye(3), np.array([[0.0, 0, 0], [1, 0, 0]])).matrix()
    assert rocksalt[0, 1] - rocksalt[0, 0] == pytest.approx(1.747564594633, abs=1e-10)
    assert Ewald(np.eye(3), np.zeros((1, 3))).matrix()[0, 0] == pytest.approx(
        -2.837297479481, abs=1e-10
    )


@pytest.fixture
def gaussian_cube(tmp_path):
    """Two electrons in exp(-r^2), on a skewed grid."""
    steps = np.array([[0.3, 0, 0], [0.08, 0.3, 0], [0, 0, 0.32]])
    points = grid_points((34, 34, 32), steps)
    centre = points[17, 17, 16] + 0.1
    density = 2 * np.pi**-1.5 * np.exp(-np.square(points - centre).sum(axis=-1))
    return write_cube(tmp_path / "he.cube", [2], [centre], steps, density)


def test_a_density_grid_in_closed_form(gaussian_cube):
    found = result_of("eda", gaussian_cube, "--xc", "slater")["summary"]["energy"]
    exchange = -0.75 * (3 / np.pi) ** (1 / 3) * 2 ** (4 / 3) * np.pi**-0.5 * 0.75**1.5
    assert found == pytest.approx({"hartree": 4 / np.sqrt(2 * np.pi), "xc": exchange}, abs=1e-5)
    assert "--xc" in refusal_of("eda", gaussian_cube, status=2)


def test_a_periodic_density_grid_gives_the_runs_own_shares():
    grid, run = result_of("eda", WATER / "density.cube.gz", "--xc", "pz"), result_of("eda", WATER)
    for term in ("energy.hartree", "energy.xc"):
        assert column(grid, term) == pytest.approx(column(run, term), abs=2e-4)


def test_a_total_needs_every_term(gaussian_cube):
    terms = [f"--term={name}={gaussian_cube}" for name in TERMS[:6]]
    assert result_of("eda", *terms[:5])["summary"]["energy"].keys() == set(TERMS[:5])
    assert result_of("eda", *terms)["summary"]["energy"]["total"] == pytest.approx(12, abs=1e-4)


def test_differences_from_another_run():
    document = result_of("eda", RUNS / "shifted.save", "--reference", RUNS / "cell.save")
    assert np.abs(energies(document, "difference")).max() < 3e-4 < np.abs(energies(document)).max()
    assert "other atoms" in refusal_of(
        "eda", RUNS / "cell.save", "--reference", RUNS / "nosym.save"
    )


@needs_pyscf
@pytest.mark.slow
def test_water_from_free_atoms_as_in_the_paper():
    atoms = [f"--reference={symbol}={MOLECULES / symbol}.chk" for symbol in "OH"]
    call = ("eda", MOLECULES / "water.chk", "--xc", "svwn5")
    _, out, _ = invoke(*call, *atoms, "--energy-unit", "kcal/mol", "--format", "csv")
    table = np.genfromtxt(out.splitlines(), delimiter=",", names=True)
    # Takahashi, Imamura and Nakai, table 2, 6-311++G**
    assert table["difference_xc"] == pytest.approx([-141.374, -29.903, -29.903], abs=0.3)
    assert table["difference_total"].sum() == pytest.approx(-263.790, abs=0.63)  # 1e-3 hartree
    assert "--reference H=" in refusal_of(*call, atoms[0], status=2)


def test_a_check_names_its_unit_in_a_table_of_another():
    _, out, _ = invoke("eda", SAMPLES / "qe-water", "--energy-unit", "ev", "--verbose")
    out = " ".join(out.split())
    printed = (SAMPLES / "qe-water/pw-energies.txt").read_text()
    rydberg = float(re.search(r"total energy\s+=\s+(\S+)", printed)[1])
    shown = re.search(r"total energy (\S+) hartree \(expected", out)[1]
    assert float(shown) == pytest.approx(rydberg / 2, abs=1e-5)
    assert re.search(r"electrons 8.000000 e \(expected", out)


@needs_pyscf
@pytest.mark.parametrize("xc", ["hf", "pbe0", "camb3lyp", "hse06", "tpss", "blyp"])
@pytest.mark.slow
def test_open_shells_with_any_functional_and_an_ecp(xc, tmp_path):
    from pyscf import gto

    mol = gto.M(
        atom="S 0 0 0; H 0.3 0.4 1.2", basis="lanl2dz", ecp={"S": "lanl2dz"}, spin=1, verbose=0
    )
    run = mol.UKS(xc=xc)
    run.grids.level = 5
    run.run(chkfile=str(tmp_path / "x.chk"), max_cycle=2, conv_check=False)
    document = result_of("eda", tmp_path / "x.chk", "--xc", xc)
    assert document["summary"]["energy"]["total"] == pytest.approx(run.energy_tot(), abs=2e-5)
    ecp = np.vdot(sum(run.make_rdm1()), mol.intor("ECPscalar"))
    assert column(document, "energy.nonlocal") == pytest.approx([ecp, 0])


@pytest.mark.parametrize("path", ["molden-pyscf-ecp/run.molden", "fchk-psi4-ecp/run.fchk"])
def test_an_undefined_ecp_is_refused(path):
    assert "does not define" in refusal_of("eda", CASES / path, "--xc", "pbe")
