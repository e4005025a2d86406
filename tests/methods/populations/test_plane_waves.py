"""Populations from Quantum ESPRESSO's save folder, against projwfc.x and against symmetry."""

import gzip
import re
import shutil

import h5py
import numpy as np
import pytest

import chargetool
from chargetool.model.run import FOURIER_DENSITY, PLANE_WAVE_STATES, WAVES
from tests.inputs.espresso import RUNS, WATER, copy_without, edit
from tests.support import column, invoke, refusal_of, result_of


def printed_charges(path):
    text = path.read_text()
    totals = dict(re.findall(r"Atom # *(\d+): total charge = *([\d.]+)", text))
    return list(map(float, totals.values())), float(re.search(r"Parameter: *(\S+)", text)[1])


def assert_same_tables(found, expected, tables, tolerance):
    for table in tables:
        for key, value in expected[table][0].items():
            if not isinstance(value, str):
                a, b = column(found, key, table), column(expected, key, table)
                np.testing.assert_allclose(a, b, 0, tolerance, err_msg=f"{table}.{key}")


@pytest.mark.parametrize("name", sorted(path.parent.stem for path in RUNS.glob("*/projwfc.txt")))
def test_lowdin_from_wavefunctions_is_what_projwfc_prints(name, tmp_path):
    document = result_of("lowdin", copy_without(name, tmp_path, "atomic_proj*"))
    populations, spilling = printed_charges(RUNS / f"{name}.save" / "projwfc.txt")
    assert document["settings"]["projections"] == "wavefunctions"
    assert column(document, "population") == pytest.approx(populations, abs=1.5e-4)
    assert document["summary"]["spilling"] == pytest.approx(spilling, abs=1e-4)


def test_the_sample_from_any_of_its_names():
    populations, _ = printed_charges(WATER / "projwfc-charges.txt")
    for path in (WATER, WATER / "h2o.save", WATER / "h2o.save" / "wfc1.dat"):
        assert column(result_of("lowdin", path), "population") == pytest.approx(
            populations, abs=1e-4
        )
    assert "outside the atomic orbitals" in " ".join(invoke("lowdin", WATER)[1].split())


@pytest.mark.parametrize("method", ["mulliken", "lowdin"])
@pytest.mark.parametrize("name", ["reduced", "moments", "spin-orbit"])
def test_wavefunctions_and_atomic_proj_agree(name, method, tmp_path):
    options = ("--by", "shell" if name == "spin-orbit" else "orbital", "--states", "1:3")
    stored = result_of(method, copy_without(name, tmp_path / "a", "wfc*"), *options)
    computed = result_of(method, copy_without(name, tmp_path / "b", "atomic_proj*"), *options)
    tables = ["atoms", "states", options[1] + "s"]
    assert_same_tables(computed, stored, tables, 2e-5)


@pytest.mark.parametrize("method", ["mulliken", "lowdin"])
@pytest.mark.parametrize(("reduced", "full"), [("reduced", "nosym"), ("moments", "moments-nosym")])
def test_symmetrised_output_equals_the_full_mesh(reduced, full, method):
    runs = [
        chargetool.read(RUNS / f"{name}.save").get(PLANE_WAVE_STATES) for name in (reduced, full)
    ]
    assert len(runs[0].kpoints) < len(runs[1].kpoints)
    for by in ("shell", "orbital"):
        found, expected = (
            result_of(method, RUNS / f"{name}.save", "--by", by, "--bonds")
            for name in (reduced, full)
        )
        assert_same_tables(expected, found, ["atoms", by + "s", "bonds"], 3e-4)
    if reduced == "moments":
        assert np.linalg.norm(column(found, "moment"), axis=1).min() > 0.1


def test_what_symmetry_cannot_give_is_refused():
    assert "nosym" in refusal_of("mulliken", RUNS / "reduced.save", "--orbital-pairs")
    assert "nosym" in refusal_of("lowdin", RUNS / "spin-orbit.save", "--by", "orbital")


