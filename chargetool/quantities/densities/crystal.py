"""A periodic Gaussian wavefunction's density on a uniform grid of its cell."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import fft, sparse

from chargetool.arrays import Array
from chargetool.limits import require_count, require_memory
from chargetool.model.gaussian import CrystalDensity
from chargetool.model.grid import Grid
from chargetool.numerics.cells.scattered import compact_blocks
from chargetool.numerics.gaussians.integrals import CartesianBasis, map_blocks
from chargetool.numerics.lattices.images import integer_box, plane_densities

_SPACING, _FINE_SPACING = 0.2, 0.15  # bohr
_TIGHT = 15.0  # an exponent beyond which the finer one is needed
_FADED = 1e-5


def _images(crystal: CrystalDensity, cell: Array) -> tuple[CartesianBasis, Array, Array, Array]:
    """All images of the shells that reach the cell, folded along the axes that do not repeat.

    Also each Cartesian function's place in the home cell and its translation; and those folds.
    """
    fractional, densities = crystal.system.positions @ np.linalg.inv(cell), plane_densities(cell)
    reach = np.array([shell.reach(_FADED) for shell in crystal.shells])
    widths = reach.max() * densities + np.abs(fractional - 0.5).max(axis=0) + 0.5
    repeats = np.array(crystal.repeats)
    shifts, folds = (integer_box(np.floor(widths) * axes) for axes in (repeats, ~repeats))
    require_count("periodic images", len(shifts) * len(crystal.shells))
    places: dict[tuple[int, int], int] = {}
    shells, functions, moves, first = [], list[int](), [], 0
    for shell, radius in zip(crystal.shells, reach):
        outside = np.abs(fractional[shell.atom] + shifts - 0.5) - 0.5
        size = (shell.l + 1) * (shell.l + 2) // 2
        for image in np.flatnonzero((outside * repeats < radius * densities).all(axis=1)).tolist():
            shells.append(replace(shell, atom=places.setdefault((shell.atom, image), len(places))))
            functions += range(first, first + size)
            moves += [image] * size
        first += size
    atoms, images = np.array(list(places)).T
    basis = CartesianBasis(shells, crystal.system.positions[atoms] + shifts[images] @ cell)
    return basis, np.array(functions), shifts[moves] @ cell, folds @ cell


def density_grid(crystal: CrystalDensity) -> Grid:
    system, cell = crystal.system, crystal.system.cell
    assert cell is not None
    tight = max(shell.exponents.max() for shell in crystal.shells) > _TIGHT
    counts = np.linalg.norm(cell, axis=1) / (_FINE_SPACING if tight else _SPACING)
    shape = tuple(fft.next_fast_len(math.ceil(count)) for count in counts)
    require_count("grid points", math.prod(shape))
    require_memory(120 * math.prod(shape), "the density on a grid")
    steps = cell / np.array(shape)[:, None]
    home = CartesianBasis(crystal.shells, system.positions)
    require_memory(64 * len(crystal.weights) * home.size**2, "the density matrices")
    matrices = [
        [weight * home.density_matrix(part, keep_complex=True) for part in crystal.matrices(k)]
        for k, weight in enumerate(crystal.weights)
    ]
    basis, functions, translations, folds = _images(crystal, cell)

    def densities(points: Array) -> Array:
        total = np.zeros((len(matrices[0]), len(points)))
        for fold in folds:
            near, (values,) = basis.values_near(points + fold)
            used, rows = np.unique(functions[near], return_inverse=True)
            for kpoint, parts in zip(crystal.kpoints, matrices) if len(near) else ():
                phases = np.real_if_close(np.exp(1j * translations[near] @ kpoint))
                bloch = sparse.csr_array((phases, (rows, np.arange(len(near))))) @ values.T
                for row, part in zip(total, parts):
                    row += np.einsum(
                        "mp,mp->p", bloch, part[np.ix_(used, used)] @ bloch.conj()
                    ).real
        return total

    points = np.indices(shape).reshape(3, -1).T @ steps
    order, blocks = compact_blocks(points, 1000)
    values = np.empty((len(matrices[0]), len(points)))
    parts = [points[order[block]] for block in blocks]
    values[:, order] = np.hstack(list(map_blocks(densities, parts, "density")))
    total, *spin = values.reshape(-1, *shape)
    notes = crystal.notes.copy()
    notes.settings["density_grid"] = list(shape)
    return Grid(system, np.zeros(3), steps, total, tuple(spin), True, notes=notes)
