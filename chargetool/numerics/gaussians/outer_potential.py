"""The potential of a Gaussian density on a product grid of points that lie outside the atoms.

A product of two primitives is a sum of derivatives of one Gaussian (McMurchie and Davidson).
Outside, its potential does not depend on its width, so tight ones are widened until a coarse grid
holds them. Putting them on that grid, and 1/r as a sum of Gaussians, both factor into x, y and z.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.atoms.harmonics import monomials
from chargetool.numerics.gaussians.shells import Shell, component_matrix
from chargetool.runtime import map_threads

_NEGLIGIBLE = 1e-9  # electrons in one product
_FADED = 1e-10
_CLEARANCE = 3.4  # sqrt(exponent) times the distance at which a Gaussian acts as a point
_SPACING = 0.39  # times 1 / sqrt(exponent)
_PRODUCTS_AT_ONCE = 192


@dataclass(frozen=True, eq=False)
class _Primitives:
    """All those of one l."""

    l: int
    atoms: Array
    exponents: Array
    coefficients: Array
    functions: Array  # (primitives, monomials): their places in the density matrix


def _primitives(shells: Sequence[Shell]) -> Iterator[_Primitives]:
    starts = np.cumsum([0] + [len(monomials(shell.l)) for shell in shells])
    for l in {shell.l for shell in shells}:
        own = [index for index, shell in enumerate(shells) if shell.l == l]
        each = np.repeat(own, [len(shells[index].exponents) for index in own])
        yield _Primitives(
            l,
            np.array([shell.atom for shell in shells])[each],
            np.concatenate([shells[index].exponents for index in own]),
            np.concatenate([shells[index].unit_coefficients() for index in own]),
            starts[each, None] + np.arange(len(monomials(l))),
        )


def _hermite_expansion(ls: tuple[int, int], p: Array, offsets: tuple[Array, Array]) -> Array:
    """E[i, j, t], each (products, 3), given the centre less each atom's position."""
    table = np.zeros((ls[0] + 1, ls[1] + 1, sum(ls) + 2, len(p), 3))
    table[0, 0, 0] = 1
    for i, j in list(np.ndindex(table.shape[:2]))[1:]:
        lower = table[i, j - 1] if j else table[i - 1, j]
        table[i, j] = offsets[j > 0] * lower
        table[i, j, 1:] += lower[:-1] / (2 * p[:, None])
        table[i, j, :-1] += lower[1:] * np.arange(1, len(lower))[:, None, None]
    return table[:, :, :-1]


