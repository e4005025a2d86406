"""A small CHGCAR."""

import numpy as np

from tests.inputs.local_orbital_writers import write_vasp_grid
from tests.support import BOHR, model_density

CELL = np.array([[5.0, 0, 0], [1.0, 5.5, 0], [0, 0.5, 6.0]])
FRACTIONAL = np.array([[0.1, 0.2, 0.3], [0.4, 0.3, 0.55]])
SHAPE = (10, 12, 14)
TOTAL = model_density(FRACTIONAL @ CELL, [4.5, 6.5], CELL, SHAPE)
VOLUME = np.linalg.det(CELL)


def chgcar(folder, *factors):
    grids = [factor * TOTAL * VOLUME for factor in factors]
    return write_vasp_grid(folder / "CHGCAR", ["N", "O_s"], [1, 1], CELL * BOHR, FRACTIONAL, grids)
