"""PAW, Hubbard, dispersion and exact exchange by atom; other partitions; fitted integrals."""

import gzip
import importlib.util
import re
import sys

import numpy as np
import pytest

import chargetool as ct
from chargetool.methods.eda import gaussian
from chargetool.methods.partitions.bader.scheme import Bader
from chargetool.model.notes import Notes
from chargetool.quantities.densities.options import DensityOptions
from chargetool.quantities.densities.prepared import prepared_density
from tests.inputs.espresso import RUNS, WATER, copy_without, edit
from tests.support import SAMPLES, column, needs_pyscf, refusal_of, result_of

needs_d3 = pytest.mark.skipif(not importlib.util.find_spec("dftd3"), reason="needs dftd3")
XML = "data-file-schema.xml.gz"


def own_dispersion(name):
    xml = gzip.decompress((RUNS / f"{name}.save" / XML).read_bytes())
    return float(re.search(rb"<vdW_term>(.*)<", xml)[1])


@pytest.mark.parametrize(
    "name",
    [
        *("paw", "dispersion", "pbe0", "pbe0-spin", "pbe0-cut"),
        *(pytest.param(name, marks=needs_pyscf) for name in ("hse", "hse-spin")),
        pytest.param("hubbard", marks=needs_d3),
    ],
)
def test_nothing_of_the_programs_total_is_left(name):
    summary = result_of("eda", RUNS / f"{name}.save", "--strict")["summary"]
    total = summary["energy"]["total"] + summary.get("smearing", 0)
    assert total == pytest.approx(summary["program_energy"], abs=3e-5)
    if name in ("paw", "dispersion", "hubbard"):
        assert (summary["remainder"], summary["remainder_of"]) == (pytest.approx(0, abs=1e-5), [])


def test_terms_stay_on_the_atoms_that_have_them():
    document = result_of("eda", RUNS / "hubbard.save", "--fragment", "H=2-3")
    for term in ("one_centre", "hubbard"):
        assert (column(document, f"energy.{term}") != 0).tolist() == [True, False, False]
        assert document["fragments"][0]["energy"][term] == 0


def test_what_cannot_be_computed_is_a_named_remainder(tmp_path, monkeypatch):
    folder = copy_without("dispersion", tmp_path / "s6")
    edit(folder / XML, "<london_s6>7.5", "<london_s6>9.5")
    document = result_of("eda", folder, "--strict")
    assert document["summary"]["remainder"] == pytest.approx(own_dispersion("dispersion"), abs=1e-5)
    assert "standard constants" in document["warnings"][0]

    monkeypatch.setitem(sys.modules, "dftd3.interface", None)
    found = ct.eda(ct.read(RUNS / "hubbard.save"))
    assert found.summary["remainder"] == pytest.approx(own_dispersion("hubbard"), abs=1e-5)
    assert "[dispersion]" in found.warnings[0]

    folder = copy_without("paw", tmp_path / "paw")
    (folder / "paw.txt.gz").unlink()
    assert result_of("eda", folder)["summary"]["remainder_of"] == ["paw"]


def test_other_hybrids_are_refused(tmp_path):
    for old, new, name in (
        ("PBE0<", "B3LYP<", "B3LYP"),
        ("gygi-baldereschi", "vcut_ws", "vcut_ws"),
    ):
        folder = copy_without("pbe0", tmp_path / str(len(name)))
        edit(folder / XML, old, new)
        assert name in refusal_of("eda", folder)
    assert "hybrid pbe0" in refusal_of("eda", RUNS / "pbe0.save", "--xc", "pbe", status=2)


@pytest.mark.parametrize("scheme", ["hirshfeld", "bader"])
@pytest.mark.parametrize(
    "path", [WATER, pytest.param(SAMPLES / "water" / "water.chk", marks=needs_pyscf)]
)
@pytest.mark.slow
def test_other_partitions_keep_the_total_and_their_charges(path, scheme):
    run, xc = ct.read(path), None if path == WATER else "svwn5"
    found = ct.eda(run, scheme=scheme, xc=xc)
    assert found.passed
    by_rays = (scheme, xc) == ("bader", "svwn5")  # one by one, and for charges with fewer rays
    within = 5e-4 if by_rays else 1e-5
    assert found.summary["energy"] == pytest.approx(
        ct.eda(run, xc=xc).summary["energy"], abs=within
    )
    assert found.charges == pytest.approx(
        getattr(ct, scheme)(run).charges, abs=1e-3 if by_rays else 1e-4
    )


