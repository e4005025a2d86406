"""The radial solver against NIST's atomic reference data and Quantum ESPRESSO's ld1.x."""

import numpy as np
import pytest

from chargetool.numerics.atoms.configurations import core, ground_state
from chargetool.numerics.atoms.radial import spherical_bessel
from chargetool.numerics.atoms.solver import solve_atom
from chargetool.quantities.atoms.free_atoms import ion

NIST = {1: -0.445671, 6: -37.425749, 8: -74.473077, 17: -458.664179, 26: -1261.093056}
NIST |= {79: -17860.790943, 92: -25658.417889}


@pytest.mark.parametrize("number", NIST)
def test_total_energies_extrapolate_to_nist(number):
    options = {"xc": "svwn5", "polarised": False, "relativistic": False}
    coarse, fine = (
        solve_atom(number, ground_state(number), step=h, **options).energy for h in (0.02, 0.01)
    )
    assert (4 * fine - coarse) / 3 == pytest.approx(NIST[number], rel=5e-8, abs=3e-6)


@pytest.mark.parametrize(
    ("number", "charge", "second_moment"),
    [
        *[(8, 0, 11.7227), (17, 0, 27.7084), (26, 0, 38.8824)],  # ld1.x
        # An independent prototype of the same definitions:
        *[
            (1, 0, 3.238),
            (11, 0, 25.828),
            (79, 0, 59.986),
            (1, -1, 11.495),
            (8, -2, 30.931),
            (26, 2, 16.276),
        ],
    ],
)
def test_sizes(number, charge, second_moment):
    assert ion(number, charge).moment(2) == pytest.approx(second_moment, rel=1e-4)


@pytest.mark.slow
def test_a_wide_sample_converges_to_its_electrons():
    ions = [(z, q) for z in (3, 16, 22, 29, 38, 46, 58, 64, 74, 83, 92) for q in (-1, 2)]
    for number, charge in [*((z, 0) for z in (*range(2, 104, 3), 118)), *ions, (7, -3), (74, 6)]:
        assert ion(number, charge).moment() == pytest.approx(number - charge)


def test_configurations():
    assert (5, 0) not in ground_state(46)
    assert ground_state(26, 2).items() - ground_state(18).items() == {((3, 2), 6)}
    assert ground_state(58, 4) == ground_state(54)
    assert core(64, 55).items() - ground_state(46).items() == {((4, 3), 7), ((5, 0), 2)}


@pytest.mark.parametrize("l", range(5))
def test_bessel_functions_against_scipy(l):
    from scipy.special import spherical_jn

    x = np.linspace(0, 40, 4001)
    np.testing.assert_allclose(spherical_bessel(l, x), spherical_jn(l, x), atol=1e-14)
