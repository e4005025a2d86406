"""A molecule and a crystal for the model tables."""

from ase import Atoms

import chargetool
from tests.support import SAMPLES

FOLDER = SAMPLES / "model-skf"
TABLES = chargetool.read_skf(FOLDER)
MOLECULE = Atoms("S2OH", [[0, 0, 0], [1.1, 0.7, 0.6], [-0.9, 0.9, 0.3], [-0.7, 1.5, -0.5]])
CRYSTAL = Atoms(
    "SOH",
    [[0, 0, 0], [1.0, 0.9, 0.6], [1.6, 0.3, 1.1]],
    cell=[[3.0, 0, 0], [0.6, 2.8, 0], [0.2, -0.3, 3.3]],
    pbc=True,
)


def scc(atoms, **options):
    return chargetool.scc(chargetool.read(atoms), skf=TABLES, tolerance=1e-10, **options)