def basin_energies(folder, atom):
    from pyscf import gto

    solved = gto.M(atom=atom, basis="6-31g", verbose=0).RKS(xc="slater,vwn5")
    energy = solved.run(chkfile=str(folder / "x.chk")).e_tot
    return energy, ct.eda(ct.read(folder / "x.chk"), xc="svwn5", scheme="bader")


@needs_pyscf
@pytest.mark.slow
def test_each_basin_keeps_its_own_error(tmp_path):
    helium, _ = basin_energies(tmp_path, "He 0 0 0")
    whole, found = basin_energies(tmp_path, "H 0 0 0; Cl 0 0 1.28; He 12 0 0")
    assert found.passed
    assert found.tables["atoms"]["energy.total"][2] == pytest.approx(helium, abs=1e-5)
    assert found.summary["energy"]["total"] == pytest.approx(whole, abs=5e-4)


@needs_pyscf
@pytest.mark.slow
def test_energy_that_the_rays_miss_fails_a_check(tmp_path, monkeypatch):
    monkeypatch.setattr("chargetool.numerics.cells.rays._NODES", 2)
    _, found = basin_energies(tmp_path, "H 0 0 0; Cl 0 0 1.28")
    assert {"missed energy", "total energy"} <= {c.name for c in found.checks if not c.passed}


@needs_pyscf
@pytest.mark.slow
def test_both_kinetic_energy_densities_agree_over_basins():
    from pyscf import dft, scf

    path = SAMPLES / "water" / "water.chk"
    mol, saved = scf.chkfile.load_scf(str(path))
    matrix = saved["mo_coeff"] * saved["mo_occ"] @ saved["mo_coeff"].T

    def schroedinger(points):  # -1/2 psi del^2 psi
        values = dft.numint.eval_ao(mol, points, deriv=2)
        return [-np.einsum("pm,pm->p", values[0] @ matrix, values[[4, 7, 9]].sum(axis=0)) / 2]

    run = ct.read(path)
    solution = Bader(for_energies=True).solve(prepared_density(run, DensityOptions()), Notes())
    (other,) = solution.integrate(schroedinger).by_atom
    basins, cells = (
        ct.eda(run, xc="svwn5", scheme=scheme).tables["atoms"]["energy.kinetic"]
        for scheme in ("bader", "becke")
    )
    assert basins == pytest.approx(other, abs=4e-3)  # of 75 hartree; the rays are good to 0.002 e
    assert np.abs(cells - other).max() > 0.05


@needs_pyscf
@pytest.mark.parametrize(("xc", "spin"), [("b3lyp", 0), ("camb3lyp", 1)])
@pytest.mark.slow
def test_fitted_integrals_give_the_exact_shares(xc, spin, tmp_path, monkeypatch):
    from pyscf import gto

    mol = gto.M(
        atom="S 0 0 0; H 0.8 0.9 0.6", basis="6-31g*", spin=spin, charge=spin - 1, verbose=0
    )
    mol.KS(xc=xc).set(chkfile=str(tmp_path / "x.chk")).run()
    run = ct.read(tmp_path / "x.chk")
    exact = ct.eda(run, xc=xc)
    monkeypatch.setattr(gaussian, "_FIT_FROM", 0)
    fitted = ct.eda(run, xc=xc)
    assert (fitted.passed, fitted.settings["repulsion"]) == (True, "def2-universal-jkfit")
    for term in ("energy.hartree", "energy.xc"):
        assert fitted.tables["atoms"][term] == pytest.approx(exact.tables["atoms"][term], abs=2e-4)
    monkeypatch.setattr(gaussian, "_FIT_ERROR", 0)
    assert ct.eda(run, xc=xc).settings["repulsion"] == "exact"


def test_dispersion_is_computed_where_an_nscf_run_has_written_zero(tmp_path):
    folder = copy_without("dispersion", tmp_path)
    expected = ct.eda(ct.read(folder)).summary["energy"]["dispersion"]
    edit(folder / "data-file-schema.xml.gz", "(?<=<total_energy_term>)[^<]+", "0.0")
    assert ct.eda(ct.read(folder)).summary["energy"]["dispersion"] == expected
