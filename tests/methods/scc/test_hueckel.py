"""scc without tables, and the Slater functions under it."""

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, molecule
from ase.data import atomic_numbers

import chargetool as ct
from chargetool.numerics.atoms.harmonics import m_values
from chargetool.numerics.gaussians.shells import OverlapBuilder, Shell
from chargetool.numerics.gaussians.slater import as_gaussians, bond_overlaps
from chargetool.quantities.atoms import hueckel
from tests.support import SAMPLES, refusal_of


def test_two_hydrogen_orbitals_in_closed_form():
    w = 1.3 * (r := np.array([0.6, 1.4, 9.0]))
    found = bond_overlaps((1, 0, 1.3), (1, 0, 1.3), r)[:, 0]
    assert found == pytest.approx(np.exp(-w) * (1 + w + w * w / 3), rel=1e-10)


@pytest.mark.parametrize(
    "pair",
    [((2, 0, 1.6), (2, 1, 2.3)), ((4, 1, 1.7), (3, 2, 5.95)), ((5, 2, 2.0), (3, 2, 1.8)),
     ((6, 0, 1.06), (6, 1, 2.5))],
)  # fmt: skip
def test_quadrature_meets_the_sums_of_gaussians(pair):
    shells = [
        Shell(atom, l, tuple(m_values(l)), *as_gaussians(n - 1 - l, zeta))
        for atom, (n, l, zeta) in enumerate(pair)
    ]
    size = 2 * pair[0][1] + 1
    block = OverlapBuilder(shells, np.array([[0, 0, 0], [0, 0, 3.1]])).overlap()[:size, size:]
    expected = block.diagonal()[::2]
    assert bond_overlaps(*pair, np.array([3.1]))[0] == pytest.approx(expected, abs=3e-6)


def test_hubbard_values_are_the_published_ones():
    published = {"H": 0.4195, "C": 0.3647, "O": 0.4954, "F": 0.5584, "S": 0.3288, "Br": 0.3277}
    found = {symbol: hueckel.hubbard_value(atomic_numbers[symbol]) for symbol in published}
    assert found == pytest.approx(published, abs=2e-3)


@pytest.mark.slow
def test_every_element_makes_a_hydride():
    assert len(hueckel._parameters()) == 63
    for symbol in hueckel._parameters():
        run = ct.read(Atoms([symbol, "H"], [[0, 0, 0], [0.9, 1.0, 1.1]]))
        found = ct.scc(run, temperature=3000)
        assert found.passed and abs(found.charges[0]) < 1, symbol


def test_a_rotation_changes_nothing_and_the_result_is_called_an_estimate():
    atoms = molecule("CH3SH")
    plain = ct.scc(ct.read(atoms))
    atoms.rotate(50, (1, -2, 3))
    assert ct.scc(ct.read(atoms)).charges == pytest.approx(plain.charges, abs=1e-7)
    assert "estimate" in plain.remarks[0]


def test_a_mesh_is_a_supercell():
    cell = bulk("SiC", "zincblende", 4.36)
    mesh, larger = ct.scc(ct.read(cell), kpts=(3, 1, 1)), ct.scc(ct.read(cell.repeat((3, 1, 1))))
    assert larger.charges == pytest.approx(np.tile(mesh.charges, 3), abs=1e-6)


def test_what_the_model_cannot_give_is_refused():
    assert "repulsion" in refusal_of("scc", SAMPLES / "water" / "water.xyz", "--forces", status=2)
    with pytest.raises(ct.InputError, match="parameters for Ag"):
        ct.scc(ct.read(Atoms("Ag")))
