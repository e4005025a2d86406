"""`chargetool INPUT`, the papers to cite, and what 0.1.0 left in a batch's folder."""

import csv
import json
import shutil

import numpy as np
import pytest

import chargetool as ct
from chargetool.methods.across.survey import survey
from chargetool.methods.partitions import mbis
from chargetool.model.run import DENSITY
from chargetool.quantities.densities.on_grid import GridDensity
from chargetool.runtime import listening
from tests.inputs.espresso import RUNS
from tests.inputs.model_runs import water_crystal
from tests.support import DATA, SAMPLES, column, invoke, refusal_of, result_of

SMALL = RUNS / "dispersion.save"
ON_GRIDS = ["voronoi", "hirshfeld", "cm5", "mbis", "ddec6", "bader"]
CALLS = {
    "voronoi": ["voronoi", "--radii", "bragg"],
    "vdd": ["voronoi", "--deformation", "--scheme", "sharp"],
}


def test_a_path_gives_what_each_command_gives(tmp_path):
    plot = tmp_path / "q.svg"
    document = result_of(SMALL, "--fragment", "all=1-2", "--plot", plot)
    assert set(document["settings"]["compared"]) >= {"mulliken", "lowdin", "vdd", *ON_GRIDS}
    for name in document["settings"]["compared"]:
        alone = result_of(*CALLS.get(name, [name]), SMALL)
        assert column(document, f"charges.{name}") == pytest.approx(
            column(alone, "charge"), abs=1e-9
        )
        cited = dict(reversed(text.split(": ", 1)) for text in document["references"])
        assert all(name in cited[paper] for paper in alone["references"])
    assert document["fragments"][0]["charges"]["ddec6"] == pytest.approx(0, abs=1e-5)
    assert "ddec6" in plot.read_text()


def test_plain_compare_keeps_its_methods_and_others_can_be_named():
    assert result_of("compare", SAMPLES / "qe-water")["settings"]["compared"] == [
        "mulliken", "lowdin", "voronoi", "esp",
    ]  # fmt: skip
    assert result_of(SMALL, "--methods", "CM5, lowdin")["settings"]["compared"] == ["cm5", "lowdin"]
    assert "choose from" in refusal_of(SMALL, "--methods", "eda", status=2)
    assert result_of(SAMPLES / "water" / "water.xyz")["settings"]["compared"] == ["scc"]


def test_a_methods_name_wins_and_a_typo_is_no_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("scc", "water"):
        shutil.copy(SAMPLES / "water" / "water.xyz", name)
    assert result_of("scc", "water")["method"] == "scc"
    assert result_of("./scc")["method"] == result_of("water")["method"] == "compare"
    assert result_of("-q", "water")["method"] == "compare"
    assert "Did you mean 'bader'" in refusal_of("badr", status=2)
    assert "no such file" in refusal_of("absent.cube")


def test_a_scheme_that_fails_stops_no_other(monkeypatch):
    monkeypatch.setattr(mbis, "partition_result", lambda *_: bytearray(2**60))
    document = result_of(SMALL, "--methods", "hirshfeld,mbis,ddec6")
    assert document["settings"]["compared"] == ["hirshfeld", "ddec6"]
    assert "No mbis: out of memory" in document["warnings"][-1]


def test_the_density_is_prepared_once_and_progress_names_the_scheme(monkeypatch):
    make, reaches, labels = GridDensity._with_pairs, [], set()
    monkeypatch.setattr(GridDensity, "_with_pairs", lambda *a: reaches.append(a[1]) or make(*a))
    with listening(lambda label, *_: labels.add(label.partition(":")[0])):
        found = survey(water_crystal(), ["mulliken", *ON_GRIDS, "esp"], {})
    assert (list(found.results), list(found.skipped)) == (ON_GRIDS, ["mulliken", "esp"])
    assert len(reaches) == 2  # DDEC6's pro-atoms reach farther than the others'
    assert "ddec6 (6 of 8)" in labels


def test_a_broken_file_is_read_once():
    run, attempts = water_crystal(), []

    def broken():
        attempts.append(1)
        raise ct.InputError("cut short", "")

    run.offer(DENSITY, broken)
    with pytest.raises(ct.ChargetoolError, match="No voronoi, hirshfeld, cm5, mbis, ddec6, bader"):
        survey(run, ON_GRIDS, {})
    assert attempts == [1]


