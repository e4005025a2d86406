"""WAVECARs against the save folders that they were written from, and what is refused."""

import gzip
import shutil
from dataclasses import replace

import numpy as np
import pytest

import chargetool as ct
from chargetool.model.run import DENSITY, PLANE_WAVE_STATES, WAVES
from chargetool.quantities.plane_waves import wave_projector
from tests.inputs.espresso import RUNS
from tests.inputs.vasp import chgcar, write_vasp_grid
from tests.inputs.wavecar import as_vasp, use_orbitals_of, write_ibzkpt, write_poscar, write_wavecar
from tests.support import BOHR, SAMPLES, invoke, refusal_of, result_of

NIO, WATER = SAMPLES / "qe-nio" / "nio.save", SAMPLES / "qe-water" / "h2o.save"
REDUCED, PAW = RUNS / "reduced.save", RUNS / "paw.save"


@pytest.fixture
def rewritten(tmp_path, monkeypatch):
    def rewrite(save, **options):
        use_orbitals_of(save, monkeypatch)
        return as_vasp(save, tmp_path / "run", **options)

    return rewrite


def assert_same(folder, save, method=ct.mulliken, within=1e-4, **options):
    ours, theirs = method(ct.read(folder), **options), method(ct.read(save), **options)
    for table in set(theirs.tables) - {"sites", "elements"}:
        for name, column in theirs.tables[table].items():
            if column.dtype == float:
                assert ours.tables[table][name] == pytest.approx(column, abs=within), (table, name)
    return ours


@pytest.mark.parametrize(
    ("save", "options"),
    [
        (WATER, {"half": "x"}),
        (WATER, {"half": "z", "tag": 53310}),
        (WATER, {"tag": 45210}),
        (PAW, {"half": "x", "tag": 53300}),
        (REDUCED, {}),
        (RUNS / "cell.save", {}),
        (RUNS / "moments-nosym.save", {}),
    ],
)
def test_each_layout_gives_the_save_folders_tables(save, options, rewritten):
    folder = rewritten(save, **options)
    found = assert_same(folder, save, by="orbital", bonds=True, states="1:2")
    assert found.passed and found.settings.get("gamma_half") == options.get("half")
    assert_same(folder, save, ct.lowdin, by="shell")


def test_orbitals_from_the_partial_waves_are_those_of_the_generator(tmp_path):
    folder = as_vasp(PAW, tmp_path / "run", half="x")
    assert_same(folder, PAW, ct.lowdin, within=0.01, by="shell")


