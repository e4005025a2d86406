"""A run may hold only some pieces of a plane-wave calculation, as VASP's files do."""

from functools import partial

import pytest

import chargetool as ct
from chargetool.methods.table import METHODS
from chargetool.model import run as holds
from tests.support import SAMPLES

FOLDER = SAMPLES / "qe-water"
POTENTIAL = FOLDER / "potential.cube.gz"


@pytest.fixture
def states_beside_a_potential():
    run, whole = ct.read(POTENTIAL), ct.read(FOLDER / "h2o.save")
    for quantity in (holds.PLANE_WAVE_STATES, holds.WAVES, holds.ATOMIC_FUNCTIONS):
        run.offer(quantity, partial(whole.get, quantity))
    return run


def test_the_fit_takes_the_stored_potential(states_beside_a_potential):
    expected = ct.esp(ct.read(POTENTIAL)).charges
    assert ct.esp(states_beside_a_potential).charges == pytest.approx(expected, abs=1e-12)


def test_populations_need_only_the_states_and_the_atomic_functions(states_beside_a_potential):
    assert METHODS["lowdin"].obstacle(states_beside_a_potential) is None
    expected = ct.lowdin(ct.read(FOLDER / "h2o.save")).charges
    assert ct.lowdin(states_beside_a_potential).charges == pytest.approx(expected, abs=1e-12)
