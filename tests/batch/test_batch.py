"""Many runs: the same summary however they are spread, and nothing lost to a kill."""

import contextlib
import csv
import gc
import importlib.util
import json
import os
import shutil
import signal
import subprocess
import time
import weakref
from pathlib import Path

import numpy as np
import pytest

import chargetool
from chargetool.batch import pools as batch
from chargetool.batch.folder import BatchFolder
from chargetool.errors import MissingExtraError, import_extra
from chargetool.limits import require_memory
from chargetool.methods.across.survey import survey
from chargetool.readers.run_list import parse_run_list
from tests.inputs.cubes import DENSITY, POSITIONS, STEPS
from tests.support import SAMPLES, TOOL, column, result_of, spawn, write_cube

RUNS = [f"run {number}/n.cube" for number in range(8)]


def make_runs(names):
    for number, name in enumerate(names):
        Path(name).parent.mkdir(exist_ok=True)
        positions = POSITIONS + 0.002 * number * np.eye(3)
        write_cube(name, [8, 1, 1], positions, STEPS, DENSITY, valence=[6, 1, 1])


@pytest.fixture(autouse=True)
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_runs(RUNS)


def voronoi(*options, runs=RUNS, folder="out", **how):
    return spawn("batch", "voronoi", *runs, "--out-dir", folder, *options, **how)


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_one_process_two_and_shards_give_the_same_summary():
    assert voronoi("--jobs", 1, "--summary", "one.csv", folder="one").returncode == 0
    assert voronoi("--jobs", 2, "--summary", "two.csv", folder="two").returncode == 0
    shards = [
        subprocess.Popen(
            [*TOOL, "batch", "voronoi", *RUNS, "--out-dir=out", f"--shard={i}/3", "-q"]
        )
        for i in range(3)
    ]
    assert [shard.wait() for shard in shards] == [0, 0, 0]
    assert "0 computed, 8 skipped" in voronoi("--summary", "shards.csv").stderr
    assert (
        Path("one.csv").read_text() == Path("two.csv").read_text() == Path("shards.csv").read_text()
    )

    table = rows("one.csv")
    assert list(table[0])[:3] == ["input", "index", "symbol"]
    assert [row["input"] for row in table[::3]] == RUNS
    assert len(list(Path("one").iterdir())) == len(RUNS)
    expected = column(result_of("voronoi", RUNS[-1]), "charge")
    assert [float(row["charge"]) for row in table[-3:]] == list(expected)


