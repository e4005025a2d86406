"""Reports, options and exit statuses that all commands share."""

import csv
import io
import json
import os
import shutil
import subprocess
import sys

import pytest

import chargetool
from chargetool.runtime import thread_count
from tests.inputs.matrices import arguments
from tests.support import SAMPLES, column, invoke, refusal_of, result_of, spawn

CUBE = SAMPLES / "qe-water" / "density.cube.gz"


def test_table_fits_and_is_plain_when_piped():
    done = spawn("mulliken", *arguments(), "--by", "orbital", "--bonds")
    assert done.returncode == 0
    assert max(map(len, done.stdout.splitlines())) <= 80
    assert "\x1b" not in done.stdout
    assert "Checks passed: electrons" in done.stdout


def test_wide_numbers_are_never_cut():
    _, out, _ = invoke("mulliken", *arguments(), "--fragment", "w" * 70 + "=1-3")
    assert max(map(len, out.splitlines())) <= 80
    assert "10.0000" in out.split("Fragments")[1]
    assert "\u2026" not in out


def test_the_remark_on_atomic_size():
    assert "--radii bragg" in invoke("voronoi", CUBE)[1]
    assert "--radii bragg" not in invoke("voronoi", CUBE, "--radii", "bragg")[1]


def test_csv_and_json_agree_to_the_last_digit():
    options = [*arguments(), "--bonds"]
    document = result_of("mulliken", *options)
    for table, name in (("atoms", "charge"), ("bonds", "bond_order")):
        _, out, _ = invoke("mulliken", *options, "--format", "csv", "--table", table)
        found = [float(row[name]) for row in csv.DictReader(io.StringIO(out))]
        assert found == list(column(document, name, table))
    assert "Choose from atoms" in refusal_of(
        "mulliken", *options, "--format=csv", "--table=x", status=2
    )


def test_users_text_stays_text():
    options = [*arguments(), "--fragment", "=SUM(A1)=1", "--fragment", "[bold]:smile:\x1b=2,3"]
    _, out, _ = invoke("mulliken", *options, "--format", "csv", "--table", "fragments")
    assert out.splitlines()[1].startswith("'=SUM(A1),")
    assert r"[bold]:smile:\x1b" in invoke("mulliken", *options)[1]


def test_fragments_add_up():
    document = result_of("voronoi", CUBE, "--fragment", "OH=1-2", "--fragment", "all=3,1-2")
    charges = column(document, "charge")
    assert column(document, "charge", "fragments") == pytest.approx(
        [charges[:2].sum(), charges.sum()]
    )
    assert "atom 4" in refusal_of("voronoi", CUBE, "--fragment", "x=2-4", status=2)


def test_output_takes_its_format_from_the_suffix(tmp_path):
    assert invoke("voronoi", CUBE, "-q", "-o", tmp_path / "a.JSON") == (0, "", "")
    assert json.loads((tmp_path / "a.JSON").read_text())["method"] == "voronoi"
    assert "suffix" in refusal_of("voronoi", CUBE, "-o", tmp_path / "a.what", status=2)
    assert [path.name for path in tmp_path.iterdir()] == ["a.JSON"]


def test_output_never_replaces_an_input(tmp_path):
    source = shutil.copy(CUBE, tmp_path / "in.json")
    (tmp_path / "link.json").symlink_to(source)
    for target in (source, tmp_path / "link.json"):
        assert "is an input" in refusal_of("voronoi", source, "-o", target, status=2)
    assert source.read_bytes() == CUBE.read_bytes()


def test_strict_turns_a_failed_check_into_status_three():
    wrong = ("voronoi", CUBE, "--valence", "O=8,H=1", "--format", "json")
    assert invoke(*wrong)[0] == 0
    status, out, _ = invoke(*wrong, "--strict")
    assert status == 3
    assert json.loads(out)["checks"][0]["passed"] is False
    assert invoke("voronoi", CUBE, "--strict")[0] == 0


def test_valence_by_number_goes_before_the_element():
    document = result_of("voronoi", CUBE, "--valence", "3=0.5, h=1", "--valence", "O=6,Fe=8")
    assert list(column(document, "valence")) == [6, 1, 0.5]


@pytest.mark.parametrize(
    "wrong", ["--valence=O", "--valence=Qq=1", "--valence=O=nan", "--order=0", "--charge=inf"]
)
def test_wrong_calls(wrong):
    assert wrong.split("=")[0] in refusal_of("voronoi", CUBE, wrong, status=2)


def test_missing_input(tmp_path):
    assert "gone.cube: no such file" in refusal_of("voronoi", tmp_path / "gone.cube")


def test_help_has_examples_and_needs_no_numpy():
    script = (
        "import sys; from chargetool.cli.main import cli, COMMANDS\n"
        "for name in COMMANDS: cli([name, '--help'], standalone_mode=False)\n"
        "print(len(COMMANDS), 'numpy' in sys.modules)"
    )
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert out.splitlines()[-1] == f"{out.count('Examples:')} False"
    assert spawn("--version").stdout == f"chargetool {chargetool.__version__}\n"


def test_the_library_gives_what_the_command_gives():
    result = chargetool.voronoi(chargetool.read(str(CUBE)), radii="bragg")
    assert chargetool.to_dict(result) == result_of("voronoi", CUBE, "--radii", "bragg")
    assert all(hasattr(chargetool, name) for name in chargetool.__all__)


def test_several_inputs_describe_one_run():
    folder = SAMPLES / "qe-water"
    with_structure = result_of("voronoi", SAMPLES / "water" / "water.xyz", CUBE)
    assert with_structure["atoms"] == result_of("voronoi", CUBE)["atoms"]
    assert "batch" in refusal_of("voronoi", CUBE, folder / "potential.cube.gz", status=2)
    assert "two inputs hold" in refusal_of("voronoi", CUBE, folder / "h2o.save", status=2)
    assert "several pyscf inputs" in refusal_of("mulliken", SAMPLES / "water")
    assert "--input-format" in refusal_of("mulliken", CUBE, "--input-format=what", status=2)
    assert "[ATOMS]" in refusal_of("mulliken", CUBE, "--input-format=molden")


@pytest.mark.parametrize("method", ["voronoi", "esp", "eda"])
@pytest.mark.slow
def test_results_do_not_depend_on_threads(method):
    call = (method, SAMPLES / "qe-water", "--format=json", "--threads")
    one, three = (json.loads(spawn(*call, count).stdout) for count in (1, 3))
    for name in ["charge", *["energy.total"] * (method == "eda")]:
        assert column(one, name) == pytest.approx(column(three, name), abs=1e-11)


def test_threads_follow_the_affinity_and_the_environment(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(6), raising=False)
    for value, expected in (("", 6), ("2,1", 2), ("64", 6), ("many", 6)):
        monkeypatch.setenv("OMP_NUM_THREADS", value)
        assert thread_count() == expected
