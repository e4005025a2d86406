"""Basins against closed forms and invariances."""

import math
import shutil

import numpy as np
import pytest
from ase import Atoms
from ase.io.bader import attach_charges

import chargetool as ct
from chargetool.model.run import DENSITY
from chargetool.numerics.cells.uphill import facets
from tests.inputs.model_runs import grid_run, water_crystal
from tests.inputs.vasp import write_vasp_grid
from tests.support import (
    BOHR,
    DATA,
    SAMPLES,
    column,
    grid_points,
    invoke,
    model_density,
    needs_pyscf,
    refusal_of,
    result_of,
)

CELL = np.array([[6.0, 0, 0], [1.1, 5.4, 0], [0.4, -0.9, 5.7]])
PLACES = np.array([[0.9, 1.0, 1.1], [3.3, 2.4, 2.6], [2.0, 4.1, 4.6]])
VALUES = model_density(PLACES, [3.0, 2, 1], CELL, (30,) * 3)


def crystal(values=VALUES, places=PLACES, cell=CELL, **options):
    run = grid_run([3] * len(places), places, [2] * len(places), cell, values, [0.3 * values])
    return ct.bader(run, reference="self", **options)


def test_two_gaussians_are_split_by_a_plane():
    a, d, counts = 1.3, 2.4, np.array([3.0, 1.2])
    axis, cell = np.array([2, 1, 2]) / 3, np.eye(3) * 9.0
    places = 4.5 + np.outer([-d / 2, d / 2], axis)
    points = grid_points((45,) * 3, cell / 45)
    values = sum(
        n * (a / np.pi) ** 1.5 * np.exp(-a * np.square(points - r).sum(-1))
        for n, r in zip(counts, places)
    )
    # The plane goes through the lowest point between them.
    x = np.linspace(0.3, d - 0.3, 10**5)
    plane = x[(counts @ np.exp(-a * np.array([x, d - x]) ** 2)).argmin()]
    first = counts @ [(1 + math.erf(a**0.5 * s)) / 2 for s in (plane, plane - d)]
    found = ct.bader(
        grid_run([3, 1], places, [3, 1], cell, values, periodic=False), reference="self"
    )
    assert found.populations == pytest.approx([first, 4.2 - first], abs=4e-3)
    assert found.tables["atoms"]["surface_distance"] == pytest.approx([plane, d - plane], abs=0.1)


def test_volumes_fill_the_cell_with_the_vacuum():
    plain, cut = crystal(), crystal(vacuum=0.005)
    assert plain.tables["atoms"]["volume"].sum() == pytest.approx(np.linalg.det(CELL))
    assert plain.tables["atoms"]["spin"] == pytest.approx(0.3 * plain.populations)
    assert cut.summary["vacuum_electrons"] > 0.01
    assert cut.summary["vacuum_electrons"] + cut.summary["electrons"] == pytest.approx(6)
    filled = cut.tables["atoms"]["volume"].sum() + cut.summary["vacuum_volume"]
    assert filled == pytest.approx(np.linalg.det(CELL))


def test_whole_steps_other_vectors_and_a_supercell_change_nothing():
    expected = crystal().populations
    moved = crystal(np.roll(VALUES, (7, -4, 13), (0, 1, 2)), PLACES + [7, -4, 13] @ CELL / 30)
    assert moved.populations == pytest.approx(expected, abs=1e-6)
    doubled = crystal(
        np.tile(VALUES, (1, 2, 1)), np.vstack([PLACES, PLACES + CELL[1]]), CELL * [[1], [2], [1]]
    )
    assert doubled.populations == pytest.approx(np.tile(expected, 2), abs=1e-6)
    change = np.array([[1, 1, 0], [0, 1, 0], [0, -1, -1]])
    sheared = VALUES[tuple(np.moveaxis(grid_points(VALUES.shape, change, 0) % 30, -1, 0))]
    assert crystal(sheared, cell=change @ CELL, refine=1).populations == pytest.approx(
        crystal(refine=1).populations, abs=1e-6
    )
    assert crystal(sheared, cell=change @ CELL).populations == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("steps", "count"),
    [
        (np.eye(3), 6),
        (1 - np.eye(3), 12),
        (1 - 2 * np.eye(3), 14),
        ([[1, 0, 0], [3.5, 0.75**0.5, 0], [0, 0, 2]], 8),
    ],
)
def test_facets_close_the_cell(steps, count):
    offsets, alphas = facets(np.array(steps))
    assert len(offsets) == count
    assert alphas @ np.square(offsets @ steps).sum(axis=1) == pytest.approx(
        6 * abs(np.linalg.det(steps))
    )


