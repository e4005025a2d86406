"""The density of Gaussian Bloch sums on a uniform grid of their cell.

n(r) = sum over k of w_k sum over m, n of P_mn(k) phi_m(k, r) phi_n(k, r)*
phi_m(k, r) = sum over lattice vectors T of exp(i k.T) m(r - T)
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, sparse

from chargetool.arrays import Array
from chargetool.limits import require_count, require_memory
from chargetool.numerics.gaussians.density_matrix import DensityMatrix, in_single_precision
from chargetool.numerics.gaussians.integrals import CartesianBasis, map_blocks
from chargetool.numerics.gaussians.shells import Shell
from chargetool.numerics.gaussians.smooth_boxes import Box, at_every_point, boxes, interpolated
from chargetool.numerics.lattices.images import integer_box, plane_densities

_SPACING, _FINE_SPACING = 0.2, 0.15  # bohr
_TIGHT = 15.0  # an exponent beyond which the finer one is needed
_FADED = 1e-5  # the value of a basis function at which it ends
_BYTES_PER_POINT = 120
_ROUGH_WITHIN = 3.0  # bohr from a nucleus: a box with its middle there is never smooth


class BlochSums:
    """The shells of one cell, with all their images that reach into it.

    `repeats` says along which axes the run sums images. Along the others a function has none, and
    what sticks out of the cell is folded back into it.
    """

    def __init__(
        self, shells: Sequence[Shell], positions: Array, cell: Array, repeats: Sequence[bool]
    ) -> None:
        self._shells, self._cell = shells, cell
        self._home = CartesianBasis(shells, positions)
        fractional, densities = positions @ np.linalg.inv(cell), plane_densities(cell)
        reach = np.array([shell.reach(_FADED) for shell in shells])
        widths = reach.max() * densities + np.abs(fractional - 0.5).max(axis=0) + 0.5
        summed = np.array(repeats)
        shifts, folds = (integer_box(np.floor(widths) * axes) for axes in (summed, ~summed))
        require_count("periodic images", len(shifts) * len(shells))

        centres: dict[tuple[int, int], int] = {}  # by atom and shift
        images, home_functions, function_shifts, first = [], list[int](), [], 0
        for shell, radius in zip(shells, reach):
            outside = np.abs(fractional[shell.atom] + shifts - 0.5) - 0.5
            size = (shell.l + 1) * (shell.l + 2) // 2
            reaching = (outside * summed < radius * densities).all(axis=1)
            for shift in np.flatnonzero(reaching).tolist():
                centre = centres.setdefault((shell.atom, shift), len(centres))
                images.append(replace(shell, atom=centre))
                home_functions += range(first, first + size)
                function_shifts += [shift] * size
            first += size
        atoms, centre_shifts = np.array(list(centres)).T
        self._nuclei = positions[atoms] + shifts[centre_shifts] @ cell
        self._images = CartesianBasis(images, self._nuclei)
        # For each function of the images: which of the home cell's it repeats, and its T.
        self._home_functions = np.array(home_functions)
        self._translations = shifts[function_shifts] @ cell
        self._folds = folds @ cell

    def density_grid(
        self, kpoints: Array, weights: Array, matrices: Iterable[Sequence[Array]]
    ) -> Array:
        """(components, n1, n2, n3). `matrices` gives the Pauli components at each Cartesian k."""
        shape = self._grid_shape()
        require_memory(64 * len(weights) * self._home.size**2, "the density matrices")
        weighted = [
            [DensityMatrix(self._home, weight * part) for part in parts]
            for weight, parts in zip(weights, matrices)
        ]
        steps = self._cell / np.array(shape)[:, None]

        def density(places: Array) -> Array:
            return self._density(places @ steps, kpoints, weighted)

        def in_box(box: Box) -> Array:
            middle = np.array([axis.mean() for axis in box]) @ steps
            far = np.linalg.norm(self._nuclei - middle, axis=1).min() > _ROUGH_WITHIN
            found = interpolated(density, box) if far else None
            return at_every_point(density, box) if found is None else found

        values, parts = np.empty((len(weighted[0]), *shape)), boxes(shape)
        for box, found in zip(parts, map_blocks(in_box, parts, "density")):
            i, j, k = np.ix_(*box)
            values[:, i, j, k] = found
        return values

    def _grid_shape(self) -> tuple[int, ...]:
        """Fine enough for the tightest function."""
        tight = max(shell.exponents.max() for shell in self._shells) > _TIGHT
        counts = np.linalg.norm(self._cell, axis=1) / (_FINE_SPACING if tight else _SPACING)
        shape = tuple(fft.next_fast_len(math.ceil(count)) for count in counts)
        require_count("grid points", math.prod(shape))
        require_memory(_BYTES_PER_POINT * math.prod(shape), "the density on a grid")
        return shape

    def _density(self, points: Array, kpoints: Array, weighted: list[list[DensityMatrix]]) -> Array:
        """(components, points), for points that lie close together."""
        total = np.zeros((len(weighted[0]), len(points)))
        for fold in self._folds:
            near, (values,) = self._images.values_near(points + fold)
            if not len(near):
                continue
            used, rows = np.unique(self._home_functions[near], return_inverse=True)
            for kpoint, parts in zip(kpoints, weighted):
                phases = np.real_if_close(np.exp(1j * self._translations[near] @ kpoint))
                bloch = sparse.csr_array((phases, (rows, np.arange(len(near))))) @ values.T
                bloch = in_single_precision(bloch)  # its 1e-7 is far below _FADED
                for component, part in zip(total, parts):
                    component += part.density(used, bloch)
        return total
