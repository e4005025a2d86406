"""The table of a smooth density, and basins by rays, against closed forms."""

import numpy as np
import pytest
from scipy.special import ndtr

from chargetool.numerics.cells.bricks import BrickTable
from chargetool.numerics.cells.rays import RayTracer

PAIR = np.array([[0.1, -0.2, 0.3], [1.3, 1.4, 1.8]])  # 2.5 bohr apart
AMOUNTS = np.array([3.0, 1.0])


def gaussians(centres, amounts):
    """The density and the gradient of a sum of amount * exp(-r^2) / pi^1.5."""

    def each(points):
        vectors = points[:, None] - centres
        return vectors, amounts * np.exp(-np.square(vectors).sum(axis=2)) / np.pi**1.5

    return lambda x: each(x)[1].sum(axis=1), lambda x: -2 * np.einsum("pax,pa->px", *each(x))


def sphere(count):
    """A product rule, for any number of directions that is asked."""
    cosines, weights = np.polynomial.legendre.leggauss(8)
    z, angle = (v.ravel() for v in np.meshgrid(cosines, np.arange(16) * np.pi / 8, indexing="ij"))
    across = np.sqrt(1 - z**2)
    directions = np.column_stack([across * np.cos(angle), across * np.sin(angle), z])
    return directions, np.repeat(weights, 16) * np.pi / 8


def basin_electrons(centres, amounts):
    density, gradient = gaussians(centres, amounts)
    electrons = np.zeros(len(centres))
    for pieces in RayTracer(centres, density, gradient, 5.0, 2e-4).basins(sphere):
        points, volumes = pieces.quadrature(centres)
        held = density(points.reshape(-1, 3)).reshape(volumes.shape) * volumes
        electrons += np.bincount(pieces.atom, held.sum(axis=1), len(centres))
    return electrons


def test_the_table_holds_the_density_and_the_way_uphill():
    density, gradient = gaussians(PAIR, AMOUNTS)
    table = BrickTable(density, PAIR, np.zeros(2), 5.0, 1e-3)
    points = PAIR.mean(axis=0) + np.random.default_rng(0).uniform(-1.5, 1.5, (2000, 3))
    assert table.density(points) == pytest.approx(density(points), rel=0.1)
    assert table.density(points).sum() == pytest.approx(density(points).sum(), rel=2e-3)
    errors = table.slopes(points.T).T - gradient(points) / density(points)[:, None]
    assert np.abs(errors).mean() < 0.01


def plane_electrons():
    """Equal Gaussians are split by the plane at which the sum has its minimum along their axis."""
    x = np.linspace(0.5, 2, 150001)
    plane = x[np.argmin(AMOUNTS @ np.exp(-np.square([x, x - 2.5])))]
    first = AMOUNTS @ ndtr(2**0.5 * np.array([plane, plane - 2.5]))
    return [first, AMOUNTS.sum() - first]


def test_two_gaussians_are_split_by_a_plane():
    assert basin_electrons(PAIR, AMOUNTS) == pytest.approx(plane_electrons(), abs=1e-3)


def test_fragments_far_apart_need_no_table_between_them():
    far = np.vstack([PAIR, PAIR + np.array([900, -1100, 1300])])
    found = basin_electrons(far, np.tile(AMOUNTS, 2))
    assert found == pytest.approx(2 * plane_electrons(), abs=1e-3)