@pytest.mark.slow
def test_aeccar_files_are_found_and_doubted(tmp_path):
    def write(name, values, places=PLACES):
        fractional = places @ np.linalg.inv(CELL)
        return write_vasp_grid(
            tmp_path / name,
            ["Li"],
            [3],
            CELL * BOHR,
            fractional,
            [values * np.linalg.det(CELL)],
            False,
        )

    write("CHGCAR", np.full(VALUES.shape, VALUES.mean()))
    write("AECCAR0", 0.4 * VALUES)
    write("AECCAR2", 0.6 * VALUES)
    document = result_of("bader", tmp_path, "--valence", "Li=2")
    assert document["settings"]["reference"] == "AECCAR0 + AECCAR2"
    assert column(document, "population") == pytest.approx(
        crystal().tables["atoms"]["volume"] * VALUES.mean(), abs=1e-4
    )

    invoke("bader", tmp_path, "--valence", "Li=2", "-o", tmp_path / "ACF.dat")
    atoms = Atoms("Li3", PLACES * BOHR)
    attach_charges(atoms, str(tmp_path / "ACF.dat"))
    assert 3 - atoms.get_initial_charges() == pytest.approx(
        column(document, "population"), abs=1e-6
    )

    for name in ("AECCAR0", "AECCAR2"):
        write(name, VALUES, PLACES + 0.1)
    assert "set aside" in result_of("bader", tmp_path, "--valence", "Li=2")["warnings"][0]
    assert "atoms" in refusal_of("bader", tmp_path, "--reference", tmp_path / "AECCAR2")


def test_every_route_finds_the_same_hydroxyl(tmp_path):
    folder = DATA / "espresso" / "paw.save"
    paw = ct.bader(ct.read(folder))
    assert (paw.settings["reference"], paw.warnings) == ("density + PAW + free atoms", ())
    copy = shutil.copytree(folder, tmp_path / "x.save", ignore=shutil.ignore_patterns("paw.*"))
    grid = ct.read(folder).get(DENSITY)
    bare = ct.bader(grid_run([8, 1], grid.system.positions, [6, 1], grid.cell, grid.values))
    assert "cores" in bare.warnings[0]
    assert ct.bader(ct.read(copy)).charges == pytest.approx(paw.charges, abs=0.01)
    assert bare.charges == pytest.approx(paw.charges, abs=0.15)  # the guess, at 20 Ry


@needs_pyscf
@pytest.mark.slow
def test_a_cutoff_too_low_for_hydrogen_does_not_move_its_surface():
    soft, whole = (ct.bader(ct.read(SAMPLES / name)) for name in ("qe-water", "water/water.chk"))
    assert soft.charges == pytest.approx(whole.charges, abs=0.05)


def test_missing_maxima_and_coarse_grids_are_named():
    warnings = " ".join(
        ct.bader(ct.read(SAMPLES / "qe-water"), reference="self", refine=1).warnings
    )
    assert "no maximum at H2, H3" in warnings
    assert "too coarse" in warnings
    assert "non-nuclear" in crystal(places=PLACES[:2]).warnings[-1]


