"""The radial equation against closed forms."""

import numpy as np
import pytest

from chargetool.numerics.atoms.radial_equation import RadialEquation

R = np.exp(np.arange(np.log(1e-4), np.log(60), 0.002))


@pytest.mark.parametrize(("l", "index"), [(0, 0), (0, 2), (1, 1), (2, 0)])
def test_the_levels_of_hydrogen(l, index):
    energy, _ = RadialEquation(R, -1 / R, l).state(index)
    assert energy == pytest.approx(-0.5 / (index + l + 1) ** 2, abs=2e-6)


def test_a_separable_well_binds_as_yamaguchi_found():
    """With r beta = exp(-a r) and D = -a (a + k)^2: e = -k^2 / 2, r R = exp(-k r) - exp(-a r)."""
    a, k = 2.0, 0.7
    projectors = np.exp(-a * R)[None], np.array([[-a * (a + k) ** 2]])
    energy, radial = RadialEquation(R, 0 * R, 0, projectors=projectors).state(0)
    assert energy == pytest.approx(-(k**2) / 2, abs=1e-5)
    exact = np.exp(-k * R) - np.exp(-a * R)
    exact /= np.sqrt(1 / (2 * k) + 1 / (2 * a) - 2 / (a + k))
    assert np.abs(R * radial) == pytest.approx(exact, abs=1e-5)


def test_a_projector_on_a_state_moves_that_level_alone():
    """Hydrogen's 1s is raised from -0.5 to -0.1, which lies between 2s and 3s."""
    projectors = (2 * R * np.exp(-R))[None], np.array([[0.4]])
    equation = RadialEquation(R, -1 / R, 0, projectors=projectors)
    levels = [equation.state(index)[0] for index in range(3)]
    assert levels == pytest.approx([-1 / 8, -0.1, -1 / 18], abs=1e-5)
