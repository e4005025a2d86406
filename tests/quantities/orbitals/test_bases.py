"""Any orbital basis gets populations, bonds and states; any run gives its states by k-point."""

from dataclasses import replace

import numpy as np
import pytest

import chargetool as ct
from chargetool.methods.populations.tables import Detail, population_tables
from chargetool.model.notes import Notes
from chargetool.model.orbitals import OrbitalList
from chargetool.quantities.orbitals.bases import OrbitalBasis
from chargetool.quantities.orbitals.local import local_orbitals, states_of
from tests.support import CASES, DATA, SAMPLES


def test_a_smaller_basis_with_labels_of_its_own():
    """In the five filled orbitals of water, each holds two electrons and none is shared."""
    local = local_orbitals(ct.read(SAMPLES / "water" / "water.molden"), need_overlap=True)
    filled = states_of(local).at(0).channels[0].coefficients[:, :5]
    labels = OrbitalList(np.array([0, 0, 1, 2, 0]), np.zeros(5, int), list("abcde"))
    basis = OrbitalBasis(labels, lambda overlap, density: overlap @ filled)
    detail = Detail("orbital", bonds=True, states="3")
    columns, tables = population_tables(local, basis, detail, Notes())
    assert columns["population"] == pytest.approx([6, 2, 2])
    assert tables["orbitals"]["label"].tolist() == list("abcde")
    assert tables["bonds"]["bond_order"] == pytest.approx(0, abs=1e-9)
    assert tables["states"]["weights"][0] == pytest.approx([0, 1, 0], abs=1e-9)
    _, by_shell = population_tables(local, basis, replace(detail, by="shell"), Notes())
    assert by_shell["shells"]["population"] == pytest.approx([6, 2, 2])


@pytest.mark.parametrize(
    "path",
    [
        SAMPLES / "water" / "water.molden",
        DATA / "espresso" / "nosym.save",
        CASES / "pyscf-kpoints",
        CASES / "openmx-hco-spin",
        CASES / "siesta-sic",
    ],
    ids=lambda path: path.name,
)
def test_the_states_of_all_k_points_hold_the_electrons_of_the_density(path):
    run = ct.read(path)
    electrons = 0.0
    for weight, states in states_of(local_orbitals(run, need_overlap=True)):
        for channel in states.channels:
            c = channel.coefficients
            norms = (c.conj() * (states.overlap @ c)).sum(axis=0).real
            electrons += weight * norms @ channel.occupations
    assert electrons == pytest.approx(ct.mulliken(run).populations.sum(), abs=1e-4)