@pytest.mark.skipif(
    not (shutil.which("mpirun") and importlib.util.find_spec("mpi4py")),
    reason="needs mpirun and the extra 'mpi'",
)
def test_mpi_gives_the_same_summary():
    voronoi("--summary", "local.csv", folder="local")
    allowed = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "OMPI_MCA_btl": "^tcp",  # one machine: shared memory is enough
    }
    call = ["batch", "voronoi", "--from-list=-", "--out-dir=out", "--summary=mpi.csv", "--mpi"]
    done = subprocess.run(
        ["mpirun", "-n", "3", *TOOL, *call],
        input="\n".join([*RUNS, "gone.cube"]),
        env=os.environ | allowed,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 1
    assert done.stderr.count("8 computed, 0 skipped as up to date, 1 failed") == 1
    assert Path("mpi.csv").read_text() == Path("local.csv").read_text()


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
@pytest.mark.slow
def test_a_killed_batch_leaves_whole_results_and_carries_on(ending):
    many = [f"copy{number}.cube" for number in range(150)]
    for name in many:
        os.link(RUNS[0], name)
    call = [*TOOL, "batch", "voronoi", *many, "--out-dir=out", "--summary=all.csv", "--jobs=2"]
    process = subprocess.Popen(call, stderr=subprocess.PIPE, text=True)
    while len(list(Path().glob("out/*.json"))) < 5 and process.poll() is None:
        time.sleep(0.005)
    process.send_signal(ending)
    # Workers hold the pipe, so this also shows that none outlives its parent.
    _, said = process.communicate(timeout=60)
    assert process.returncode == (-9 if ending == signal.SIGKILL else 128 + ending)
    assert "Traceback" not in said
    done = [json.loads(path.read_text()) for path in Path("out").glob("*.json")]
    assert 5 <= len(done) < len(many)
    assert not Path("all.csv").exists()

    again = subprocess.run(call, capture_output=True, text=True)
    assert f"{len(many) - len(done)} computed, {len(done)} skipped" in again.stderr
    assert len(os.listdir("out")) == len(many) == len(rows("all.csv")) / 3


@pytest.mark.slow
def test_what_changed_is_computed_again():
    assert "8 computed" in voronoi().stderr
    before = os.stat(RUNS[1])
    shutil.copy(RUNS[2], RUNS[1])
    os.utime(RUNS[1], ns=(before.st_atime_ns, before.st_mtime_ns))
    next(Path("out").glob("run_5*")).write_text("{")
    assert "2 computed, 6 skipped" in voronoi().stderr
    assert "8 skipped" in voronoi(runs=[os.path.abspath(run) for run in RUNS]).stderr
    assert "8 computed" in voronoi("--radii", "bragg").stderr


def test_a_new_companion_counts_as_a_change():
    from tests.inputs.vasp import chgcar

    chgcar(Path(), 1)
    assert "1 results hold warnings" in voronoi(runs=["CHGCAR"]).stderr
    Path("OUTCAR").write_text("ZVAL = 5.0 6.0\n")
    assert (
        "1 computed, 0 skipped as up to date, 0 failed; 0 results"
        in voronoi(runs=["CHGCAR"]).stderr
    )


def test_a_broken_run_fails_alone():
    voronoi()
    Path(RUNS[3]).write_text(Path(RUNS[3]).read_text()[:5000])
    done = voronoi("--summary", "all.csv", runs=[*RUNS, "gone"])
    assert done.returncode == 1
    assert f"error: {RUNS[3]}, line 9: the file is truncated" in done.stderr
    assert "error: gone: no such file" in done.stderr
    assert {row["input"] for row in rows("all.csv")} == set(RUNS) - {RUNS[3]}
    assert "copied whole. Its earlier result is kept." in done.stderr
    assert len(list(Path("out").glob("*.json"))) == 8


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.slow
def test_a_mistyped_option_leaves_a_finished_batch_as_it_was():
    voronoi("--summary", "all.csv")
    before = contents()
    done = voronoi("--summary", "all.csv", "--valence", "Qq=6")
    assert done.returncode == 1
    assert "left as it was" in done.stderr
    assert contents() == before
    assert "8 skipped" in voronoi("--summary", "all.csv").stderr


@pytest.mark.parametrize("name", ["run 0/n.cube", "run 0/OUTCAR", "run 1/s.cube", "notes.csv"])
def test_a_summary_replaces_nothing_but_a_summary(name):
    Path("run 0/OUTCAR").write_text("ZVAL = 5.0 6.0\n")
    Path("notes.csv").write_text("sample,yield\nA,0.3\n")
    shutil.copy(RUNS[1], "run 1/s.cube")
    before = contents()
    done = voronoi("--spin-density", "{dir}/s.cube", "--summary", name, runs=RUNS[1:])
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: {name}: this")
    assert contents() == before


def test_a_summary_saved_by_a_spreadsheet_is_still_a_summary():
    Path("all.csv").write_text('"input";"index";"symbol"\r\n', encoding="utf-8-sig")
    assert voronoi("--summary", "all.csv").returncode == 0
    assert len(rows("all.csv")) == 3 * len(RUNS)


def test_a_result_that_lacked_a_package_is_computed_again_once_it_is_there(tmp_path, monkeypatch):
    def compute(run):
        with contextlib.suppress(MissingExtraError):
            import_extra("late_package", "late", "a part of the result")
        return chargetool.voronoi(chargetool.read(run))

    job = batch.Job(compute, len, BatchFolder.create("out", "voronoi"))
    assert [job(RUNS[0]).state for _ in range(2)] == ["computed", "skipped"]
    (tmp_path / "late_package.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    assert [job(RUNS[0]).state for _ in range(2)] == ["computed", "skipped"]


@pytest.mark.parametrize("shortage", ["foreseen", "met"])
def test_a_result_in_which_a_scheme_lacked_memory_is_computed_again(shortage, monkeypatch):
    def starved(run):
        if shortage == "met":
            raise MemoryError
        require_memory(1e30, "bader")

    def compute(run):
        return chargetool.compare(survey(chargetool.read(run), ["voronoi", "bader"], {}).results)

    job = batch.Job(compute, len, BatchFolder.create("out", "compare"))
    with monkeypatch.context() as patched:
        patched.setattr("chargetool.methods.partitions.bader.scheme.bader", starved)
        assert "charges_bader" not in job(RUNS[0]).columns
    assert "charges_bader" in job(RUNS[0]).columns
    assert job(RUNS[0]).state == "skipped"


def die_on_the_third(run):
    if run == RUNS[2]:
        os.kill(os.getpid(), signal.SIGKILL)
    return chargetool.voronoi(chargetool.read(run))


def test_a_dead_worker_fails_its_run_alone():
    job = batch.Job(die_on_the_third, len, BatchFolder.create("out", "voronoi"))
    with batch.local_pool(2) as started:
        outcomes = list(batch.outcomes(job, RUNS, *started))
    assert sorted(outcome.run for outcome in outcomes) == RUNS
    assert [outcome.run for outcome in outcomes if outcome.state == "failed"] == [RUNS[2]]


def test_names_stay_text_and_inputs_stay_whole():
    make_runs(["=1+1.cube", "@é [x].cube"])
    assert voronoi("--summary", "all.csv", runs=["=1+1.cube", "@é [x].cube"]).returncode == 0
    assert [row["input"] for row in rows("all.csv")[::3]] == ["'=1+1.cube", "'@é [x].cube"]
    assert voronoi("--summary", RUNS[0]).returncode == 2


def test_control_characters_in_a_name_neither_split_rows_nor_reach_a_terminal():
    make_runs(names := ["a\rb.cube", "c\nd.cube", "e\x1b[2J.cube"])
    assert voronoi("--summary", "all.csv", runs=names).returncode == 0
    assert [row["input"] for row in rows("all.csv")[::3]] == [*names[:2], "e\\x1b[2J.cube"]


def test_each_run_may_have_files_of_its_own():
    for number in (0, 1):
        write_cube(f"run {number}/s.cube", [8, 1, 1], POSITIONS, STEPS, DENSITY * number / 8)
    voronoi("--spin-density", "{dir}/s.cube", "--summary", "all.csv", runs=RUNS[:2])
    spins = np.array([float(row["spin"]) for row in rows("all.csv")]).reshape(2, 3)
    assert spins.sum(axis=1) == pytest.approx([0, 1], abs=1e-4)


@pytest.mark.slow
def test_every_method_and_strict():
    water = SAMPLES / "qe-water"
    for method, *options in (
        ["mulliken"],
        ["lowdin"],
        ["esp"],
        ["eda"],
        ["scc", "--skf", SAMPLES / "model-skf"],
    ):
        done = spawn("batch", method, water, "--out-dir=out", "--summary=-", *options)
        assert (done.returncode, len(done.stdout.splitlines())) == (0, 4), done.stderr
    assert voronoi("--strict", "--charge=1", "--valence=O=6,H=1").returncode == 3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_run_lists_as_people_save_them(encoding):
    text = f'Path\r\n# tonight\r\n\r\n  {RUNS[0]} \r\n"{RUNS[1]}";\r\né'
    assert parse_run_list(text.encode(encoding)) == [*RUNS[:2], "é"]


@pytest.mark.parametrize("name", ["qe-water/density.cube.gz", "qe-water", "water/water.molden"])
def test_a_finished_run_frees_its_data_without_the_garbage_collector(name):
    run = chargetool.read(SAMPLES / name)
    data = [weakref.ref(run.get(quantity)) for quantity in run.quantities]
    gc.disable()
    try:
        del run
        assert data and not any(reference() for reference in data)
    finally:
        gc.enable()
