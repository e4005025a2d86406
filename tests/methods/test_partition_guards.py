"""What is wrong with a density or a partition is said, and stays with the atoms it concerns."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import chargetool as ct
from chargetool.methods.partitions import mbis
from chargetool.model.notes import Notes
from chargetool.model.run import DENSITY
from chargetool.model.system import System
from chargetool.numerics.atoms.slater_shells import NODES, fitted_shells, shell_densities
from chargetool.numerics.lattices.images import distances
from chargetool.quantities.atoms import free_atoms
from chargetool.quantities.atoms.cores import missing_cores
from chargetool.quantities.densities import on_grid
from tests.methods.model_runs import CELL, VALENCE, grid_run, water_crystal
from tests.support import (
    BOHR,
    DATA,
    SAMPLES,
    WATER,
    WATER_NUMBERS,
    column,
    grid_points,
    model_density,
    needs_pyscf,
    refusal_of,
    result_of,
    write_cube,
)
from tests.writers import write_vasp_grid


def failed(result):
    return [check.name for check in result.checks if not check.passed]


def free_atoms_in_a_box(nuclei, positions, size=16.0, count=80):
    points = grid_points((count,) * 3, np.eye(3) * size / count).reshape(-1, 3)
    apart = distances(positions, points)
    values = sum(free_atoms.neutral_atom(z, False).density(r) for z, r in zip(nuclei, apart))
    return np.eye(3) * size, values.reshape((count,) * 3)


@pytest.mark.parametrize("change", [np.transpose, lambda values: np.roll(values, 6, axis=0)])
def test_a_density_that_does_not_lie_on_its_atoms(change):
    cell, positions = np.eye(3) * 9.0, WATER + np.array([2.0, 4.5, 5.5])
    values = model_density(positions, [6.6, 0.7, 0.7], cell, (36,) * 3)

    def warnings(values):
        return ct.voronoi(grid_run(WATER_NUMBERS, positions, VALENCE, cell, values)).warnings

    assert warnings(values) == ()
    assert "does not lie on the atoms" in warnings(change(values))[0]


def test_a_partition_that_loses_a_share_fails_its_checks(monkeypatch):
    whole = on_grid.integrate_cells
    monkeypatch.setattr(on_grid, "integrate_cells", lambda *arguments: 0.99 * whole(*arguments))
    assert failed(ct.voronoi(water_crystal())) == ["partition sum"]
    term = ct.read(SAMPLES / "qe-water" / "density.cube.gz")
    assert "kinetic sum" in failed(ct.eda(term, terms={"kinetic": term}))


@needs_pyscf
@pytest.mark.parametrize("method", [ct.hirshfeld, ct.ddec6, ct.mbis])
def test_an_anions_far_tail_stays_with_it(method, tmp_path):
    from pyscf import gto

    pair = gto.M(atom="H 0 0 0; Ar 0 0 20", basis="aug-cc-pvdz", charge=-1, verbose=0)
    pair.RHF().run(chkfile=str(tmp_path / "x.chk"))
    hydride, argon = method(ct.read(tmp_path / "x.chk")).charges
    assert (hydride, argon) == (pytest.approx(-1, abs=2e-3), pytest.approx(0, abs=1e-5))


def test_electrons_in_a_vacuum_go_to_the_nearest_atoms_in_equal_parts():
    cell, shape = np.diag([6.0, 6.0, 60.0]), (20, 20, 200)
    positions = np.array([[3.0, 3, -6], [3, 3, 6], [3, 3, 18]])
    values = model_density(positions, [1, 1, 1], cell, shape)
    plain = ct.hirshfeld(grid_run([1, 1, 1], positions, [1, 1, 1], cell, values))
    values[:, :, 120] += 0.2 / (400 * 0.3**3)  # a sheet half way between the slab and its image
    found = ct.hirshfeld(grid_run([1, 1, 1], positions, [1, 1, 1], cell, values))
    assert found.populations - plain.populations == pytest.approx([0.1, 0, 0.1], abs=1e-4)


def test_a_missing_pseudopotential_leaves_the_other_species_as_it_is(tmp_path):
    whole = DATA / "espresso" / "paw.save"
    copy = shutil.copytree(whole, tmp_path / "x.save", ignore=shutil.ignore_patterns("H.*"))
    options = {"valence": {"H": 1}}
    oxygens = [
        missing_cores(ct.read(whole).get(DENSITY).system, ct.read(path))[0].values
        for path in (whole, copy)
    ]
    assert np.array_equal(*oxygens)
    assert "PAW" in ct.bader(ct.read(copy), **options).settings["reference"]


@pytest.mark.parametrize("iterative", [False, True])
def test_pseudo_hydrogens_have_pro_atoms_of_their_own(iterative):
    nuclei, positions = [0.5, 1.25], np.array([[8.03, 8.02, 6.9], [8.03, 8.02, 9.1]])
    cell, values = free_atoms_in_a_box(nuclei, positions * 1.5, size=24.0, count=100)
    run = grid_run([1, 1], positions * 1.5, nuclei, cell, values, periodic=False)
    assert ct.hirshfeld(run, iterative=iterative).charges == pytest.approx([0, 0], abs=0.01)
    assert any("pseudo-hydrogen" in text for text in ct.ddec6(run).warnings)


def test_a_cube_whose_sum_was_made_exact_at_the_nuclei():
    """As GPAW writes it. Its core is a little tighter than ours, as a relativistic one is."""
    positions = np.array([[8.0, 8.0, 8.0]])
    cell, values = free_atoms_in_a_box([10], positions)
    voxel = 0.2**3
    values[39:42, 40, 40] *= 0.9
    values[40, 40, 40] += 10 / voxel - values.sum()
    found = ct.mbis(grid_run([10], positions, None, cell, values, periodic=False))
    assert found.settings["cusps"] == "corrected"
    assert found.summary["electrons"] == pytest.approx(10, abs=2e-3)

    row = positions + np.arange(12)[:, None] * cell[0]  # whose printed sum is 3e-5 off
    many = grid_run(
        [10] * 12, row, None, cell * [[12], [1], [1]], np.tile(values, (12, 1, 1)) * 1.00003
    )
    assert ct.hirshfeld(many).charges == pytest.approx(np.zeros(12), abs=1e-3)


@pytest.mark.parametrize(("outer", "is_false"), [((0.35, 0.9), True), ((0.5, 0.5), False)])
def test_merged_shells_are_named_only_if_separate_ones_fit_better(outer, is_false):
    r, counts = NODES, np.array([2.0, 7, 2])
    radial = (
        shell_densities(counts, np.array([0.04, *outer]), r).sum(axis=0) * 4 * np.pi * r**3 * 0.03
    )
    merged = np.array(fitted_shells(counts[None], np.array([[0.04, 0.5, 0.5]]), radial[None]))[:, 0]
    notes = Notes()
    mbis._warn_of_false_mergers(System.of([11], np.zeros((1, 3))), [merged], radial[None], notes)
    assert bool(notes.warnings) == is_false


@pytest.mark.parametrize(("scale", "status"), [(0.97, 0), (400, 1)])
def test_a_cube_of_cp2k_that_misses_its_count_hears_of_gapw(scale, status, tmp_path):
    grid = water_crystal().get(DENSITY)
    title = "-Quickstep-\n ELECTRON DENSITY"
    place = WATER_NUMBERS, grid.system.positions, grid.steps
    path = write_cube(tmp_path / "x.cube", *place, scale * grid.values, title=title)
    call = "voronoi", path, "--valence", "O=6,H=1"
    assert "GAPW" in (refusal_of(*call) if status else " ".join(result_of(*call)["warnings"]))


class TestAeccar:
    @pytest.fixture(autouse=True)
    def carbon_pair(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        self.positions, shape = np.array([[1.0, 1.1, 1.2], [3.3, 2.4, 2.6]]), (48, 44, 46)
        valence = model_density(self.positions, [4.4, 3.6], CELL, shape)
        points = grid_points(shape, CELL / np.array(shape)[:, None])
        core = free_atoms.plain_core(6, 2.0)
        self.cores = sum(core(np.linalg.norm(points - r, axis=-1)) for r in self.positions)
        for name, values in {"CHGCAR": valence, "AECCAR2": valence, "AECCAR0": self.cores}.items():
            self.write(name, values)

    def write(self, name, values):
        fractional, grids = self.positions @ np.linalg.inv(CELL), [values * np.linalg.det(CELL)]
        write_vasp_grid(Path(name), ["C"], [2], CELL * BOHR, fractional, grids, False)

    def bader(self, *arguments):
        return result_of("bader", *arguments, "--valence", "C=4", "--refine", "1")

    def test_all_three_may_be_named(self):
        named = self.bader("AECCAR2", "CHGCAR", "AECCAR0")
        assert named["settings"]["reference"] == "AECCAR0 + AECCAR2"
        assert list(column(named, "charge")) == list(column(self.bader("CHGCAR"), "charge"))

    def test_half_a_reference(self):
        assert "core electrons alone" in refusal_of("bader", "CHGCAR", "--reference", "AECCAR0")
        assert "lacks the core" in str(self.bader("CHGCAR", "--reference=AECCAR2")["warnings"])
        both = self.bader("CHGCAR", "--reference=AECCAR0", "--reference=AECCAR2")
        assert "core" not in str(both["warnings"])
        assert "Give the CHGCAR" in str(self.bader("AECCAR2")["warnings"])

    def test_noise_is_set_aside(self):
        self.write("AECCAR0", self.cores + np.random.default_rng(0).normal(0, 1, self.cores.shape))
        found = self.bader("CHGCAR")
        assert found["settings"]["reference"] == "density + cores"
        assert "full of noise" in found["warnings"][0]
