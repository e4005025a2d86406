"""A small density of water, to write as a cube."""

import numpy as np

from tests.support import (
    WATER,
    model_density,
)

SHAPE = (22, 20, 23)
CELL = np.diag([12.0, 11.0, 12.0])
STEPS = CELL / np.array(SHAPE)[:, None]
POSITIONS = WATER + np.array([6.1, 5.3, 5.6])
DENSITY = np.abs(model_density(POSITIONS, [6.6, 0.7, 0.7], CELL, SHAPE))
DENSITY *= 8 / (DENSITY.sum() * np.linalg.det(STEPS))
