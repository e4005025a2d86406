"""The bare matrices of the sample data."""

import numpy as np

from tests.support import SAMPLES

FOLDER = SAMPLES / "matrices"
S, P = np.load(FOLDER / "S.npy"), np.load(FOLDER / "P.npy")
FILES = {
    "overlap": FOLDER / "S.npy",
    "density": FOLDER / "P.npy",
    "orbitals": FOLDER / "orbitals.txt",
    "structure": SAMPLES / "water" / "water.xyz",
}


def arguments(**changes):
    return [word for name, path in (FILES | changes).items() for word in (f"--{name}", path)]
