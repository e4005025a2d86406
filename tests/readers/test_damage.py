"""Every parser, on files cut anywhere or with a damaged count.

The outcome must be our own error, the right result, or a result that says it is in doubt.
Set CHARGETOOL_EXAMPLES to try more than the few that CI can afford.
"""

import gzip
import json
import lzma
import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
from ase.io import write
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import sparse

import chargetool as ct
from tests.inputs import program_writers
from tests.inputs.espresso import RUNS
from tests.inputs.local_orbital_writers import ChainModel, write_hsx_and_dm
from tests.inputs.programs import (
    WRITERS,
    HydrogenHelium,
    castep,
    hydrogen_gpw,
    siesta_netcdf,
    water_esp,
)
from tests.inputs.tight_binding import CRYSTAL
from tests.inputs.vasp import chgcar
from tests.support import CASES, SAMPLES, WATER, WATER_NUMBERS, invoke, model_density, write_cube

EXAMPLES = int(os.environ.get("CHARGETOOL_EXAMPLES", 25))
SKF = ct.read_skf(SAMPLES / "model-skf")


def copied(source, *without):
    def make():
        for path in source.iterdir():
            if path.is_file() and not path.name.startswith(without):
                data = path.read_bytes()
                module = {".gz": gzip, ".xz": lzma}.get(path.suffix)
                Path(path.stem if module else path.name).write_bytes(
                    module.decompress(data) if module else data
                )

    return make


def small_grids():
    cell = np.eye(3) * 6.0
    density = model_density(WATER + 2, [6.6, 0.7, 0.7], cell, (12, 12, 12))
    write_cube("x.cube", WATER_NUMBERS, WATER + 2, cell / 12, density, valence=[6, 1, 1])
    Path("x.cube.gz").write_bytes(gzip.compress(Path("x.cube").read_bytes()))
    run = ct.voronoi(ct.read("x.cube"))
    write("x.xsf", run.system.to_atoms(), data=density)
    ct.write(run, "x.json")
    chgcar(Path(), 1, 0.1)


def matrices():
    copied(CASES / "matrix-formats")()
    sparse.save_npz("P.npz", sparse.csr_matrix(np.load("P.npy")))


def geometries():
    for name in ("x.gen", "POSCAR", "x.extxyz"):
        write(name, CRYSTAL)


def tables():
    copied(SAMPLES / "model-skf")()
    shutil.copy(SAMPLES / "water" / "water.xyz", ".")


def radical():
    pytest.importorskip("pyscf")
    orbitals = program_writers.amino_radical()
    for name, writer in WRITERS.items():
        writer(Path(name.replace("x.", "nh2.")), *orbitals)


def hydrogen_chloride():
    pytest.importorskip("pyscf")
    copied(CASES / "codes-aim-pyscf-ecp")()


def adf():
    pytest.importorskip("scm.plams")
    labels = {"General%file-ident": "TAPE21", "Symmetry%symlab": "A".ljust(160)}
    program_writers.write_kf(Path("adf.rkf"), HydrogenHelium.values | labels)


def on(method, path, **options):
    return lambda: method(ct.read(path), **options)


def dumps(density):
    files = {"overlap": "S.npy", "orbitals": "orbitals.txt", "structure": "mol.xyz"}
    return lambda: ct.mulliken(ct.read_matrices(density=density, **files))


