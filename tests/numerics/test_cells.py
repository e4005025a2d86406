"""The fast partition against the plain formula, and against what symmetry dictates."""

import numpy as np
import pytest

import chargetool
from chargetool.numerics.cells import grid_sums as partition
from chargetool.numerics.cells.becke import Cells, molecular_weights
from chargetool.numerics.cells.grid_sums import integrate_cells
from tests.plain_formulas import becke_weights
from tests.support import (
    WATER,
    grid_points,
    model_density,
    needs_pyscf,
    water_box,
    water_cluster,
    write_checkpoint,
)

WATER_RADII = [0.6, 0.35, 0.35]
WATER_ELECTRONS = [6.6, 0.7, 0.7]
FCC = 3.98 * (1 - np.eye(3))

# positions, cell, radii, electrons, grid
SYSTEMS = {
    "rocksalt": ([[0, 0, 0], [3.98, 0, 0]], FCC, [1.5, 0.6], [8.4, 7.6], (12, 12, 12)),
    "tiny skewed": (
        [[0.1, 0, 0.2], [1.2, 1.1, 0.9]],
        [[3.0, 0, 0], [1.9, 2.8, 0], [-1.0, 0.7, -3.1]],
        [0.7, 0.35],
        [4, 1],
        (10, 10, 10),
    ),
    "liquid": (WATER + 1, np.eye(3) * 5.87, WATER_RADII, WATER_ELECTRONS, (13, 13, 13)),
    "vacuum": (WATER + 4, np.diag([5.5, 5.0, 22.0]), WATER_RADII, WATER_ELECTRONS, (9, 8, 36)),
}


def fast_and_plain(name, order, adjusted, **plain_options):
    positions, cell, radii, electrons, shape = (np.array(item) for item in SYSTEMS[name])
    radii = radii if adjusted else None
    density = np.abs(model_density(positions, electrons, cell, tuple(shape)))
    density[density < 2e-4] = 0
    steps = cell / shape[:, None]
    fast = integrate_cells(
        Cells(positions * 1.0, order, radii, cell), np.zeros(3), steps, [density]
    )
    points = grid_points(shape, steps)[density > 0]
    weights = becke_weights(points, positions, order, radii, cell, **plain_options)
    return fast[0], density[density > 0] @ weights * abs(np.linalg.det(steps))


@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize(("order", "images"), [(3, 1200), (4, 250), (6, 100)])
@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.slow
def test_periodic_cells_follow_the_plain_formula(name, order, images, adjusted):
    fast, plain = fast_and_plain(name, order, adjusted, images=images, contenders=24)
    np.testing.assert_allclose(fast, plain, rtol=0, atol=7e-4)
    assert fast.sum() == pytest.approx(plain.sum(), abs=1e-10)


@pytest.mark.slow
def test_order_two_reaches_the_limit_over_all_images():
    # The error of M images falls as M^(-1/3), so eight times as many halve it.
    fast, few = fast_and_plain("tiny skewed", 2, False, images=1000, contenders=14)
    _, many = fast_and_plain("tiny skewed", 2, False, images=8000, contenders=14)
    assert np.abs(fast - many).max() > 2e-3
    np.testing.assert_allclose(fast, 2 * many - few, rtol=0, atol=1e-3)


@pytest.mark.parametrize("order", [1, 3, 5])
def test_a_cluster_follows_the_plain_formula(order):
    _, positions, cell = water_box(2)
    radii = np.tile(WATER_RADII, 8)
    shape, steps = (16, 16, 16), cell / 16
    density = np.abs(model_density(positions, np.tile(WATER_ELECTRONS, 8), cell, shape))
    fast = integrate_cells(Cells(positions, order, radii), np.zeros(3), steps, [density])[0]
    weights = becke_weights(grid_points(shape, steps).reshape(-1, 3), positions, order, radii)
    np.testing.assert_allclose(fast, density.ravel() @ weights * np.linalg.det(steps), atol=5e-4)


