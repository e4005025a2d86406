"""A crystal's sites, and the scatter of the charges within them."""

import subprocess
import sys

import numpy as np
import pytest
from ase.build import bulk, fcc111
from ase.spacegroup import crystal

import chargetool as ct
from chargetool.methods.sites import sites_of
from chargetool.model.system import System
from tests.inputs.model_runs import grid_run, oxide
from tests.support import BOHR, SAMPLES, model_density


def counts(atoms, spins=None):
    system = System.of(atoms.numbers, atoms.positions / BOHR, cell=atoms.cell.array / BOHR)
    return [len(site) for site in sites_of(system, [] if spins is None else [spins])]


def test_sites_are_the_wyckoff_positions():
    places = [(0, 0, 0), (0.625, 0.625, 0.625), (0.3873, 0.3873, 0.3873)]
    spinel = crystal(["Mg", "Al", "O"], places, spacegroup=227, cellpar=8.08)
    assert counts(spinel) == [8, 16, 32]
    assert counts(spinel.repeat((2, 1, 1))) == [16, 32, 64]


def test_the_layers_of_a_slab_and_the_shells_around_a_vacancy():
    assert counts(fcc111("Pt", (2, 2, 5), vacuum=6, periodic=True)) == [8, 8, 4]
    metal = bulk("Cu", cubic=True).repeat(2)
    del metal[0]
    assert sorted(counts(metal)) == [1, 3, 3, 12, 12]


def test_rounded_positions_keep_their_symmetry_and_moved_ones_lose_it():
    metal = bulk("Mg").repeat(2)
    metal.positions = metal.positions.round(4)
    assert counts(metal) == [16]
    metal.rattle(0.03, seed=1)
    assert counts(metal) == [1] * 16


def test_moments_that_point_elsewhere_are_other_sites():
    metal = bulk("Fe", cubic=True).repeat((2, 1, 1))
    moments = np.array([[0, 0, 2], [0, 2, 0], [0, 0.01, 2.02], [0, -2, 0]])
    assert counts(metal, moments) == [2, 1, 1]


def test_an_antiferromagnet_has_a_site_for_each_spin():
    def atoms(spins):
        found = ct.voronoi(oxide(np.diag([2, 1, 1]), spins=spins))
        return [site["atoms"] for site in ct.to_dict(found)["sites"]]

    assert atoms([1.5, 0, 1.5, 0]) == [[1, 3], [2, 4]]
    assert atoms([1.5, 0, -1.5, 0]) == [[1], [2, 4], [3]]


def unequal_twins(difference):
    cell, positions = np.diag([10.0, 5, 5]), np.array([[0.0, 0, 0], [5, 0, 0]])
    values = model_density(positions, [6 + difference, 6 - difference], cell, (40, 20, 20))
    return grid_run([8, 8], positions, [6, 6], cell, values)


def test_electrons_that_break_the_symmetry_are_reported_and_not_averaged():
    found = ct.voronoi(unequal_twins(0.1))
    (site,) = ct.to_dict(found)["sites"]
    assert found.charges == pytest.approx([-0.1, 0.1], abs=0.005)
    assert (site["count"], site["charge"]) == pytest.approx((2, 0), abs=1e-9)
    assert site["scatter"] == pytest.approx(0.2, abs=0.01)
    assert not found.passed
    assert "either the electrons break the symmetry, or the grid is too coarse" in found.warnings[0]
    assert ct.voronoi(unequal_twins(0.02)).passed


def test_a_comparison_has_each_schemes_mean_and_scatter():
    run = unequal_twins(0.02)
    results = {"voronoi": ct.voronoi(run), "hirshfeld": ct.hirshfeld(run)}
    (site,) = ct.to_dict(ct.compare(results))["sites"]
    for name, result in results.items():
        assert site["charges"][name] == pytest.approx(result.charges.mean())
        assert site["scatter"][name] == pytest.approx(np.ptp(result.charges))


def test_sites_are_saved_and_read_back(tmp_path):
    found = ct.voronoi(oxide(np.diag([2, 1, 1])))
    ct.write(found, tmp_path / "x.json")
    assert ct.to_dict(ct.read_result(tmp_path / "x.json"))["sites"] == ct.to_dict(found)["sites"]


def test_a_molecule_has_no_sites_and_does_not_import_spglib():
    script = (
        "import sys, chargetool as ct; result = ct.mulliken(ct.read(sys.argv[1]));"
        "print('sites' in result.tables, 'spglib' in sys.modules)"
    )
    command = [sys.executable, "-c", script, str(SAMPLES / "water" / "water.molden")]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "False False\n"