SIC, NNH = copied(CASES / "siesta-sic"), copied(CASES / "siesta-noncollinear-tshs")
SAVE = copied(RUNS / "dispersion.save")
ETHANOL = copied(CASES / "esp-points-resp-ethanol")
# The file to damage: what makes the folder, and the calculation.
TARGETS = {
    **{
        name: (small_grids, on(ct.voronoi, name))
        for name in ("x.cube", "x.cube.gz", "x.xsf", "CHGCAR")
    },
    "x.json": (small_grids, lambda: ct.read_result("x.json")),
    **{
        name: (matrices, dumps(name))
        for name in ("P.npy", "P.npz", "P.mtx", "P.txt", "P-excel.csv", "P-packed.dat")
    },
    **{name: (matrices, dumps("P.npy")) for name in ("orbitals.txt", "mol.xyz")},
    "run.molden": (copied(CASES / "molden-pyscf-rohf"), on(ct.mulliken, "run.molden")),
    "run.fchk": (copied(CASES / "fchk-psi4-rohf"), on(ct.mulliken, "run.fchk")),
    "run.chk": (copied(CASES / "pyscf-water"), on(ct.mulliken, "run.chk")),
    **{name: (radical, on(ct.mulliken, name)) for name in ("nh2.h5", "nh2.json", "nh2.mwfn")},
    "adf.rkf": (adf, on(ct.mulliken, "adf.rkf")),
    "nh2.wfx": (radical, on(ct.hirshfeld, "nh2.wfx")),
    "hcl.wfn": (hydrogen_chloride, on(ct.hirshfeld, "hcl.wfn")),
    "cell.molden": (copied(CASES / "codes-cp2k-slab"), on(ct.mulliken, "cell.molden")),
    **{
        name: (copied(CASES / f"codes-abinit-paw-{case}"), on(ct.voronoi, name, scheme="sharp"))
        for name, case in (("runo_DEN", "binary"), ("runo_DEN.nc", "spin"))
    },
    **{name: (castep, on(ct.voronoi, "x.den_fmt")) for name in ("x.den_fmt", "x.castep")},
    **{
        name: (lambda: hydrogen_gpw(Path("x.gpw")), on(ct.voronoi, "x.gpw"))
        for name in ("x.gpw", "H.LDA")
    },
    "Rho.grid.nc": (lambda: siesta_netcdf("."), on(ct.voronoi, "Rho.grid.nc", scheme="sharp")),
    "x.esp": (
        lambda: water_esp("."),
        lambda: ct.esp(ct.read("x.xyz"), points=ct.read_points("x.esp")),
    ),
    "nh2.scfout": (copied(CASES / "openmx-nh2-v37"), on(ct.mulliken, "nh2.scfout")),
    **{name: (SIC, on(ct.mulliken, "sic.DM")) for name in ("sic.DM", "sic.HSX", "sic.XV")},
    "sic.RHO": (SIC, on(ct.voronoi, "sic.RHO", scheme="sharp")),
    "x.HSX": (lambda: write_hsx_and_dm("x", ChainModel(3)), on(ct.lowdin, "x.DM")),
    **{name: (NNH, on(ct.mulliken, "nnh.DM")) for name in ("nnh.TSHS", "nnh.ORB_INDX")},
    **{name: (SAVE, on(ct.lowdin, ".")) for name in ("data-file-schema.xml", "wfc1.dat", "Si.UPF")},
    "charge-density.dat": (SAVE, on(ct.voronoi, ".", scheme="sharp")),
    "atomic_proj.xml": (copied(RUNS / "reduced.save", "wfc"), on(ct.mulliken, ".")),
    "points.txt": (
        ETHANOL,
        lambda: ct.esp(ct.read("ethanol.xyz"), points=ct.read_points("points.txt")),
    ),
    "O-H.skf": (tables, lambda: ct.scc(ct.read("water.xyz"), skf=ct.read_skf("."), forces=True)),
    **{
        name: (geometries, on(ct.scc, name, skf=SKF, temperature=300))
        for name in ("x.gen", "POSCAR", "x.extxyz")
    },
}
# In these the change makes another valid file: fewer points, or another atom, element or zero.
BLIND_TO_CUTS = ("points.txt",)
BLIND_TO_COUNTS = (
    "orbitals.txt",
    "x.gen",
    "P.mtx",
    "P-excel.csv",
    "sic.XV",
    "x.json",
    "O-H.skf",
    "x.cube",
)


def numbers_of(result):
    columns = result.tables["atoms"]
    return np.concatenate(
        [
            np.ravel(columns[key])
            for key in ("population", "charge", "spin", "force")
            if key in columns
        ]
    )