def test_scattered_points_among_many_atoms():
    _, positions, _ = water_box(3)
    points = np.random.default_rng(1).uniform(0, 17, (200, 3))
    fast = molecular_weights(Cells(positions, 3), points)
    np.testing.assert_allclose(
        fast.T, becke_weights(points, positions, 3, contenders=81), atol=1e-6
    )


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(("order", "radii"), [(3, None), (3, WATER_RADII), (4, WATER_RADII)])
def test_a_coarser_grid_gives_the_same(periodic, order, radii, monkeypatch):
    cell = np.array([[7.0, 0, 0], [2.0, 7.0, 0], [0, -1.0, 8.0]])
    positions, shape = WATER + 3.5, (84, 84, 96)
    density = model_density(positions, WATER_ELECTRONS, cell, shape)
    cells = Cells(positions, order, radii and np.array(radii), cell if periodic else None)
    arguments = (cells, np.zeros(3), cell / np.array(shape)[:, None], [density])
    monkeypatch.setattr(partition, "_FEW_POINTS", 10**9)
    fine = integrate_cells(*arguments)
    monkeypatch.setattr(partition, "_FEW_POINTS", 10)
    np.testing.assert_allclose(integrate_cells(*arguments), fine, rtol=0, atol=3e-4)


def test_sharp_cells_share_ties_equally():
    # In a CsCl lattice on this grid many points lie exactly on faces, edges and corners.
    cells = Cells(np.array([[0.0, 0, 0], [3, 3, 3]]), None, None, np.eye(3) * 6)
    volumes = integrate_cells(cells, np.zeros(3), np.eye(3) * 0.5, [np.ones((12, 12, 12))])
    np.testing.assert_allclose(volumes, [[108, 108]], atol=1e-9)


def test_sharp_cells_go_to_the_nearest_atom():
    _, positions, cell = water_box(2)
    field = np.random.default_rng(0).random((20, 20, 20))
    apart = grid_points(field.shape, cell / 20).reshape(-1, 1, 3) - positions
    apart -= np.rint(apart / cell[0, 0]) * cell[0, 0]
    nearest = np.linalg.norm(apart, axis=2).argmin(axis=1)
    found = integrate_cells(Cells(positions, None, None, cell), np.zeros(3), cell / 20, [field])[0]
    expected = np.bincount(nearest, field.ravel()) * np.linalg.det(cell / 20)
    assert np.median(np.abs(found - expected)) < 1e-9  # a point within rounding of a tie is shared
    np.testing.assert_allclose(found, expected, atol=0.11)


def test_rounding_does_not_add_up_over_many_images(monkeypatch):
    cell, shape = np.diag([4.6, 4.6, 19.0]), (12, 12, 48)
    positions = np.array([[0.0, 0, 0], [2.0, 2.3, 0.8]])
    density = model_density(positions, [4, 4], cell, shape)
    arguments = (Cells(positions, 3, None, cell), np.zeros(3), cell / np.array(shape)[:, None])
    usual = integrate_cells(*arguments, [density])
    monkeypatch.setitem(partition._NEIGHBOURS, 3, 3000)
    np.testing.assert_allclose(integrate_cells(*arguments, [density]), usual, rtol=0, atol=1e-4)


@needs_pyscf
@pytest.mark.parametrize("options", [{"radii": "bragg"}, {"order": 4}])
@pytest.mark.slow
def test_a_screened_cluster_against_every_factor_and_function(options, tmp_path):
    from pyscf import dft

    molecule, orbitals = water_cluster(5)
    found = chargetool.voronoi(
        chargetool.read(write_checkpoint(tmp_path / "x.chk", molecule, orbitals)), **options
    )
    grid = dft.Grids(molecule).set(level=4).build()
    density = 2 * np.square(molecule.eval_gto("GTOval", grid.coords) @ orbitals).sum(axis=1)
    radii = np.tile([0.6, 0.35, 0.35], 5) if "radii" in options else None
    weights = becke_weights(
        grid.coords, molecule.atom_coords(), options.get("order", 3), radii, None
    )
    assert found.populations == pytest.approx((density * grid.weights) @ weights, abs=1e-4)