def test_a_compressed_file_in_blocks_of_one_band(rewritten, monkeypatch):
    folder = rewritten(RUNS / "cell.save")
    for path in list(folder.iterdir()):
        path.with_name(f"{path.name}.relax2.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    monkeypatch.setattr(wave_projector, "_BYTES_IN_BLOCK", 1)
    assert_same(folder, RUNS / "cell.save", states="1")


@pytest.mark.parametrize("names", ["WAVECAR", "POTCAR", "CONTCAR", "CONTCAR WAVECAR POTCAR"])
def test_any_of_the_files_finds_the_others(names, rewritten):
    folder = rewritten(REDUCED)
    found = ct.lowdin(ct.read(*(folder / name for name in names.split())))
    assert found.charges == pytest.approx(ct.lowdin(ct.read(REDUCED)).charges, abs=1e-4)


def test_a_bare_contcar_is_still_a_geometry(rewritten):
    assert result_of(rewritten(WATER, half="x") / "CONTCAR")["settings"]["compared"] == ["scc"]


def test_without_a_list_the_weights_are_the_stars(rewritten):
    folder = rewritten(REDUCED)
    write_ibzkpt(folder / "IBZKPT", np.zeros((2, 3)), [1, 1])  # an earlier run's
    found = assert_same(folder, REDUCED, by="orbital")
    assert (found.settings["kpoint_weights"], found.settings["operations"]) == ("the crystal's", 6)


def test_points_of_no_weight_are_left_out(rewritten):
    folder, run = rewritten(REDUCED), ct.read(REDUCED)
    states = run.get(PLANE_WAVE_STATES)
    write_wavecar(folder / "WAVECAR", states, run.get(WAVES), order=[1, 0, 1])
    kpoints = states.kpoints[[1, 0, 1]] @ states.cell.T / (2 * np.pi)
    write_ibzkpt(folder / "IBZKPT", kpoints, [0, *states.weights])
    assert_same(folder, REDUCED)


def test_a_structure_of_few_digits_keeps_the_runs_symmetry(rewritten):
    folder, system = rewritten(REDUCED), ct.read(REDUCED).get(PLANE_WAVE_STATES).system
    write_poscar(
        folder / "CONTCAR", replace(system, positions=system.positions + 3e-3 * np.eye(4, 3))
    )
    found = ct.lowdin(ct.read(folder))
    assert found.charges == pytest.approx(ct.lowdin(ct.read(REDUCED)).charges, abs=1e-3)


@pytest.mark.parametrize("incar", ["ISPIN = 2; MAGMOM = 2 \\\n -2 2*0 ! Ni, O", None, "ISPIN = 2"])
def test_an_antiferromagnet_keeps_its_spins(incar, rewritten):
    folder = rewritten(NIO)
    (folder / "INCAR").unlink()
    if incar:
        (folder / "INCAR").write_text(incar)
    found = assert_same(folder, NIO, ct.lowdin)
    assert any("MAGMOM" in text for text in found.warnings) == ("MAGMOM" not in (incar or ""))


def test_reduced_spinors_give_charges_but_no_moments(rewritten):
    found = ct.lowdin(ct.read(rewritten(RUNS / "moments.save")))
    assert found.charges == pytest.approx(
        ct.lowdin(ct.read(RUNS / "moments.save")).charges, abs=1e-4
    )
    assert "moment" not in found.tables["atoms"] and "ISYM = -1" in found.remarks[0]


def moved(folder, name, bohr):
    system = ct.read(WATER).get(PLANE_WAVE_STATES).system
    write_poscar(folder / name, replace(system, positions=system.positions + bohr * np.eye(3, 1)))


def test_the_structure_that_fits_is_taken_and_a_near_one_fails_the_check(rewritten):
    folder = rewritten(WATER, half="x")
    moved(folder, "CONTCAR", 0.02)
    assert [c.name for c in ct.lowdin(ct.read(folder)).checks if not c.passed] == ["orthonormality"]
    moved(folder, "POSCAR", 0)
    assert assert_same(folder, WATER).settings["structure"] == "POSCAR"
    moved(folder, "CONTCAR", 0.5)
    assert "fits the POSCAR, and not the CONTCAR" in assert_same(folder, WATER).warnings[0]


def edited(name, change):
    return lambda folder: (folder / name).write_bytes(change((folder / name).read_bytes()))


def swapped(text):
    return b"".join(part + b" End of Dataset\n" for part in text.split(b" End of Dataset\n")[1::-1])


FAULTS = {
    "not orthonormal": lambda folder: moved(folder, "CONTCAR", 0.5),
    "cut short": edited("WAVECAR", lambda data: data[:-4000]),
    "LWAVE": edited("WAVECAR", lambda data: b""),
    "not a WAVECAR": edited("WAVECAR", lambda data: bytes(len(data))),
    "no POTCAR": lambda folder: (folder / "POTCAR").unlink(),
    "POTCAR has H, O": edited("POTCAR", swapped),
    "data set is cut short": edited("POTCAR", lambda text: text[:-2000]),
    "ultrasoft": edited("POTCAR", lambda text: text.replace(b"PAW radial sets", b"core")),
    "scrambled": edited("POTCAR", lambda text: text.replace(b"E+00", b"E+01")),
    "NELECT": edited("INCAR", lambda text: b"NELECT = 9"),
    "no CONTCAR or POSCAR": edited("CONTCAR", lambda text: b""),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_files_that_do_not_belong_together_are_refused(cause, rewritten):
    folder = rewritten(WATER, half="x")
    FAULTS[cause](folder)
    assert cause in refusal_of("lowdin", folder)


def test_points_that_fill_no_mesh_are_refused(rewritten):
    folder = rewritten(RUNS / "nosym.save", order=[1, 2])
    assert "band path" in refusal_of("lowdin", folder)


@pytest.mark.parametrize(
    "fault", [None, "cut short", "LWAVE", "not orthonormal", "no CONTCAR or POSCAR"]
)
def test_a_bad_wavecar_stops_no_scheme_on_the_density(fault, rewritten):
    folder, grid = rewritten(WATER, half="x"), ct.read(WATER).get(DENSITY)
    cell = grid.system.cell
    fractional, values = (
        grid.system.positions @ np.linalg.inv(cell),
        grid.values * np.linalg.det(cell),
    )
    write_vasp_grid(folder / "CHGCAR", ["O", "H"], [1, 2], cell * BOHR, fractional, [values])
    FAULTS.get(fault, lambda folder: None)(folder)
    usable = fault not in ("cut short", "LWAVE")  # the CHGCAR has the atoms too
    for path in (folder, folder / "CHGCAR", folder / "POTCAR"):
        compared = result_of(path, "--methods", "lowdin,hirshfeld")["settings"]["compared"]
        assert compared == ["lowdin"] * usable + ["hirshfeld"]


def test_an_empty_chgcar_leaves_the_wavecar(rewritten, tmp_path):
    folder = rewritten(WATER, half="x")
    (folder / "CHGCAR").touch()
    assert result_of(folder)["settings"]["compared"] == ["mulliken", "lowdin"]
    assert "LCHARG" in refusal_of("bader", folder)
    assert invoke("lowdin", folder, "-o", folder / "CONTCAR", "--format", "csv")[0] != 0
    renamed = shutil.move(folder / "WAVECAR", folder / "states.bin")
    assert ct.lowdin(ct.read(renamed)).passed


def test_files_that_are_not_needed_may_be_cut_short(rewritten):
    folder = rewritten(WATER, half="x")
    for name in ("CHGCAR", "OUTCAR"):
        (folder / f"{name}.gz").write_bytes(gzip.compress(np.arange(999).tobytes())[:200])
    assert_same(folder / "WAVECAR", WATER)


def test_a_structure_beside_a_grid_must_have_its_atoms(rewritten, tmp_path):
    folder = rewritten(WATER, half="x")
    assert "different atoms" in refusal_of("voronoi", chgcar(tmp_path, 1), folder / "CONTCAR")
