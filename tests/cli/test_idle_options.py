"""An option that has no effect, or that contradicts the input, gets a warning that names it."""

import json

import pytest

import chargetool
from tests.inputs.vasp import chgcar
from tests.support import SAMPLES, column, invoke, refusal_of, result_of, spawn

MOLDEN = SAMPLES / "water" / "water.molden"
XYZ = SAMPLES / "water" / "water.xyz"
CUBE = SAMPLES / "qe-water" / "density.cube.gz"
POTENTIAL = SAMPLES / "qe-water" / "potential.cube.gz"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chgcar(tmp_path, 1)


@pytest.mark.parametrize(
    ("call", "idle"),
    [
        (["voronoi", "CHGCAR"], ["--density-unit", "angstrom"]),
        (["voronoi", "CHGCAR"], ["--dataset", "2"]),
        (["voronoi", "CHGCAR"], ["--length-unit", "bohr"]),
        (["mulliken", MOLDEN], ["--scf-density"]),
        (["voronoi", CUBE, "--scheme", "sharp"], ["--order", "3"]),
        (["eda", CUBE, "--xc", "pz", "--scheme", "hirshfeld"], ["--radii", "bragg"]),
        (["eda", CUBE, "--xc", "pz"], ["--attraction", "density"]),
        (["compare", MOLDEN, "--methods", "mulliken,lowdin"], ["--radii", "bragg"]),
        (["mulliken", MOLDEN], ["--valence", "Fe=8"]),
        (["esp", POTENTIAL], ["--vdw", "Zn=1.4"]),
        (["esp", POTENTIAL], ["--points-unit", "bohr"]),
        (["scc", XYZ], ["--hubbard", "C=0.3"]),
        (["mulliken", MOLDEN], ["--verbose"]),
        (["scc", XYZ], ["--energy-unit", "ev"]),
    ],
)
def test_an_idle_option_changes_no_number_and_is_named(call, idle):
    _, plain, silent = invoke(*call, "--format", "json")
    status, out, err = invoke(*call, *idle, "--format", "json")
    assert status == 0
    assert f"{idle[0]} has no effect" in err
    assert "no effect" not in silent
    assert json.loads(out)["atoms"] == json.loads(plain)["atoms"]


def test_a_table_that_is_written_nowhere_is_named():
    call = "mulliken", MOLDEN, "--bonds", "--format", "csv"
    assert "--bonds has no effect" in invoke(*call)[2]
    assert invoke(*call, "--table", "bonds")[2] == ""


def test_a_batch_forgets_an_idle_option_that_is_dropped():
    call = "batch", "voronoi", "CHGCAR", "--out-dir=q", "--scheme=sharp"
    assert "no effect" in spawn(*call, "--order=3").stderr
    assert "no effect" not in spawn(*call).stderr


def test_options_beside_saved_results_are_named():
    invoke("mulliken", MOLDEN, "-o", "q.json")
    (warning,) = result_of("compare", "q.json", "--valence", "O=6")["warnings"]
    assert warning.startswith("--valence has no effect")
    assert result_of("q.json", "--fragment", "a=1")["warnings"] == []


def test_only_the_last_of_a_repeated_option_counts_and_the_other_is_named(tmp_path):
    _, _, err = invoke("mulliken", MOLDEN, "-o", "a.json", "-o", "b.json")
    assert "earlier --output has no effect" in err
    assert [path.name for path in tmp_path.glob("*.json")] == ["b.json"]


def test_an_option_that_a_further_file_uses_is_not_idle():
    found = result_of("mulliken", MOLDEN, "--fragment-orbitals", MOLDEN, "--scf-density")
    assert any("--scf-density has no effect" in text for text in found["warnings"])
    found = result_of("bader", SAMPLES / "qe-water", "--reference", CUBE, "--length-unit", "bohr")
    assert not any("no effect" in text for text in found["warnings"])


def test_python_and_batches_warn_too():
    result = chargetool.voronoi(chargetool.read("CHGCAR", dataset=2))
    assert result.warnings[0].startswith("--dataset has no effect")
    done = spawn("batch", "voronoi", "CHGCAR", "--out-dir=q", "--scheme=sharp", "--order=2")
    assert "--order has no effect" in done.stderr


def test_the_bare_command_and_info_take_the_options_for_reading():
    options = ["--density-unit", "bohr", "--dataset", "1", "--length-unit", "bohr"]
    assert invoke("info", CUBE, *options)[::2] == (0, "")
    found = result_of(CUBE, "--methods", "voronoi", "--spin-density", CUBE, *options)
    assert found["settings"]["voronoi"]["spin_density"] == str(CUBE)
    assert found["settings"]["voronoi"]["radii"] == "bragg"
    flipped = result_of(POTENTIAL, "--potential", "esp", "--unit", "rydberg")
    assert column(flipped, "mean") == pytest.approx(-column(result_of(POTENTIAL), "mean"))


def test_a_valence_or_charge_that_contradicts_the_file_is_named():
    (warning,) = result_of("mulliken", MOLDEN, "--valence", "O=7")["warnings"]
    assert "--valence contradicts the input, in which O has 8, not 7" in warning
    assert result_of("mulliken", MOLDEN, "--valence", "O=8,Fe=16")["warnings"] == []
    found = result_of("mulliken", SAMPLES / "qe-water", "--charge", "1")
    assert any("--charge 1 contradicts the input" in text for text in found["warnings"])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (" ESP FILE - ATOMIC UNITS\n CHARGE =   0 - MULTIPLICITY =   1\n", "esp INPUT --points"),
        ('{"data": {"@module": "pymatgen.io.vasp.outputs", "@class": "Chgcar"}}', "write_file"),
        ('{"schema": 1, "version": "0.2.0", "method": "bader"}', "chargetool compare"),
    ],
)
def test_a_known_file_that_is_no_run_is_told_where_it_goes(tmp_path, content, words):
    (tmp_path / "CHGCAR.json").write_text(content)
    assert words in refusal_of("bader", "CHGCAR.json")