class OuterPotential:
    """For points at least `clearance` from every atom."""

    def __init__(self, shells: Sequence[Shell], positions: Array, clearance: float) -> None:
        self._shells, self._positions = shells, positions
        self._tightest = (_CLEARANCE / clearance) ** 2
        self._step = _SPACING / math.sqrt(self._tightest)
        widened = math.sqrt(-math.log(_FADED) / self._tightest)
        margin = max(widened + 1, *(shell.reach(_FADED**0.5) for shell in shells))
        self._corner = positions.min(axis=0) - margin
        self.shape = ((np.ptp(positions, axis=0) + 2 * margin) / self._step + 2).astype(int)

    def on_axes(self, density: Array, axes: Sequence[Array]) -> Array:
        """The integral of n(r) / |r - point|, at all combinations of three lists of coordinates."""
        values = self._collocated(density)
        own = [c + self._step * np.arange(n) for c, n in zip(self._corner, self.shape)]
        # 1/r = 2/sqrt(pi) times the integral of exp(-s^2 r^2) ds, by trapezoids in ln s.
        step = 0.25
        widths = np.exp(np.arange(math.log(3e-3 / (self._step * self.shape.max())), 5, step))
        weights = 2 / math.sqrt(math.pi) * step * widths
        weights[0] /= 1 - math.exp(-step)  # all the wider ones, which are flat here

        def term(index: int) -> Array:
            field = values
            for source, target in zip(own, axes):
                field = np.tensordot(field, self._blur(widths[index], source, target), (0, 0))
            return weights[index] * field

        return sum(map_threads(term, range(len(widths)), "potential"), np.zeros(()))

    def _blur(self, s: float, source: Array, target: Array) -> Array:
        """(source, target): convolves band-limited samples with exp(-s^2 x^2)."""
        h = self._step
        if s * h < 0.35:
            return h * np.exp(-np.minimum(np.square(s * (source[:, None] - target)), 200))
        count = 4 * len(source)  # the images of this midpoint rule lie far outside the box
        k = (np.arange(count) + 0.5) * np.pi / (h * count)
        spectrum = math.sqrt(math.pi) / s * np.exp(-np.square(k / (2 * s))) / count
        return (
            np.exp(1j * np.outer(source, k)) * spectrum @ np.exp(-1j * np.outer(k, target))
        ).real

    def _collocated(self, density: Array) -> Array:
        from scipy.sparse import block_diag

        change = block_diag([component_matrix(s.l, s.components) for s in self._shells], "csr")
        matrix = change.T @ (change.T @ density.real).T  # over monomials
        kinds = list(_primitives(self._shells))

        def around(atoms: Array) -> Array:
            grid = np.zeros(self.shape)
            for atom in atoms:
                for first in kinds:
                    for second in kinds:
                        for products in self._products(matrix, atom, first, second):
                            self._add(grid, *products)
            return grid

        groups = np.array_split(np.arange(len(self._positions)), min(8, len(self._positions)))
        return sum(map_threads(around, groups, "density"), np.zeros(()))

    def _products(
        self, matrix: Array, atom: int, first: _Primitives, second: _Primitives
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Exponents, centres and Hermite charges [t, u, v] of those tighter on this atom."""
        own = np.flatnonzero(first.atoms == atom)
        a, b = first.exponents[own, None], second.exponents
        vectors = self._positions[second.atoms] - self._positions[atom]
        apart = np.linalg.norm(vectors, axis=1)
        decay = np.exp(-np.minimum(a * b / (a + b) * apart**2, 200)) * (np.pi / (a + b)) ** 1.5
        charges = (1 + np.sign(a - b)) * first.coefficients[own, None] * second.coefficients * decay
        spread = (a + b) ** -0.5
        lever = (spread + apart * b / (a + b)) ** first.l * (
            spread + apart * a / (a + b)
        ) ** second.l
        rows, columns = first.functions[own], second.functions
        blocks = matrix[rows[:, None, :, None], columns[None, :, None, :]]
        i, j = np.nonzero(np.abs(charges) * lever * np.abs(blocks).max(axis=(2, 3)) > _NEGLIGIBLE)
        order = np.argsort(a[i, 0] + b[j])
        powers = np.array(monomials(first.l))[:, None], np.array(monomials(second.l))
        for start in range(0, len(order), _PRODUCTS_AT_ONCE):
            m, n = (index[order[start : start + _PRODUCTS_AT_ONCE]] for index in (i, j))
            p = a[m, 0] + b[n]
            shift = (b[n] / p)[:, None] * vectors[n]
            table = _hermite_expansion((first.l, second.l), p, (shift, shift - vectors[n]))
            x, y, z = (table[..., d][powers[0][..., d], powers[1][:, d]] for d in range(3))
            weighted = np.einsum("kab,abtk->kabt", blocks[m, n] * charges[m, n, None, None], x)
            planes = np.einsum("kabt,abuk->kabtu", weighted, y)
            yield p, self._positions[atom] + shift, np.einsum("kabtu,abvk->ktuv", planes, z)

    def _add(self, grid: Array, exponents: Array, centres: Array, charges: Array) -> None:
        p = np.minimum(exponents, self._tightest)[:, None]
        size = np.abs(charges).max(axis=(1, 2, 3))[:, None]
        reach = np.sqrt(np.log(np.maximum(size / _FADED, 1e3)) / p)
        low = ((centres - reach).min(axis=0) - self._corner) // self._step
        high = ((centres + reach).max(axis=0) - self._corner) // self._step + 2
        window = [
            np.arange(max(int(a), 0), min(int(b), n)) for a, b, n in zip(low, high, self.shape)
        ]
        if not all(map(len, window)):
            return
        factors = []
        for axis, indices in enumerate(window):
            x = self._corner[axis] + self._step * indices - centres[:, [axis]]
            hermite = [0 * x, np.sqrt(p / np.pi) * np.exp(-np.minimum(p * x * x, 200))]
            for t in range(charges.shape[1] - 1):  # derivatives with respect to the centre
                hermite.append(2 * p * (x * hermite[-1] - t * hermite[-2]))
            factors.append(np.stack(hermite[1:], axis=1))
        planes = factors[1].transpose(0, 2, 1)[:, None] @ (charges @ factors[2][:, None])
        block = tuple(slice(indices[0], indices[-1] + 1) for indices in window)
        grid[block] += np.tensordot(factors[0], planes, ((0, 1), (0, 1)))
