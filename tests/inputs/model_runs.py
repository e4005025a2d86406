"""Densities whose answer is known, as runs."""

import numpy as np
from ase import Atoms
from ase.build import make_supercell

from chargetool.model.grid import Grid
from chargetool.model.run import DENSITY, STRUCTURE, Run
from chargetool.model.system import System
from chargetool.numerics.lattices.images import distances
from chargetool.quantities.atoms import free_atoms
from tests.support import WATER, WATER_NUMBERS, grid_points, model_density, periodic_field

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


# Hard shells, as of a 3d metal, and soft tails: Gaussians' shares and exponents in 1/bohr^2.
_HARD, _SOFT = ((0.45, 5.0), (0.45, 1.4), (0.1, 0.3)), ((0.45, 2.2), (0.4, 0.7), (0.15, 0.25))
OXIDE_CELL = np.array([[5.6, 0, 0], [0.4, 5.2, 0], [0, 0.3, 5.0]])
OXIDE_PLACES = np.array([[0.02, 0.03, 0.01], [0.5, 0.47, 0.52]]) @ OXIDE_CELL


def oxide(vectors=((1, 0, 0), (0, 1, 0), (0, 0, 1)), shift=(0, 0, 0), shape=None, spins=None):
    """A model of NiO with a hard density. Its cell's `vectors` are in those of the smallest one.

    The atoms alternate, Ni first. `spins` are by atom. The grid has steps of 0.15 bohr at most.
    """
    smallest = Atoms("NiO", OXIDE_PLACES + np.array(shift), cell=OXIDE_CELL, pbc=True)
    atoms = make_supercell(smallest, vectors, wrap=False)
    cell, is_metal = atoms.cell.array, atoms.numbers == 28
    shape = shape or tuple(np.ceil(np.linalg.norm(cell, axis=1) / 0.15).astype(int))

    def field(amounts, gaussians):
        def form_factor(g2):
            return sum(share * np.exp(-g2 / (4 * exponent)) for share, exponent in gaussians)

        return periodic_field(atoms.positions, np.asarray(amounts), cell, shape, form_factor)

    total = field(9.0 * is_metal, _HARD) + field(7.0 * ~is_metal, _SOFT)
    spin = [] if spins is None else [field(spins, _HARD)]
    return grid_run(atoms.numbers, atoms.positions, np.where(is_metal, 10, 6), cell, total, spin)
