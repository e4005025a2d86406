"""Sum rules and invariances on random systems."""

import numpy as np
import pytest
from ase import Atoms
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import chargetool
from chargetool.model.grid import Grid
from chargetool.model.orbitals import KBlock, LocalOrbitals, OrbitalList
from chargetool.model.points import Points
from chargetool.model.run import DENSITY, ORBITALS, STRUCTURE
from chargetool.model.system import System
from chargetool.numerics.cells.becke import Cells, molecular_weights
from chargetool.numerics.lattices.ewald import Ewald
from chargetool.numerics.lattices.images import fibonacci_sphere
from tests.inputs.tight_binding import CRYSTAL, MOLECULE, scc
from tests.support import BOHR, model_density

seeds = st.integers(0, 2**32 - 1)
many = settings(max_examples=150, derandomize=True, deadline=None, database=None)
few = settings(many, max_examples=6)


def run_of(quantity, value):
    run = chargetool.Run(("made up",), "test")
    run.offer(quantity, lambda: value)
    run.offer(STRUCTURE, lambda: value.system)
    return run


def rotation(rng):
    """Proper or improper."""
    return Rotation.from_quat(rng.normal(size=4)).as_matrix() * rng.choice([-1, 1])


@settings(many, max_examples=40)
@given(seeds, st.integers(1, 45), st.sampled_from([1, 2, 3, 6, 20, None]), st.booleans())
def test_weights_are_shares(seed, atoms, order, adjusted):
    rng = np.random.default_rng(seed)
    cells = Cells(
        rng.uniform(0, 12, (atoms, 3)), order, rng.uniform(0.3, 2, atoms) if adjusted else None
    )
    weights = molecular_weights(cells, np.vstack([cells.centres, rng.normal(0, 40, (30, 3))]))
    assert weights.min() >= 0
    np.testing.assert_allclose(weights.sum(axis=0), 1, atol=1e-12)
    np.testing.assert_allclose(weights[:, :atoms], np.eye(atoms), atol=1e-12)


@few
@given(seeds, st.sampled_from(["none", "bragg"]))
def test_cells_under_shift_rotation_order_and_supercell(seed, radii):
    rng = np.random.default_rng(seed)
    cell = np.eye(3) * 5 + rng.normal(0, 0.5, (3, 3))
    positions = (
        np.array([[0, 0, 0], [0.4, 0.1, 0.2], [0.1, 0.5, 0.6]]) + rng.normal(0, 0.03, (3, 3))
    ) @ cell
    numbers, values = np.array([8, 1, 14]), model_density(positions, [6, 1, 4], cell, (16, 16, 16))

    def populations(numbers, positions, values, steps=cell / 16):
        grid = Grid(System.of(numbers, positions), np.zeros(3), steps, values, periodic=True)
        return chargetool.voronoi(run_of(DENSITY, grid), radii=radii).populations

    expected = populations(numbers, positions, values)
    assert expected.sum() == pytest.approx(11, abs=1e-9)
    shift, turn, order = rng.integers(-40, 40, 3), rotation(rng), rng.permutation(3)
    moved = (positions + shift @ cell / 16 + rng.integers(-2, 3, (3, 3)) @ cell)[order] @ turn
    found = populations(numbers[order], moved, np.roll(values, shift, (0, 1, 2)), cell / 16 @ turn)
    np.testing.assert_allclose(found, expected[order], atol=5e-4)
    doubled = populations(
        np.tile(numbers, 2), np.vstack([positions, positions + cell[0]]), np.tile(values, (2, 1, 1))
    )
    np.testing.assert_allclose(doubled, np.tile(expected, 2), atol=5e-4)


@settings(many, max_examples=25)
@given(seeds, st.sampled_from([chargetool.mulliken, chargetool.lowdin]))
def test_populations_under_mixing_an_atoms_orbitals_and_their_order(seed, method):
    rng = np.random.default_rng(seed)
    atom, vectors = np.repeat([0, 1, 2], [4, 1, 3]), rng.normal(size=(8, 20))
    overlap, occupied = vectors @ vectors.T, rng.normal(size=(8, 5))
    density = 2 * occupied @ np.linalg.solve(occupied.T @ overlap @ occupied, occupied.T)

    def tables(atom, overlap, density):
        local = LocalOrbitals(
            System.of([8, 1, 1], np.eye(3)),
            OrbitalList(atom, None, [""] * 8),
            lambda: [KBlock(1.0, overlap, [density])],
        )
        result = method(run_of(ORBITALS, local), bonds=True)
        return np.concatenate([result.populations, result.tables["bonds"]["bond_order"]])

    expected = tables(atom, overlap, density)
    assert expected[:3].sum() == pytest.approx(10)
    change, order = np.eye(8), rng.permutation(8)
    change[1:4, 1:4], change[5:, 5:] = rotation(rng), rotation(rng)
    change = change[order]
    found = tables(atom[order], change @ overlap @ change.T, change @ density @ change.T)
    np.testing.assert_allclose(found, expected, atol=1e-9)


@few
@given(seeds, st.booleans())
def test_tight_binding_under_shift_rotation_and_order(seed, periodic):
    rng = np.random.default_rng(seed)
    atoms = (CRYSTAL if periodic else MOLECULE).copy()
    atoms.rattle(0.03, seed=seed)
    options = {"forces": True, "temperature": 3000, "kpts": (2, 1, 1) if periodic else (1, 1, 1)}
    turn, order = rotation(rng), rng.permutation(len(atoms))
    images = rng.integers(-2, 3, (len(atoms), 3)) @ atoms.cell
    moved = Atoms(
        atoms.numbers,
        (atoms.positions + images + rng.normal(size=3)) @ turn,
        cell=atoms.cell @ turn,
        pbc=periodic,
    )
    expected, found = scc(atoms, **options), scc(moved[order], **options)
    assert found.summary["energy"] == pytest.approx(expected.summary["energy"], abs=1e-8)
    np.testing.assert_allclose(found.charges, expected.charges[order], atol=1e-8)
    forces = expected.tables["atoms"]["force"]
    np.testing.assert_allclose(found.tables["atoms"]["force"], forces[order] @ turn, atol=1e-8)
    np.testing.assert_allclose(forces.sum(axis=0), 0, atol=1e-10)


@few
@given(seeds)
def test_the_fit_under_shift_rotation_and_order(seed):
    rng = np.random.default_rng(seed)
    points, values = 9 * fibonacci_sphere(80), rng.normal(0, 0.01, 80)
    expected = chargetool.esp(
        chargetool.read(MOLECULE), points=Points(points, values), charge=1
    ).charges
    turn, order, shift = rotation(rng), rng.permutation(4), rng.normal(0, 30, 3)
    moved = Atoms(MOLECULE.numbers, MOLECULE.positions @ turn + shift * BOHR)[order]
    found = chargetool.esp(
        chargetool.read(moved), points=Points(points @ turn + shift, values), charge=1
    )
    np.testing.assert_allclose(found.charges, expected[order], atol=1e-7)
    assert found.charges.sum() == pytest.approx(1)


@few
@given(seeds)
def test_ewald_sums_do_not_depend_on_the_split_or_the_choice_of_cell(seed):
    rng = np.random.default_rng(seed)
    cell, positions = np.eye(3) * 6 + rng.normal(0, 1, (3, 3)), rng.uniform(-9, 9, (4, 3))
    sheared = np.array([[1, 0, 0], [2, 1, 0], [-1, 1, -1]]) @ cell
    np.testing.assert_allclose(
        Ewald(sheared, positions, reach=7).matrix(), Ewald(cell, positions).matrix(), atol=1e-10
    )
