"""What is wrong with a partition is said, and stays with the atoms it concerns."""

import shutil

import numpy as np
import pytest

import chargetool as ct
from chargetool.methods.partitions import mbis
from chargetool.model.notes import Notes
from chargetool.model.run import DENSITY
from chargetool.model.system import System
from chargetool.numerics.atoms.slater_shells import NODES, fitted_shells, shell_densities
from chargetool.quantities.atoms.cores import missing_cores
from chargetool.quantities.densities import on_grid
from tests.inputs.model_runs import free_atoms_in_a_box, grid_run, water_crystal
from tests.support import (
    DATA,
    SAMPLES,
    failed,
)


def test_a_partition_that_loses_a_share_fails_its_checks(monkeypatch):
    whole = on_grid.integrate_cells
    monkeypatch.setattr(on_grid, "integrate_cells", lambda *arguments: 0.99 * whole(*arguments))
    assert failed(ct.voronoi(water_crystal())) == ["partition sum"]
    term = ct.read(SAMPLES / "qe-water" / "density.cube.gz")
    assert "kinetic sum" in failed(ct.eda(term, terms={"kinetic": term}))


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
@pytest.mark.slow
def test_pseudo_hydrogens_have_pro_atoms_of_their_own(iterative):
    nuclei, positions = [0.5, 1.25], np.array([[8.03, 8.02, 6.9], [8.03, 8.02, 9.1]])
    cell, values = free_atoms_in_a_box(nuclei, positions * 1.5, size=24.0, count=100)
    run = grid_run([1, 1], positions * 1.5, nuclei, cell, values, periodic=False)
    assert ct.hirshfeld(run, iterative=iterative).charges == pytest.approx([0, 0], abs=0.01)
    assert any("pseudo-hydrogen" in text for text in ct.ddec6(run).warnings)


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