def test_states_at_a_chosen_kpoint():
    path = RUNS / "nosym.save"
    by_number = result_of("lowdin", path, "--states", "2", "--kpoint", "3")
    place = ",".join(map(str, by_number["settings"]["kpoint"]))
    assert result_of("lowdin", path, "--states", "2", f"--kpoint={place}") == by_number
    assert (
        by_number["states"][0]["energy"]
        == chargetool.read(path).get(PLANE_WAVE_STATES).energies[0, 2, 1]
    )
    assert "1 to 8" in refusal_of("lowdin", path, "--states", "2", "--kpoint", "9", status=2)


def test_projections_without_overlaps_give_way_to_the_wavefunctions(tmp_path):
    folder = copy_without("reduced", tmp_path)
    edit(folder / "atomic_proj.xml.gz", "<OVERLAPS>.*</OVERLAPS>", "")
    assert result_of("lowdin", folder)["settings"]["projections"] == "atomic_proj.xml"
    assert result_of("mulliken", folder)["settings"]["projections"] == "wavefunctions"
    (folder / "wfc1.dat.gz").unlink()
    assert "lwrite_overlaps" in refusal_of("mulliken", folder)


def test_files_left_over_from_another_run(tmp_path):
    folder = copy_without("nosym", tmp_path)
    shutil.copy(RUNS / "reduced.save" / "atomic_proj.xml.gz", folder)
    assert "left over" in result_of("lowdin", folder)["warnings"][0]
    shutil.copy(folder / "wfc3.dat.gz", folder / "wfc2.dat.gz")
    assert re.search("wfc2.*left over", refusal_of("lowdin", folder))
    (folder / "wfc1.dat.gz").unlink()
    assert re.search("atomic_proj.xml.*left over", refusal_of("lowdin", folder))


def test_a_band_path_is_refused(tmp_path):
    folder = copy_without("nosym", tmp_path)
    edit(folder / "data-file-schema.xml.gz", "<calculation>scf", "<calculation>bands")
    assert "Brillouin" in refusal_of("lowdin", folder)


def test_hdf5_files_give_the_same(tmp_path):
    folder = shutil.copytree(WATER / "h2o.save", tmp_path / "h2o.save")
    run = chargetool.read(folder)
    density, waves = run.get(FOURIER_DENSITY).series, run.get(WAVES)(0, 0)
    for name, series, key, values in (
        ("charge-density", density, "rhotot_g", density.coefficients[0]),
        ("wfc1", waves, "evc", waves.coefficients[:, 0]),
    ):
        (folder / f"{name}.dat").unlink()
        with h5py.File(folder / f"{name}.hdf5", "w") as file:
            file.attrs.update(gamma_only=np.bytes_(".TRUE."), nspin=1, npol=1, xk=np.zeros(3))
            file[key], file["MillerIndices"] = np.array(values).view(float), series.miller
            for axis, vector in enumerate(run.get(PLANE_WAVE_STATES).reciprocal, 1):
                file["MillerIndices"].attrs[f"bg{axis}"] = vector
    assert result_of("eda", folder)["atoms"] == result_of("eda", WATER)["atoms"]


def test_voronoi_on_the_folder_the_cube_and_an_xsf(tmp_path):
    expected = column(result_of("voronoi", WATER / "density.cube.gz"), "population")
    assert column(result_of("voronoi", WATER), "population") == pytest.approx(expected, abs=1e-4)

    from ase.io.cube import read_cube
    from ase.io.xsf import write_xsf

    with gzip.open(WATER / "density.cube.gz", "rt") as file:
        cube = read_cube(file)
    repeated = {"data": np.pad(cube["data"], (0, 1), "wrap"), "span_vectors": cube["atoms"].cell}
    for grid in (repeated, {"data": cube["data"]}):
        with open(tmp_path / "x.xsf", "w") as file:
            write_xsf(file, [cube["atoms"]], **grid)
        found = column(result_of("voronoi", tmp_path / "x.xsf"), "population")
        assert found == pytest.approx(expected, abs=2e-4)
