"""Stars of k-points against spglib's reduced meshes."""

import numpy as np
import pytest
import spglib
from ase.build import bulk

from chargetool.errors import InputError
from chargetool.model.planewave import ListedWeights
from chargetool.model.system import System
from chargetool.quantities.plane_waves.reduced_mesh import sampling_of

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def reduced(atoms, mesh, shift=(0, 0, 0), types=None):
    cell = atoms.cell, atoms.get_scaled_positions(), atoms.numbers if types is None else types
    mapping, addresses = spglib.get_ir_reciprocal_mesh(mesh, cell, shift)
    first, counts = np.unique(mapping, return_counts=True)
    return ((addresses[first] + np.array(shift) / 2) / mesh).round(8), counts


@pytest.mark.parametrize(
    ("atoms", "mesh", "shift"),
    [
        (bulk("SiC", "zincblende", 4.4), (7, 7, 7), (0, 0, 0)),
        (bulk("Mg"), (11, 11, 6), (0, 0, 1)),
        (bulk("Cu", cubic=True), (8, 8, 8), (1, 1, 1)),
        (bulk("AlN", "wurtzite", 3.1), (13, 13, 9), (0, 0, 0)),
    ],
)
def test_the_weights_follow_from_the_crystal(atoms, mesh, shift):
    kpoints, counts = reduced(atoms, mesh, shift)
    found = sampling_of(kpoints, None, System.from_atoms(atoms), atoms.numbers)
    assert found.weights == pytest.approx(counts / counts.sum())


def test_a_run_of_lower_symmetry_than_its_atoms_is_averaged_over_a_group():
    atoms = bulk("Cu", cubic=True)
    kpoints, counts = reduced(atoms, (5, 5, 5), types=[1, 1, 2, 2])  # as by layers of two spins
    listed = ListedWeights("IBZKPT", counts, False)
    found = sampling_of(kpoints, listed, System.from_atoms(atoms), atoms.numbers)
    assert len(np.unique(found.symmetry.rotations.round(6) + 0.0, axis=0)) == 16
    assert found.explained


@pytest.mark.parametrize("listed", [None, ListedWeights("vasprun.xml", np.ones(11), True)])
def test_a_path_from_gamma_to_the_zones_face_is_no_mesh(listed):
    atoms, path = bulk("Mg"), np.outer(np.linspace(0, 0.5, 11), (0, 0, 1))
    with pytest.raises(InputError, match="band path"):
        sampling_of(path, listed, System.from_atoms(atoms), atoms.numbers)
    atoms.center(vacuum=6, axis=(0, 1))  # a wire
    found = sampling_of(path, None, System.from_atoms(atoms), atoms.numbers)
    assert found.weights == pytest.approx([0.05, *[0.1] * 9, 0.05])
