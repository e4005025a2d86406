"""Inputs that once gave a plausible wrong number, and the advice that must mend them."""

import pickle
import re
import shutil

import numpy as np
import pytest
from ase.build import molecule
from ase.io import read

import chargetool as ct
from chargetool import cgroups, runtime
from chargetool.model.run import STRUCTURE
from chargetool.numerics.grids.dipole_ramp import find_ramp
from tests.support import (
    BOHR,
    CASES,
    SAMPLES,
    WATER,
    WATER_NUMBERS,
    column,
    grid_points,
    invoke,
    model_density,
    needs_pyscf,
    periodic_field,
    refusal_of,
    result_of,
    write_cube,
    write_xyz,
)
from tests.writers import write_scfout

SKF = SAMPLES / "model-skf"
POINTS = CASES / "field-esp-points"
CELL = np.eye(3) * 7.0
DENSITY = model_density(WATER + 2, [6.6, 0.7, 0.7], CELL, (24,) * 3)


@needs_pyscf
@pytest.mark.parametrize("name", ["a.txt", "b.txt", "c.txt"])
def test_following_the_advice_mends_a_points_file(name):
    call = ("esp", POINTS / "water.molden.gz", "--points", POINTS / name)
    flags = re.search(r"give (--.*)\.$", result_of(*call)["warnings"][0])[1].split()
    mended = result_of(*call, *flags)
    assert mended["warnings"] == []
    expected = column(result_of("esp", POINTS / "water.molden.gz"), "charge")
    assert column(mended, "charge") == pytest.approx(expected, abs=0.02)


def test_a_wrong_sign_shows_without_a_wavefunction():
    document = result_of("esp", POINTS / "geometry.xyz", "--points", POINTS / "c.txt")
    assert "--potential" in document["warnings"][0]


def test_a_structure_in_bohr(tmp_path):
    right, wrong = (write_xyz(tmp_path / f"{s}.xyz", "OHH", WATER / s) for s in (1, BOHR))
    assert "--length-unit bohr" in result_of("scc", wrong, "--skf", SKF)["warnings"][0]
    mended = result_of("scc", wrong, "--skf", SKF, "--length-unit", "bohr")
    assert column(mended, "charge") == pytest.approx(
        column(result_of("scc", right, "--skf", SKF), "charge")
    )
    assert mended["warnings"] == []


@pytest.mark.parametrize(("axis", "width", "field"), [(0, 1, 0), (1, 8, 0), (2, 3, 0.02)])
def test_a_ramp_along_any_axis_of_a_skewed_slab(axis, width, field, tmp_path):
    cell = np.roll([[0, 0, 30.0], [8, 0, 0], [2, 8.5, 0]], axis, axis=0)
    shape, charges = tuple(np.roll([72, 20, 20], axis)), np.array([-0.8, 0.4, 0.4])
    positions = WATER + np.array([1, 2, 27])

    def form_factor(g2):
        return 4 * np.pi * np.exp(-g2 / 6) / np.where(g2 > 0, g2, np.inf)

    step = 4 * np.pi * (charges @ positions[:, 2]) / 68 + field
    z = np.arange(72)
    ramp = step * (z / 72 - np.clip((z - 25) / width, 0, 1))
    potential = periodic_field(positions, charges, cell, shape, form_factor)
    potential += np.expand_dims(ramp, tuple({0, 1, 2} - {axis}))
    steps = cell / np.array(shape)[:, None]
    title = "-Quickstep-\n HARTREE POTENTIAL"
    cube = write_cube(tmp_path / "v.cube", WATER_NUMBERS, positions, steps, -potential, title=title)
    document = result_of("esp", cube)
    assert column(document, "charge") == pytest.approx(charges, abs=1e-3)
    assert document["warnings"] == []


def test_the_parabola_of_a_charged_slab_is_no_ramp():
    assert find_ramp(1e-4 * (np.arange(80) - 40.0) ** 2, np.array([0.0]), 0.4) is None


def test_one_spin_of_abacus_finds_the_other(tmp_path):
    title = "STEP: 0  Cubefile created from ABACUS.\n2 (nspin)"
    up, down = (
        write_cube(
            tmp_path / f"SPIN{n}_CHG.cube",
            WATER_NUMBERS,
            WATER + 2,
            CELL / 24,
            share * DENSITY,
            valence=[6, 1, 1],
            title=title,
        )
        for n, share in ((1, 0.6), (2, 0.4))
    )
    for path in (up, down):
        summary = result_of("voronoi", path)["summary"]
        assert (summary["charge"], summary["spin"]) == pytest.approx((0, 1.6), abs=1e-4)
    down.unlink()
    alone = result_of("voronoi", up)
    assert "charge" not in alone["summary"]
    assert "one spin" in alone["warnings"][0]
    assert "exchange" in refusal_of("esp", up.rename(tmp_path / "SPIN1_POT.cube"))


