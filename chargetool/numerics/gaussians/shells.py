"""Contracted Gaussian shells and their overlap. Every function has unit norm."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from chargetool.arrays import Array
from chargetool.limits import require_memory
from chargetool.numerics.atoms.harmonics import harmonic_coefficients, m_values, monomials

Component = int | tuple[int, int, int]  # m of a pure function, or the powers of x, y and z

_WORK = 2**18  # pairs of primitives times Cartesian components in one pass
_NO_OVERLAP = 50.0  # of two primitives, where their product has decayed by exp(-this)


@dataclass(frozen=True, eq=False)
class Shell:
    atom: int
    l: int
    components: tuple[Component, ...]  # in the order of the input
    exponents: Array
    coefficients: Array  # of bare r^l exp(-a r^2), in any overall scale

    def radial_moment(self, power: int = 0) -> float:
        """The integral of R(r)^2 r^(2 + power) dr."""
        n = self.l + 1.5 + power / 2
        sums = self.exponents[:, None] + self.exponents
        return float(self.coefficients @ sums**-n @ self.coefficients) * math.gamma(n) / 2

    def reach(self, level: float) -> float:
        """Where the radial function, of unit norm, has fallen below a level."""
        r = np.arange(0.25, 60, 0.25)
        radial = np.exp(-np.outer(r * r, self.exponents).clip(max=200)) @ self.unit_coefficients()
        return float(r[np.abs(radial) * r**self.l > level].max(initial=0) + 0.25)

    def unit_coefficients(self) -> Array:
        return self.coefficients / math.sqrt(self.radial_moment())


def primitive_norms(l: int, exponents: Array) -> Array:
    """What makes r^l exp(-a r^2) a normalised radial function."""
    return np.sqrt(2 * (2 * exponents) ** (l + 1.5) / math.gamma(l + 1.5))


def odd_factorial(n: int) -> int:
    """(2n - 1)!!"""
    return math.prod(range(1, 2 * n, 2))


def angular_norm(powers: tuple[int, int, int]) -> float:
    """The norm of a monomial on the unit sphere."""
    product = math.prod(map(odd_factorial, powers))
    return math.sqrt(4 * math.pi * product / odd_factorial(sum(powers) + 1))


@cache
def component_matrix(l: int, components: tuple[Component, ...]) -> Array:
    """(components, monomials): each angular function, of unit norm, as a polynomial."""
    rows = np.zeros((len(components), len(monomials(l))))
    for row, component in zip(rows, components):
        if isinstance(component, int):
            row[:] = harmonic_coefficients(l)[m_values(l).index(component)]
        else:
            row[monomials(l).index(component)] = 1 / angular_norm(component)
    return rows


@dataclass(frozen=True, eq=False)
class _Group:
    """Shells of one kind, with their primitives in one list."""

    l: int
    angular: Array  # (components, monomials)
    functions: Array  # (shells, components): their places in the basis
    shell: Array  # (primitives,): the row of `functions` that each belongs to
    exponents: Array
    coefficients: Array
    centres: Array  # (3, primitives)


class OverlapBuilder:
    def __init__(self, shells: Sequence[Shell], positions: Array) -> None:
        offsets = np.cumsum([0] + [len(shell.components) for shell in shells])
        self.size = int(offsets[-1])
        require_memory(40 * self.size**2, f"the overlap of {self.size} basis functions")
        kinds: dict[tuple[int, tuple[Component, ...]], list[int]] = {}
        for index, shell in enumerate(shells):
            kinds.setdefault((shell.l, shell.components), []).append(index)
        self._groups = []
        for (l, components), indices in kinds.items():
            most = max(1, int(_WORK**0.5) // (len(monomials(l)) * 4))
            for start in range(0, len(indices), most):
                part = indices[start : start + most]
                members = [shells[index] for index in part]
                lengths = [len(shell.exponents) for shell in members]
                group = _Group(
                    l,
                    component_matrix(l, components),
                    offsets[part, None] + np.arange(len(components)),
                    np.repeat(np.arange(len(members)), lengths),
                    np.concatenate([shell.exponents for shell in members]),
                    np.concatenate([shell.unit_coefficients() for shell in members]),
                    positions[np.repeat([shell.atom for shell in members], lengths)].T,
                )
                self._groups.append(group)

    def overlap(self, shift: Array | None = None) -> Array:
        """<m(r)|n(r - shift)>."""
        matrix = np.zeros((self.size, self.size))
        moved = np.zeros(3) if shift is None else shift
        for index, first in enumerate(self._groups):
            for second in self._groups[index if shift is None else 0 :]:
                pairs = _overlapping(first, second, moved)
                if not len(pairs[0]):
                    continue
                block = _group_overlap(first, second, moved, *pairs)
                rows, columns = first.functions.ravel(), second.functions.ravel()
                matrix[np.ix_(rows, columns)] = block
                if shift is None:
                    matrix[np.ix_(columns, rows)] = block.T
        return matrix


def _overlapping(first: _Group, second: _Group, shift: Array) -> tuple[Array, Array]:
    """The pairs of primitives that matter: a b R^2 / (a + b) < L, or R^2 < L / a + L / b."""
    left, right = first.centres - shift[:, None], second.centres
    own_left = (left * left).sum(axis=0) - _NO_OVERLAP / first.exponents
    own_right = (right * right).sum(axis=0) - _NO_OVERLAP / second.exponents
    rows, columns = np.nonzero(2 * left.T @ right - own_right > own_left[:, None])
    return rows, columns


def _group_overlap(
    first: _Group, second: _Group, shift: Array, rows: Array, columns: Array
) -> Array:
    """(first's functions, second's), summed over the pairs of primitives (rows, columns)."""
    a, b = first.exponents[rows], second.exponents[columns]  # (pairs,)
    inverse = 1 / (a + b)
    apart = second.centres.take(columns, 1) + shift[:, None] - first.centres.take(rows, 1)
    s_type = np.exp(-a * b * inverse * (apart * apart).sum(axis=0)) * inverse * np.sqrt(inverse)
    s_type *= np.pi**1.5 * first.coefficients[rows] * second.coefficients[columns]

    # Obara-Saika, for x, y and z at once, relative to the s-type overlap:
    # I(i+1, j) = PA I(i, j) + (i I(i-1, j) + j I(i, j-1)) / 2p, and likewise with PB.
    table: dict[tuple[int, int], Array] = {(0, 0): np.ones((3, 1))}
    for i, j in list(np.ndindex(first.l + 1, second.l + 1))[1:]:
        m, n, pull = (i, j - 1, -a) if j else (i - 1, j, b)
        value = pull * inverse * apart * table[m, n]
        for count, lower in ((m, (m - 1, n)), (n, (m, n - 1))):
            if count:
                value += count / 2 * inverse * table[lower]
        table[i, j] = value

    shape = len(first.functions), len(second.functions)
    shell_pair = first.shell[rows] * shape[1] + second.shell[columns]

    def contracted(left: tuple[int, ...], right: tuple[int, ...]) -> Array:
        value = s_type
        for axis, powers in enumerate(zip(left, right)):
            if any(powers):
                value = value * table[powers][axis]
        return np.bincount(shell_pair, value, math.prod(shape)).reshape(shape)

    cartesian = np.array(
        [[contracted(left, right) for right in monomials(second.l)] for left in monomials(first.l)]
    )
    half = np.einsum("nb,abst->astn", second.angular, cartesian)
    block = np.einsum("ma,astn->smtn", first.angular, half)
    return block.reshape(first.functions.size, second.functions.size)
