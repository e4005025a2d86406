"""The calculator for ASE."""

import pickle

import pytest
from ase import Atoms
from ase.build import molecule
from ase.optimize import BFGS

import chargetool
import chargetool as ct
from tests.inputs.tight_binding import FOLDER
from tests.support import (
    SAMPLES,
)

SKF = SAMPLES / "model-skf"


def test_the_calculator_pickles_and_names_an_open_axis():
    atoms = molecule("H2O", vacuum=5, pbc=(True, True, False))
    atoms.calc = ct.SccCalculator(SKF)
    with pytest.warns(UserWarning, match="pbc=False"):
        energy = atoms.get_potential_energy()
    copy = pickle.loads(pickle.dumps(atoms))
    copy.positions += 0.1
    assert copy.get_potential_energy() == pytest.approx(energy)
    atoms.center(vacuum=1, axis=2)
    with pytest.raises(ct.InputError, match="pbc=False"):
        atoms.get_potential_energy()


def test_the_calculator_relaxes_water_and_restarts():
    atoms = Atoms("OH2", [[0, 0, 0], [0.8, 0, 0.6], [-0.7, 0.1, 0.6]])
    atoms.calc = chargetool.SccCalculator(FOLDER)
    start = atoms.get_potential_energy()
    first = atoms.calc.result.summary["iterations"]
    assert BFGS(atoms, logfile=None).run(fmax=1e-4, steps=100)
    assert atoms.get_potential_energy() < start
    assert atoms.get_distance(0, 1) == pytest.approx(atoms.get_distance(0, 2), abs=1e-4)
    assert atoms.calc.result.summary["iterations"] < first
    atoms.calc.set(charge=1)
    assert atoms.get_charges().sum() == pytest.approx(1)