@pytest.fixture(params=TARGETS)
def trial(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make, compute = TARGETS[request.param]
    make()
    path, clean = Path(request.param), compute()

    def attempt(data, blind):
        path.write_bytes(data)
        try:
            result = compute()
        except ct.ChargetoolError as error:
            assert error.path is not None
            return
        if request.param not in blind and set(result.warnings) <= set(clean.warnings):
            # 1e-3 e is what the sum rule of rounded text matrices lets pass.
            assert numbers_of(result) == pytest.approx(numbers_of(clean), abs=1e-3)

    return path.read_bytes(), attempt


quick = settings(
    max_examples=EXAMPLES,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)


@quick
@given(share=st.floats(0, 1), back=st.integers(1, 60), near_end=st.booleans())
def test_a_cut_anywhere(trial, share, back, near_end):
    data, attempt = trial
    attempt(data[: -back if near_end else int(share * (len(data) - 1))], BLIND_TO_CUTS)


@quick
@given(place=st.integers(0, 79), change=st.sampled_from([-1, 1, "double", 0, -7, 10**6, 2**31 - 1]))
@pytest.mark.slow
def test_a_damaged_count(trial, place, change):
    data, attempt = trial

    def changed(old):
        return 2 * old if change == "double" else old + change if change in (-1, 1) else change

    if b"\0" in data[:4000]:
        words = np.frombuffer(data[: len(data) // 4 * 4], "<i4").astype(np.int64)
        counts = np.flatnonzero((words > 0) & (words < 2**16))
        if (heap := data.find(b"GCOL")) >= 0:  # libhdf5 itself loops on a damaged string heap
            counts = counts[(4 * counts < heap) | (4 * counts >= heap + 4096)]
        if data[:1] in (b"\x0c", b"\x2c"):  # pw.x: the Miller indices that follow are no counts
            counts = counts[counts < (26 if data[0] == 12 else 40)]
        index = counts[place % len(counts)] if len(counts) else place
        new = np.int64(changed(words[index])).astype("<i4").tobytes()
        attempt(data[: 4 * index] + new + data[4 * index + 4 :], BLIND_TO_COUNTS)
    elif counts := list(re.finditer(rb"(?<![\w.+-])\d+(?![\w.])", data[:200_000])):
        found = counts[place % len(counts)]
        new = str(changed(int(found[0]))).encode().rjust(len(found[0]))
        attempt(data[: found.start()] + new + data[found.end() :], BLIND_TO_COUNTS)


@pytest.mark.parametrize("value", [0, 2, -7, 2**31 - 1])
def test_any_damage_to_the_index_of_a_kf_file(value, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    adf()
    sound, clean = Path("adf.rkf").read_bytes(), ct.mulliken(ct.read("adf.rkf")).populations
    assert clean == pytest.approx([2, 1], abs=1e-4)
    for start in range(12, 48 * 8, 4):
        damaged = sound[:start] + np.array(value, "<i4").tobytes() + sound[start + 4 :]
        Path("adf.rkf").write_bytes(damaged)
        with suppress(ct.InputError):
            assert ct.mulliken(ct.read("adf.rkf")).populations == pytest.approx(clean)
    assert capsys.readouterr().out == ""


def with_each_field_replaced(document, value):
    """Copies of a JSON document; of a list only the first item is touched."""
    for key in document if isinstance(document, dict) else range(min(1, len(document))):
        inner = document[key]
        nested = with_each_field_replaced(inner, value) if isinstance(inner, dict | list) else ()
        for changed in (value, *nested):
            copy = document.copy()
            copy[key] = changed
            yield copy


WRONG_TYPES = [None, 7, "a\x1b[2J\nloop_", [], {}, [[1]], {"a": None}]


@pytest.mark.parametrize("value", WRONG_TYPES)
def test_a_field_of_the_wrong_type_in_orcas_json_is_the_files_fault(value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    radical()
    for document in with_each_field_replaced(json.loads(Path("nh2.json").read_text()), value):
        Path("x.json").write_text(json.dumps(document))
        status, _, err = invoke("mulliken", "x.json")
        assert status == 0 or err.startswith("error: x.json")


@pytest.mark.parametrize("value", WRONG_TYPES)
@pytest.mark.slow
def test_a_saved_result_with_a_wrong_field_is_refused_or_stays_text(value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    water = ct.read(SAMPLES / "water" / "water.molden")
    saved = ct.to_dict(ct.mulliken(water, bonds=True, by="shell", fragments={"a": [1]}))
    for document in with_each_field_replaced(saved, value):
        Path("x.json").write_text(json.dumps(document))
        _, out, err = invoke("compare", "x.json")
        assert "\x1b" not in out + err
        with suppress(ct.InputError):
            result = ct.read_result("x.json")
            for name in ("q.txt", "q.cif", "q.mol2", "q.pqr", "q.xyz", "q.json"):
                ct.write(result, name)
                assert "\x1b" not in Path(name).read_text()
                assert name == "q.json" or Path(name).read_text().count("\nloop_") in (0, 2)


@pytest.mark.parametrize(("kind", "status"), [("G", 0), ("Gaussian", 0), (7, 1), ("Slater", 1)])
def test_trexios_basis_type(kind, status, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    radical()
    with h5py.File("nh2.h5", "r+") as file:
        file["basis"].attrs["basis_type"] = kind
    found, _, err = invoke("mulliken", "nh2.h5")
    assert (found, "basis of type" in err) == (status, bool(status))
