"""OpenMX and SIESTA: real-space matrices against the eigenvectors that they were made from."""

import shutil

import numpy as np
import pytest
from scipy.linalg import sqrtm

from tests.inputs.local_orbital_writers import ChainModel, write_hsx_and_dm, write_scfout
from tests.support import CASES, column, refusal_of, result_of


@pytest.mark.parametrize(
    ("mesh", "shifted", "tolerance"),
    [(1, False, 1e-9), (2, True, 1e-9), (3, False, 1e-9), (4, True, 1e-9), (40, False, 2e-3)],
)
def test_lowdin_and_bonds_follow_the_mesh_of_the_run(mesh, shifted, tolerance, tmp_path):
    model = ChainModel(mesh, shifted, reach=3)
    path = write_hsx_and_dm(tmp_path / "x", model)
    blocks = [model.solve(k)[1:] for k in model.kpoints]
    lowdin = np.mean([np.diag(sqrtm(s) @ p @ sqrtm(s)).real for s, p in blocks], axis=0)
    mulliken = np.mean([np.diag(p @ s).real for s, p in blocks], axis=0)
    mayer = np.mean([((p @ s)[0, 1] * (p @ s)[1, 0]).real for s, p in blocks])
    assert column(result_of("lowdin", path), "population") == pytest.approx(lowdin, abs=tolerance)
    document = result_of("mulliken", path, "--bonds")
    assert column(document, "population") == pytest.approx(mulliken, abs=1e-12)
    assert document["bonds"][0]["bond_order"] == pytest.approx(mayer, abs=10 * tolerance)


@pytest.mark.parametrize(("version", "order"), [(1, "<"), (2, "<"), (1, ">")])
def test_states_at_a_chosen_kpoint(version, order, tmp_path):
    model = ChainModel(8)
    path = write_hsx_and_dm(tmp_path / "x", model, version, order)
    document = result_of("mulliken", path, "--states", "homo:lumo", "--kpoint", "1/4,0,0")
    energies, overlap, density = model.solve(0.25)
    assert column(document, "energy", "states") == pytest.approx(energies)
    assert column(document, "occupation", "states") == pytest.approx([2, 0], abs=1e-6)
    assert document["states"][0]["weights"] == pytest.approx(np.diag(density @ overlap).real / 2)
    assert "guessed from the labels" in document["warnings"][0]


@pytest.mark.parametrize("order", "<>")
def test_a_supercell_changes_no_population(order, tmp_path):
    for shape in ((1, 1, 1), (3, 2, 1)):
        document = result_of("mulliken", write_scfout(tmp_path / "x.scfout", shape, order))
        assert column(document, "population") == pytest.approx(4)


def test_large_systems_list_only_pairs_that_interact(tmp_path):
    document = result_of("mulliken", write_scfout(tmp_path / "x.scfout", (6, 6, 6)), "--bonds")
    overlaps = column(document, "overlap_population", "bonds")
    assert len(overlaps) == 216 * 124 / 2  # P S reaches two steps along each axis
    assert np.count_nonzero(overlaps) == 216 * 26 / 2


def test_an_openmx_run_finds_its_cubes():
    folder = CASES / "openmx-hco-spin"
    cubes = (folder / "hco.tden.cube.gz", "--spin-density", folder / "hco.sden.cube.gz")
    assert result_of("voronoi", folder)["atoms"] == result_of("voronoi", *cubes)["atoms"]


def test_spinor_bond_orders_are_not_made_up():
    path = CASES / "siesta-feh-spin-orbit" / "feh.DM"
    document = result_of("mulliken", path, "--bonds")
    assert list(document["bonds"][0]) == ["i", "j", "overlap_population"]
    assert "No bond orders" in document["warnings"][0]
    assert "spinor" in refusal_of("lowdin", path, "--bonds")
    assert "spinor" in refusal_of("mulliken", path, "--states", "1")


def test_files_of_another_geometry_are_refused(tmp_path):
    folder = shutil.copytree(CASES / "siesta-sic", tmp_path / "run")
    lines = (folder / "sic.XV").read_text().splitlines()
    lines[-1] = "2 6 0.5 0.5 0.5 0 0 0"
    (folder / "sic.XV").write_text("\n".join(lines))
    assert ".XV do not match" in refusal_of("lowdin", folder)


def test_a_siesta_potential_is_not_taken_for_a_density(tmp_path):
    path = shutil.copy(CASES / "siesta-sic" / "sic.RHO", tmp_path / "sic.VT")
    assert "known only by its suffix" in refusal_of("voronoi", path)


def test_info_says_what_is_missing():
    found = result_of("info", CASES / "siesta-mgo-gamma")
    assert (found["format"], found["formula"]) == ("siesta", "MgO")
    assert found["commands"]["lowdin"] == {"ready": True}
    assert "SaveRho" in found["commands"]["voronoi"]["missing"]
    assert "siesta" in column(result_of("formats"), "name", "formats")


def test_a_run_at_gamma_alone_has_no_states_elsewhere():
    call = "mulliken", CASES / "siesta-mgo-gamma", "--states", "homo", "--kpoint"
    assert "Gamma alone" in refusal_of(*call, "0.5,0,0", status=2)
    assert result_of(*call, "1,0,0")["states"] == result_of(*call[:-1])["states"]
