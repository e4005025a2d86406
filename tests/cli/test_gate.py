"""No call loses a user's data, and what cannot be written is refused before any work."""

import json
import os
import shutil
from pathlib import Path

import pytest
from ase.build import molecule
from ase.io import write

import chargetool
from tests.support import SAMPLES, invoke, refusal_of, spawn

pytestmark = pytest.mark.usefixtures("in_own_folder")

MOLDEN = SAMPLES / "water" / "water.molden"
XYZ = SAMPLES / "water" / "water.xyz"


@pytest.mark.parametrize(
    ("original", "call"),
    [
        (MOLDEN, ["mulliken", "--format", "csv", "-o"]),
        (MOLDEN, ["esp", "--write-points"]),
        (MOLDEN, ["batch", "mulliken", "--out-dir", "q", "--summary"]),
        (XYZ, ["scc", "-o"]),
        (XYZ, ["batch", "scc", "--out-dir", "q", "--summary"]),
    ],
)
def test_a_name_forgotten_before_a_glob_destroys_no_input(original, call):
    first, second = (shutil.copy(original, name + original.suffix) for name in "ab")
    assert "missing before a glob" in refusal_of(*call, first, second, status=2)
    assert Path(first).read_bytes() == original.read_bytes()


@pytest.mark.parametrize("suffix", ["xyz", "cif", "mol2", "pqr", "json", "csv", "txt"])
def test_our_own_outputs_are_replaced(suffix):
    assert invoke("scc", XYZ, "-o", f"in.{suffix}")[0] == 0
    source = f"in.{suffix}" if suffix in ("xyz", "cif") else XYZ
    assert [invoke("scc", source, "-o", f"q.{suffix}")[0] for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("name", ["x.json", "x.pdb", "POSCAR", "x.gen", "x.xyz.gz"])
def test_a_glob_of_structure_files_of_any_format(name):
    for folder in "ab":
        os.mkdir(folder)
        write(f"{folder}/{name}", molecule("H2O", vacuum=4, pbc=True))
    before = Path("a", name).read_bytes()
    call = "scc", "--format", "json", "-o", f"a/{name}", f"b/{name}"
    assert "missing before a glob" in refusal_of(*call, status=2)
    assert Path("a", name).read_bytes() == before


def test_a_comparison_replaces_no_schemes_result():
    for method in ("mulliken", "lowdin"):
        invoke(method, MOLDEN, "-o", f"{method}.json")
    assert "result of lowdin" in refusal_of(
        "compare", "-o", "lowdin.json", "mulliken.json", status=2
    )
    assert [invoke("compare", "lowdin.json", "-o", "both.json")[0] for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("format", ["table", "csv", "json", "extxyz", "cif", "mol2", "pqr", "acf"])
def test_the_gate_knows_each_of_our_formats(format):
    source = shutil.copy(SAMPLES / "qe-water" / "density.cube.gz", "in.x")
    call = "bader", source, "--refine=1", "--format", format, "-o", "out.x"
    assert [invoke(*call)[0] for _ in range(2)] == [0, 0]


def test_a_file_that_an_option_names_is_an_input():
    Path("points.txt").write_text("0 0 3\n")
    refusal = refusal_of("esp", MOLDEN, "--points", "points.txt", "-o", "points.txt", status=2)
    assert "this is an input" in refusal
    assert Path("points.txt").read_text() == "0 0 3\n"


def test_python_writes_through_the_same_gate():
    other = shutil.copy(MOLDEN, "other.molden")
    with pytest.raises(chargetool.OptionError, match="holds a calculation"):
        chargetool.write(chargetool.mulliken(chargetool.read(MOLDEN)), other, format="json")
    assert Path(other).read_bytes() == MOLDEN.read_bytes()


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "link", "job.log"])
@pytest.mark.parametrize("mode", ["a", "w"])
def test_writing_to_standard_output_by_name_keeps_the_log(name, mode):
    os.symlink("/dev/stdout", "link")
    with open("job.log", mode) as log:
        print("before", file=log, flush=True)
        assert spawn("mulliken", MOLDEN, "--format=json", "-o", name, stdout=log).returncode == 0
        print("after", file=log)
    first, *result, last = Path("job.log").read_text().splitlines()
    assert (first, last) == ("before", "after")
    assert json.loads("".join(result))["method"] == "mulliken"


def test_a_stream_without_a_suffix_gets_the_table():
    assert "Mulliken charges" in spawn("mulliken", MOLDEN, "-o", "/dev/stdout").stdout


@pytest.mark.parametrize(
    ("call", "status", "words"),
    [
        (["mulliken", "-o", "charges.dat"], 2, "only `chargetool bader`"),
        (["mulliken", "-o", "q.csv", "--table", "atom"], 2, "Choose from atoms"),
        (["mulliken", "-o", "q.csv", "--table", "shells"], 2, "Add --by shell"),
        (["lowdin", "-o", "q.csv", "--table", "state_bonds"], 2, "has no table"),
        (["bader", "-o", "q.csv", "--table", "bonds"], 2, "has no table"),
        (["mulliken", "-o", "nowhere/q.json"], 1, "folder is missing"),
        (["mulliken", "--plot", "nowhere/q.png"], 1, "folder is missing"),
        (["compare", "-o", "q.cif"], 1, "Choose one scheme"),
    ],
)
def test_what_cannot_be_written_is_refused_before_the_input_is_opened(call, status, words):
    assert words in refusal_of(*call, "absent.molden", status=status)
    assert not os.listdir()
