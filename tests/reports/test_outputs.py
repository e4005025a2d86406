"""Structure files, pictures, saved results and their schema."""

import json
import shutil
import warnings
from importlib import resources
from xml.etree import ElementTree

import ase.io
import jsonschema
import numpy as np
import pytest
from ase import Atoms
from ase.io import read

import chargetool
from chargetool.reports.structures import rounded_charges
from tests.inputs.espresso import RUNS, WATER
from tests.inputs.tight_binding import CRYSTAL, FOLDER, MOLECULE, scc
from tests.support import (
    BOHR,
    CASES,
    SAMPLES,
    column,
    invoke,
    refusal_of,
    result_of,
)

MOLDEN = SAMPLES / "water" / "water.molden"
SCHEMA = json.loads((resources.files("chargetool") / "result.schema.json").read_text())


@pytest.fixture(scope="module")
def anion():
    return scc(MOLECULE, charge=-1, forces=True)


def test_rounded_charges_add_up():
    for seed in range(20):
        charges = np.random.default_rng(seed).normal(size=300)
        charges -= charges.mean() + 1 / 300
        rounded = np.array(rounded_charges(charges, 3), float)
        assert rounded.sum() == pytest.approx(-1, abs=1e-9)
        assert np.abs(rounded - charges).max() < 1e-3


def test_extxyz_as_ase_reads_it(tmp_path):
    for run, key in (("cell", "spin"), ("moments", "moment")):
        call = ("voronoi", RUNS / f"{run}.save")
        invoke(*call, "-o", tmp_path / "x.extxyz")
        atoms, document = ase.io.read(tmp_path / "x.extxyz"), result_of(*call)
        assert atoms.get_initial_charges() == pytest.approx(column(document, "charge"), abs=2e-8)
        assert atoms.get_initial_magnetic_moments() == pytest.approx(
            column(document, key), abs=1e-8
        )
        assert atoms.cell.array == pytest.approx(np.array(document["cell"]), abs=1e-8)
        assert atoms.pbc.all()


@pytest.mark.parametrize("handedness", [1, -1])
def test_cif_as_gemmi_and_ase_read_it(handedness, tmp_path):
    gemmi = pytest.importorskip("gemmi")
    crystal = Atoms(MOLECULE, cell=(CRYSTAL.cell.array * 3) * [[handedness], [1], [1]], pbc=True)
    crystal.center()
    result = scc(crystal, charge=-1)
    chargetool.write(result, tmp_path / "x.cif")
    block = gemmi.cif.read(str(tmp_path / "x.cif")).sole_block()
    charges = np.array(list(block.find_loop("_atom_site_charge")), float)
    assert charges == pytest.approx(result.charges, abs=1e-6)
    assert charges.sum() == pytest.approx(-1, abs=1e-12)
    back = ase.io.read(tmp_path / "x.cif")
    assert back.get_all_distances() == pytest.approx(crystal.get_all_distances(), abs=1e-6)
    assert back.get_dihedral(0, 1, 2, 3) == pytest.approx(
        crystal.get_dihedral(0, 1, 2, 3), abs=1e-4
    )


