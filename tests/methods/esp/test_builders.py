"""Sites, equivalence, conformers and written points, against known point charges."""

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, molecule
from ase.io import write

import chargetool as ct
from chargetool.methods.esp.equivalence import equivalent_groups
from chargetool.model.notes import Notes
from chargetool.model.points import Points
from chargetool.model.run import WAVEFUNCTION
from chargetool.model.system import System
from chargetool.numerics.lattices.images import distances, fibonacci_sphere
from chargetool.quantities.potentials import molecule as potential
from tests.support import BOHR, CASES, SAMPLES, column, needs_pyscf, refusal_of, result_of


def around(positions, charges):
    """`positions` in angstrom."""
    points = np.vstack([r * fibonacci_sphere(300) for r in (5.6, 6.5)])
    return Points(points, 1 / distances(points, np.array(positions) / BOHR) @ charges)


def test_known_charges_on_sites_come_back(tmp_path):
    places, charges = [[0, 0, -0.55], [0, 0, 0.55], [0, 0, 0]], [-0.482, -0.482, 0.964]
    ct.write_points(around(places, charges), points := tmp_path / "v.txt")
    write(tmp_path / "n2.xyz", Atoms("N2", places[:2]))
    write(tmp_path / "n2x.xyz", Atoms("N2X", places))
    for arguments in (["n2.xyz", "--site", "0,0,0"], ["n2x.xyz", "--equivalent", "auto"]):
        found = result_of("esp", tmp_path / arguments[0], *arguments[1:], "--points", points)
        assert column(found, "charge") == pytest.approx(charges, abs=1e-5)
        assert (found["atoms"][2]["symbol"], found["warnings"]) == ("X", [])
    arguments = "esp", tmp_path / "n2.xyz", "--points", points, "--site"
    assert "outside the atoms" in refusal_of(*arguments, "0,0,-4", status=2)
    assert "too close" in refusal_of(*arguments, "0,0,0.55")


def test_conformers_share_one_set_of_charges():
    charges, first = np.array([-0.8, 0.45, 0.35]), molecule("H2O")
    second = first.copy()
    second.set_angle(1, 0, 2, 115)
    second.rotate(70, (1, 2, 3))
    points = [around(atoms.positions, charges) for atoms in (first, second)]
    found = ct.esp(ct.read(first), conformers=[ct.read(second)], points=points)
    assert (found.charges, found.summary["points"]) == (pytest.approx(charges), 1200)
    with pytest.raises(ct.OptionError, match="one each"):
        ct.esp(ct.read(first), conformers=[ct.read(second)], points=points[0])


def test_atoms_of_one_element_in_another_order_are_noticed():
    methanol = molecule("CH3OH")
    points = [around(methanol.positions, np.zeros(6))] * 2
    with pytest.raises(ct.InputError, match="another order"):
        ct.esp(ct.read(methanol), conformers=[ct.read(methanol[[0, 1, 3, 2, 4, 5]])], points=points)


def test_equivalent_atoms_of_molecules_and_crystals():
    def sizes(atoms):
        return sorted(map(len, equivalent_groups(System.from_atoms(atoms))))

    assert sizes(molecule("C5H5N")) == [2, 2, 2, 2]
    assert sizes(molecule("isobutane")) == [3, 9]
    assert sizes(bulk("SiC", "zincblende", 4.36, cubic=True)) == [4, 4]
    chain = Atoms("C3", [[0, 0, 0], [1.3, 0, 0], [2.6, 0, 0]], cell=[3.9, 9, 9])
    assert sizes(chain) == [2]
    chain.pbc = True
    assert sizes(chain) == [3]


def test_resp_names_the_flag_that_ties_twins():
    water = molecule("H2O")
    points = around(water.positions, np.array([-0.8, 0.45, 0.35]))
    assert "--equivalent auto" in ct.esp(ct.read(water), points=points, resp=True).remarks[0]
    assert not ct.esp(ct.read(water), points=points, resp=True, equivalent="auto").remarks


@pytest.mark.parametrize(
    "path", ["qe-water/h2o.save", pytest.param("water/water.molden", marks=needs_pyscf)]
)
def test_written_points_give_the_same_fit(path, tmp_path):
    points, structure = tmp_path / "v.txt", tmp_path / "x.xyz"
    first = result_of("esp", SAMPLES / path, "--resp", "--write-points", points)
    write(structure, ct.esp(ct.read(SAMPLES / path)).system.to_atoms())
    second = result_of("esp", structure, "--resp", "--points", points)
    assert column(second, "charge") == pytest.approx(column(first, "charge"), abs=2e-5)
    assert "input" in refusal_of(
        "esp", structure, "--points", points, "--write-points", points, status=2
    )


@needs_pyscf
@pytest.mark.parametrize("name", ["pyscf-cartesian", "pyscf-ecp", "pyscf-uks-radical"])
def test_the_potential_by_way_of_a_grid_is_the_exact_one(name, monkeypatch):
    run, notes = ct.read(CASES / name / "run.chk"), Notes()
    monkeypatch.setattr(potential, "_GRID_FROM", np.inf)
    (exact,) = ct.esp(run, keep_points=True).points
    monkeypatch.setattr(potential, "_GRID_FROM", 0)
    found = potential.molecular_potential(run.get(WAVEFUNCTION), exact.positions, notes)
    assert "potential_error" in notes.settings
    assert found == pytest.approx(exact.potential, abs=2e-5)
