"""Save folders as runs really leave them: unfinished, without some files, or mixed."""

import gzip
import re
import shutil

import numpy as np
import pytest

from chargetool.numerics.atoms.radial import simpson_weights
from tests.support import DATA, SAMPLES, column, edit_text, refusal_of, result_of

RUNS = DATA / "espresso"
WATER = SAMPLES / "qe-water" / "h2o.save"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(WATER, tmp_path / "out" / "h2o.save")


def test_a_stopped_relaxation_is_projected_at_its_last_step():
    # Its one step has the geometry of the other run, whose dispersion term moves no electron.
    stopped, fresh = (
        result_of("lowdin", RUNS / f"{name}.save") for name in ("stopped", "dispersion")
    )
    assert column(stopped, "population") == pytest.approx(column(fresh, "population"), abs=1e-4)
    assert "moved" in result_of("voronoi", RUNS / "stopped.save")["warnings"][0]
    assert "moved" in refusal_of("eda", RUNS / "stopped.save")


def test_paw_projectors_reach_as_far_as_in_projwfc():
    printed = re.findall(r"total charge = *([\d.]+)", (RUNS / "paw.save/projwfc.txt").read_text())
    found = column(result_of("lowdin", RUNS / "paw.save"), "population")
    assert found == pytest.approx(np.array(printed, float), abs=1e-4)
    assert all(check["passed"] for check in result_of("eda", RUNS / "paw.save")["checks"])


def test_makov_payne_leaves_no_remainder():
    document = result_of("eda", RUNS / "makov-payne.save")
    assert document["summary"]["remainder"] == pytest.approx(0, abs=1e-5)
    assert document["warnings"] == []


def test_the_even_rule_of_version_7_5_is_exact_for_parabolas():
    x = np.arange(8.0)
    assert simpson_weights(np.ones(8), 8, keep_last=True) @ x**2 == pytest.approx(7**3 / 3)


def test_pseudopotentials_elsewhere_missing_or_foreign(folder):
    whole = result_of("voronoi", folder)
    edit_text(folder / "data-file-schema.xml", 'pseudo_dir="[^"]*"', 'pseudo_dir="pp/"')
    (moved := folder.parent.parent / "pp").mkdir()
    for path in folder.glob("*.UPF"):
        path.rename(moved / path.name)
    assert result_of("voronoi", folder) == whole
    (moved / "O.sample.UPF").write_text("7 3 2 1 1 2000\n")
    assert "upfconv.x" in refusal_of("eda", folder)
    shutil.rmtree(moved)
    inferred = result_of("voronoi", folder)
    assert inferred["atoms"] == whole["atoms"]
    assert "--valence O=6,H=1" in inferred["warnings"][0]
    assert "pseudo_dir" in refusal_of("lowdin", folder)


def test_an_nscf_run_shrank_the_grid(folder):
    edit_text(folder / "data-file-schema.xml", r'(nr\d)="\d+"', r'\1="36"')
    for method in ("voronoi", "esp"):
        expected = column(result_of(method, WATER), "charge")
        assert column(result_of(method, folder), "charge") == pytest.approx(expected, abs=2e-3)


def test_stale_wavefunctions_and_approximations(folder):
    xml = folder / "data-file-schema.xml"
    edit_text(xml, "<real_space_q>false", "<real_space_q>true")
    edit_text(xml, "<etot>-1.7", "<etot>-1.8")
    assert "tqr" in result_of("eda", folder)["warnings"][0]
    edit_text(xml, "<wf_collected>true", "<wf_collected>false")
    assert "left over" in refusal_of("lowdin", folder)


def test_flags_must_agree_with_a_computed_potential():
    agreeing = result_of("esp", WATER, "--potential", "electron-energy", "--unit", "hartree")
    assert agreeing == result_of("esp", WATER)
    assert "--unit" in refusal_of("esp", WATER, "--unit", "rydberg", status=2)


def test_references_must_share_pseudopotentials_and_cutoffs(folder, tmp_path):
    edit_text(folder / "data-file-schema.xml", "<ecutwfc>1.25", "<ecutwfc>1.50")
    assert "cutoffs of 30 and 200" in result_of("eda", WATER, "--reference", folder)["warnings"][0]
    other = (RUNS / "paw.save" / "H.UPF.gz").read_bytes()
    (folder / "H.sample.UPF").write_bytes(gzip.decompress(other))
    assert "pseudopotential of H2" in refusal_of("eda", WATER, "--reference", folder)