@pytest.mark.parametrize("suffix", ["mol2", "pqr"])
def test_mol2_and_pqr_as_mdanalysis_reads_them(suffix, anion, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mda = pytest.importorskip("MDAnalysis")
        chargetool.write(anion, tmp_path / f"x.{suffix}")
        atoms = mda.Universe(str(tmp_path / f"x.{suffix}")).atoms
    assert atoms.charges == pytest.approx(anion.charges, abs=1e-4)
    assert atoms.charges.sum() == pytest.approx(-1, abs=1e-6)
    assert atoms.positions == pytest.approx(anion.system.positions * BOHR, abs=1e-3)
    if suffix == "mol2":
        assert atoms.bonds.indices.tolist() == [[0, 1], [0, 2], [1, 2], [2, 3]]  # S2-O3 is 2.03 A
    else:
        assert atoms.radii == pytest.approx([1.8, 1.8, 1.52, 1.2])


def test_no_structure_file_without_charges(tmp_path):
    call = ("voronoi", WATER / "density.cube.gz", "--charge=1", "-q")
    assert "--valence" in refusal_of(*call, "-o", tmp_path / "x.pqr")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("method", "texts"),
    [
        ("lowdin", ["O1", "charge (e)"]),
        ("eda", ["kinetic", "total"]),
        ("esp", ["fitted potential"]),
        ("compare", ["mulliken"]),
    ],
)
def test_pictures_hold_their_panels_and_the_users_text(method, texts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = r"$a_\x$ <b>.save"
    shutil.copytree(WATER / "h2o.save", name)
    assert invoke(method, name, "--plot", "x.svg")[0] == 0
    shown = " ".join(ElementTree.parse("x.svg").getroot().itertext())
    assert all(text in shown for text in [*texts, name])


def test_picture_formats(anion, tmp_path):
    for suffix, magic in (("png", b"\x89PNG"), ("PDF", b"%PDF")):
        chargetool.plot(anion, tmp_path / f"x.{suffix}")
        assert (tmp_path / f"x.{suffix}").read_bytes().startswith(magic)
    assert ".png" in refusal_of("lowdin", WATER, "--plot", tmp_path / "x.gif", status=2)


def test_compare_a_run_and_saved_results(tmp_path):
    singles = {
        name: column(result_of(name, WATER), "charge")
        for name in ("mulliken", "lowdin", "voronoi", "esp")
    }
    document = result_of("compare", WATER)
    for name, charges in singles.items():
        assert column(document, f"charges.{name}") == pytest.approx(charges)
    assert column(document, "spread") == pytest.approx(np.ptp(list(singles.values()), axis=0))

    invoke("lowdin", WATER, "-o", tmp_path / "plane.waves.json")
    invoke("lowdin", MOLDEN, "-o", tmp_path / "gauss.json")
    saved = result_of("compare", tmp_path / "plane.waves.json", tmp_path / "gauss.json")
    assert list(saved["atoms"][0]["charges"]) == ["plane.waves", "gauss"]
    assert "atoms of" in refusal_of("compare", tmp_path / "gauss.json", RUNS / "cell.save")
    assert "No esp" in " ".join(result_of("compare", CASES / "siesta-sic")["remarks"])


def closed(schema):
    """The same schema, refusing keys that it does not describe."""
    if not isinstance(schema, dict):
        return schema
    inner = {key: closed(value) for key, value in schema.items()}
    return inner | ({"additionalProperties": False} if "properties" in schema else {})


@pytest.mark.parametrize(
    "call",
    [
        ("mulliken", MOLDEN, "--by=orbital", "--bonds", "--orbital-pairs", "--states=homo"),
        (
            "lowdin",
            RUNS / "moments.save",
            "--by=shell",
            "--bonds",
            "--states=1",
            "--fragment=a=1,3",
        ),
        ("voronoi", RUNS / "cell.save", "--fragment=a=1", "--fragment=b=1-2"),
        ("esp", WATER, "--resp", "--equivalent=2,3"),
        (
            "eda",
            RUNS / "dispersion.save",
            "--reference",
            RUNS / "dispersion.save",
            "--fragment=a=1",
        ),
        ("scc", SAMPLES / "water" / "water.xyz", "--skf", FOLDER, "--forces"),
        ("compare", WATER, "--fragment=a=1"),
    ],
    ids=lambda call: call[0],
)
def test_results_follow_the_schema_and_read_back_whole(call, tmp_path):
    document = result_of(*call)
    jsonschema.validate(document, closed(SCHEMA))
    (tmp_path / "x.json").write_text(json.dumps(document))
    again = chargetool.to_dict(chargetool.read_result(tmp_path / "x.json"))

    def rounded(value):
        return json.loads(json.dumps(value), parse_float=lambda text: round(float(text), 9))

    assert rounded(again) == rounded(document)
    for options in (["--format=table"], ["--format=csv"], ["--format=csv", "--table=summary"]):
        status, out, _ = invoke(*call, *options)
        assert status == 0
        assert "csv" in options[0] or max(map(len, out.splitlines())) <= 80


SKF = SAMPLES / "model-skf"


@pytest.mark.parametrize(
    "call", [("scc", SAMPLES / "water/water.xyz", "--skf", SKF), ("eda", SAMPLES / "qe-water")]
)
def test_extxyz_gives_ase_the_energy(call, tmp_path):
    document = result_of(*call)
    invoke(*call, "-o", tmp_path / "x.extxyz")
    energy = read(tmp_path / "x.extxyz").get_potential_energy()
    assert energy == pytest.approx(document["summary"]["energy"]["total"] * 27.211386246)