def test_part_of_a_box_and_a_stride(tmp_path):
    origin, steps = np.array([-1.0, -1.2, -0.6]), np.eye(3) * 0.2
    points = grid_points((12,) * 3, steps, origin)
    values = np.exp(-np.square(points).sum(axis=-1))
    cube = write_cube(tmp_path / "x.cube", WATER_NUMBERS, WATER, steps, values, origin=origin)
    document = result_of("voronoi", cube)
    assert not document["settings"]["periodic"]
    assert "cuts out" in document["warnings"][0]
    title = "-Quickstep-\n ELECTRON DENSITY"
    write_cube(cube, WATER_NUMBERS, WATER + 2, CELL / 23, DENSITY, title=title)
    assert "STRIDE 1" in result_of("voronoi", cube, "--valence", "O=6")["warnings"][-1]


def test_siesta_valences_from_ion_files(tmp_path):
    shutil.copytree(CASES / "spec-siesta-next-step" / "whole", tmp_path / "run")
    text = "N # Symbol\nN # Label\n    7   # Atomic number\n  5.000   # Valence charge\n"
    (tmp_path / "run" / "N.ion").write_text(text)
    document = result_of("voronoi", tmp_path / "run")
    assert (list(column(document, "valence")), document["warnings"]) == ([5, 5], [])


def test_a_long_comment_in_an_openmx_deck(tmp_path):
    path = write_scfout(tmp_path / "x.scfout", (3, 3, 3))
    data, expected = path.read_bytes(), result_of("mulliken", path)
    start, end = data.index(b"<Definition"), data.index(b"C C5.0")
    count = np.frombuffer(data[start - 4 : start], "<i4") + 2
    comment = b"#".ljust(255, b"x") + b"\0" + b"tail\n".ljust(256, b"\0")
    path.write_bytes(data[: start - 4] + count.tobytes() + data[start:end] + comment + data[end:])
    assert result_of("mulliken", path) == expected


def test_pdb_names_by_their_place(tmp_path):
    names = [" CA ", "CA  ", "HG11", "1HB ", "CL1 "]
    rows = [
        f"ATOM  {n:5} {name} MOL A   1    {4.0 * n:8.3f}   0.000   0.000  1.00  0.00"
        for n, name in enumerate(names)
    ]
    (tmp_path / "x.pdb").write_text(
        "\n".join(["CRYST1" + "    1.000" * 3 + "  90.00" * 3, *rows, ""])
    )
    system = ct.read(tmp_path / "x.pdb").get(STRUCTURE)
    assert (system.symbols, system.cell) == (["C", "Ca", "H", "H", "Cl"], None)
    (tmp_path / "x.xyz").write_text("2\nAtoms. Timestep: 0\n1 0 0 0\n2 0 0 1\n")
    assert "types" in refusal_of("scc", tmp_path / "x.xyz", "--skf", SKF)


def test_notes_that_mention_dftb3_are_no_third_order_set(tmp_path):
    folder = shutil.copytree(SKF, tmp_path / "set")
    for note, warnings in (("also tested with DFTB3", 0), ("3ob-3-1", 1)):
        with open(folder / "O-H.skf", "a") as file:
            print(note, file=file)
        assert (
            len(result_of("scc", SAMPLES / "water/water.xyz", "--skf", folder)["warnings"])
            == warnings
        )


def test_the_calculator_pickles_and_names_an_open_axis():
    atoms = molecule("H2O", vacuum=5, pbc=(True, True, False))
    atoms.calc = ct.SccCalculator(SKF)
    with pytest.warns(UserWarning, match="pbc=False"):
        energy = atoms.get_potential_energy()
    copy = pickle.loads(pickle.dumps(atoms))
    copy.positions += 0.1
    assert copy.get_potential_energy() == pytest.approx(energy)
    atoms.center(vacuum=1, axis=2)
    with pytest.raises(ct.InputError, match="pbc=False"):
        atoms.get_potential_energy()


@pytest.mark.parametrize(
    "call", [("scc", SAMPLES / "water/water.xyz", "--skf", SKF), ("eda", SAMPLES / "qe-water")]
)
def test_extxyz_gives_ase_the_energy(call, tmp_path):
    document = result_of(*call)
    invoke(*call, "-o", tmp_path / "x.extxyz")
    energy = read(tmp_path / "x.extxyz").get_potential_energy()
    assert energy == pytest.approx(document["summary"]["energy"]["total"] * 27.211386246)


def test_cpus_follow_a_quota_and_torque(tmp_path, monkeypatch):
    from chargetool.cli.commands.batch import _ALLOCATION

    (tmp_path / "own").write_text("0::/job/step\n")
    (tmp_path / "job" / "step").mkdir(parents=True)
    (tmp_path / "job" / "step" / "cpu.max").write_text("max 100000\n")
    (tmp_path / "job" / "cpu.max").write_text("250000 100000\n")
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", str(tmp_path / "own"))
    monkeypatch.setattr(cgroups, "_ROOT", str(tmp_path))
    monkeypatch.setattr(runtime, "_quota", cgroups.cpu_quota)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64))
    assert runtime.allowed_cpus() == 3
    monkeypatch.setenv("PBS_NUM_PPN", "1")
    assert runtime.allowed_cpus(*_ALLOCATION) == 1