@pytest.mark.slow
def test_a_batch_needs_no_method(tmp_path):
    arguments = SMALL, "--out-dir", tmp_path / "q", "--summary", tmp_path / "q.csv", "--jobs", 1
    assert "1 computed" in invoke("batch", *arguments)[2]
    assert (
        "1 skipped" in invoke("batch", "compare", *arguments, "--methods=all", "--radii=bragg")[2]
    )
    with open(tmp_path / "q.csv") as file:
        assert {"charges_bader", "spread"} <= set(next(csv.reader(file)))


def test_variants_add_their_papers_under_verbose():
    arguments = "hirshfeld", SMALL, "--iterative"
    assert "Cite: Bultinck" in invoke(*arguments, "--verbose")[1]
    assert "Cite" not in invoke(*arguments)[1]


@pytest.mark.slow
def test_a_batch_computes_again_what_an_earlier_version_stored(tmp_path):
    arguments = "batch", "lowdin", SMALL, "--out-dir", tmp_path, "--jobs", 1
    old = {path.name: path.read_bytes() for path in (DATA / "saved" / "schema-1").iterdir()}
    assert {json.loads(data)["version"] for data in old.values()} == {"0.1.0"}
    invoke(*arguments)
    (own,) = tmp_path.iterdir()
    own.write_text(json.dumps(json.loads(own.read_text()) | {"version": "0.1.0"}))
    for name, data in old.items():
        (tmp_path / name).write_bytes(data)
    assert "1 computed" in invoke(*arguments)[2]
    assert json.loads(own.read_text())["version"] == ct.__version__
    assert all((tmp_path / name).read_bytes() == data for name, data in old.items())


@pytest.mark.parametrize(
    ("run", "key"), [(RUNS / "hubbard.save", "spin"), (RUNS / "moments.save", "moment")]
)
def test_a_magnet_has_each_schemes_spins(run, key, tmp_path):
    saved = tmp_path / "q.json"
    invoke(run, "--methods", "lowdin,hirshfeld", "--fragment", "first=1", "-o", saved)
    document = ct.to_dict(ct.read_result(saved))
    for name in ("lowdin", "hirshfeld"):
        alone = result_of(name, run)
        assert np.abs(column(alone, key)).max() > 0.1
        assert column(document, f"{key}s.{name}") == pytest.approx(column(alone, key), abs=1e-9)
        assert document["summary"][f"{key}s"][name] == pytest.approx(alone["summary"][key])
        assert document["fragments"][0][f"{key}s"][name] == pytest.approx(alone["atoms"][0][key])
        assert document["sites"][0][f"{key}s"][name] == pytest.approx(alone["sites"][0][key])


def test_vdd_is_a_column_and_no_command():
    assert "voronoi --deformation --scheme sharp" in refusal_of("vdd", SMALL, status=2)


def headings(*arguments):
    lines = invoke(SMALL, *arguments)[1].splitlines()
    return {word for line in lines if line.startswith(("atom ", "site ")) for word in line.split()}


@pytest.mark.slow
def test_the_table_of_all_schemes_leaves_plain_cells_and_means_to_those_who_ask():
    minor = {"voronoi", "spread"}
    assert "vdd" in headings() and not {"mean", *minor} & headings()
    assert minor <= headings("--verbose") & headings("--methods", "voronoi,vdd")
    assert "voronoi" in headings("--methods", "all,voronoi") & headings("--radii", "covalent")
    assert "deformation" not in invoke(SMALL)[1]
    assert "--deformation" in invoke(SMALL, "--methods", "all,voronoi")[1]
    columns = invoke(SMALL, "--format", "csv")[1].splitlines()[0].split(",")
    assert {"charges_voronoi", "charges_vdd", "mean", "spread"} <= set(columns)


def test_what_does_not_apply_takes_a_line_but_damage_keeps_its_reason(tmp_path):
    run = shutil.copytree(SAMPLES / "qe-nio" / "nio.save", tmp_path / "nio.save")
    (run / "charge-density.dat").unlink()
    brief = "Not for this input: voronoi, esp (--verbose says why)."
    assert brief in invoke("compare", run)[1]
    assert "No voronoi" in invoke("compare", run, "--verbose")[1]
    assert "No voronoi" in invoke(run, "--methods", "lowdin,voronoi")[1]
    (run / "charge-density.dat").write_bytes(b"cut short")
    assert "No voronoi" in invoke("compare", run)[1]
