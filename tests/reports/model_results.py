"""Results with charges and spins that a test chooses, on rock salt."""

import numpy as np
from ase.build import bulk

import chargetool as ct
from chargetool.methods.results import make_result
from chargetool.model.notes import Notes
from chargetool.model.run import STRUCTURE


def rock_salt(repeats, rattle=0.0):
    """Ni and O in turn."""
    atoms = bulk("NiO", "rocksalt", 4.17).repeat(repeats)
    atoms.rattle(rattle)
    return atoms


def result(atoms, charges, spins=None, method="hirshfeld", valence=6.0, **columns):
    run = ct.read(atoms)
    system = run.get(STRUCTURE).with_valence(np.full(len(atoms), valence))
    columns = {"population": valence - np.asarray(charges, float)} | columns
    columns |= {} if spins is None else {"spin": np.asarray(spins, float)}
    return make_result(method, run, system, columns, Notes(), None)


def ionic(atoms, size=1.0):
    return np.where(atoms.numbers == 28, size, -size)