@needs_pyscf
@pytest.mark.slow
def test_rays_with_an_ecp_and_past_a_non_nuclear_maximum(tmp_path):
    from pyscf import gto

    def basins(atom, basis, **options):
        gto.M(atom=atom, basis=basis, verbose=0, **options).RHF().run(
            chkfile=str(tmp_path / "x.chk")
        )
        return ct.bader(ct.read(tmp_path / "x.chk"))

    whole = basins("Cl 0 0 0; H 0 0 1.28", "cc-pvdz")
    valence = basins(
        "Cl 0 0 0; H 0 0 1.28", {"Cl": "ccecp-cc-pvdz", "H": "cc-pvdz"}, ecp={"Cl": "ccecp"}
    )
    assert (whole.passed, valence.passed, valence.warnings) == (True, True, ())
    assert valence.charges == pytest.approx(whole.charges, abs=0.05)
    lithium = basins("Li 0 0 0; Li 0 0 2.67", "6-311g*")
    assert lithium.passed and "non-nuclear" in lithium.warnings[0]
    assert lithium.charges == pytest.approx([0, 0], abs=1e-3)


def basins_of(folder, atom, basis, **options):
    from pyscf import gto

    gto.M(atom=atom, basis=basis, verbose=0, **options).RHF().run(chkfile=str(folder / "x.chk"))
    return ct.bader(ct.read(folder / "x.chk"))


@needs_pyscf
def test_a_lone_anion_keeps_its_far_tail_and_a_round_volume(tmp_path):
    from pyscf import dft, scf
    from scipy.optimize import brentq

    found = basins_of(tmp_path, "Na 0 0 0", "aug-cc-pvdz", charge=-1)
    assert (found.charges[0], found.warnings) == (pytest.approx(-1, abs=1e-5), ())
    mol, saved = scf.chkfile.load_scf(str(tmp_path / "x.chk"))

    def density(r):
        orbitals = dft.numint.eval_ao(mol, np.array([[0, 0, r]])) @ saved["mo_coeff"]
        return float(orbitals[0] ** 2 @ saved["mo_occ"])

    radius = brentq(lambda r: density(r) - 1e-3, 3, 12)
    assert found.tables["atoms"]["volume"][0] == pytest.approx(4 / 3 * np.pi * radius**3, rel=0.02)


@needs_pyscf
def test_a_maximum_just_off_a_hydrogen_is_that_hydrogens(tmp_path):
    found = basins_of(tmp_path, "F 0 0 0; H 0 0 0.917", "def2-svp")
    assert found.warnings == ()
    assert found.charges.sum() == pytest.approx(0, abs=1e-3)


@needs_pyscf
def test_the_basin_sum_fails_where_rays_end_too_soon(tmp_path, monkeypatch):
    monkeypatch.setattr("chargetool.methods.partitions.bader.by_rays._FADED", 1e-2)
    found = basins_of(tmp_path, "Na 0 0 0", "aug-cc-pvdz", charge=-1)
    assert [check.name for check in found.checks if not check.passed] == ["basin sum"]


@pytest.mark.parametrize("refine", [np.int64(1), 1.0])
def test_the_refinement_may_be_any_whole_number(refine):
    expected = ct.bader(water_crystal(), refine=1).charges
    assert ct.bader(water_crystal(), refine=refine).charges == pytest.approx(expected)


def test_only_the_coarse_axes_of_an_uneven_grid_are_refined():
    even = crystal()
    uneven = crystal(model_density(PLACES, [3.0, 2, 1], CELL, (64, 60, 20)))
    assert (uneven.settings["refine"], uneven.settings["refine_by_axis"]) == (3, [1, 1, 3])
    assert "refine_by_axis" not in even.settings
    assert uneven.charges == pytest.approx(even.charges, abs=0.003)


def test_a_hexagonal_grids_spacing_is_not_that_of_its_planes_alone():
    cell = np.array([[6, 0, 0], [-3, 27**0.5, 0], [0, 0, 6]])
    coarse = crystal(model_density(PLACES, [3.0, 2, 1], cell, (60, 60, 15)), cell=cell)
    assert coarse.settings["refine_by_axis"] == [1, 1, 4]
    assert any("step of 0.40 bohr is too coarse" in text for text in coarse.warnings)
