"""Densities whose answer is known, as runs."""

import numpy as np

from chargetool.model.grid import Grid
from chargetool.model.run import DENSITY, STRUCTURE, Run
from chargetool.model.system import System
from chargetool.numerics.lattices.images import distances
from chargetool.quantities.atoms import free_atoms
from tests.support import WATER, WATER_NUMBERS, grid_points, model_density

CELL = np.array([[7.2, 0, 0], [1.5, 6.6, 0], [0, -1.0, 7.0]])
VALENCE = np.array([6.0, 1, 1])


def grid_run(numbers, positions, valence, cell, values, spin=(), periodic=True):
    system = System.of(numbers, positions, valence, cell if periodic else None)
    steps = cell / np.array(values.shape)[:, None]
    run = Run(("model",), "cube")
    run.offer(STRUCTURE, lambda: system)
    run.offer(DENSITY, lambda: Grid(system, np.zeros(3), steps, values, tuple(spin), periodic))
    return run


def water_crystal(shift=(0, 0, 0), rotation=None, copies=1, order=(0, 1, 2), shape=(32, 30, 30)):
    """A model of periodic water with some spin; turned, moved, repeated or in another order."""
    positions = WATER + np.array(shift) + 0.37
    total, spin = (
        model_density(positions, n, CELL, shape) for n in ([6.6, 0.7, 0.7], [0.5, 0.2, 0])
    )
    turn, order = np.eye(3) if rotation is None else rotation, list(order)
    return grid_run(
        np.tile(WATER_NUMBERS[order], copies),
        np.concatenate([positions[order] + n * CELL[0] for n in range(copies)]) @ turn,
        np.tile(VALENCE[order], copies),
        CELL * [[copies], [1], [1]] @ turn,
        np.tile(total, (copies, 1, 1)),
        [np.tile(spin, (copies, 1, 1))],
    )


def free_atoms_in_a_box(nuclei, positions, size=16.0, count=80):
    points = grid_points((count,) * 3, np.eye(3) * size / count).reshape(-1, 3)
    apart = distances(positions, points)
    values = sum(free_atoms.neutral_atom(z, False).density(r) for z, r in zip(nuclei, apart))
    return np.eye(3) * size, values.reshape((count,) * 3)
