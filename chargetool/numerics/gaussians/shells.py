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
    starts: Array  # (shells,): first primitive of each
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
                    np.cumsum([0, *lengths[:-1]]),
                    np.concatenate([shell.exponents for shell in members]),
                    np.concatenate([shell.unit_coefficients() for shell in members]),
                    positions[np.repeat([shell.atom for shell in members], lengths)].T,
                )
                self._groups.append(group)

    def overlap(self, shift: Array | None = None) -> Array:
        """<m(r)|n(r - shift)>."""
        matrix = np.empty((self.size, self.size))
        for index, first in enumerate(self._groups):
            for second in self._groups[index if shift is None else 0 :]:
                block = _group_overlap(first, second, np.zeros(3) if shift is None else shift)
                rows, columns = first.functions.ravel(), second.functions.ravel()
                matrix[np.ix_(rows, columns)] = block
                if shift is None:
                    matrix[np.ix_(columns, rows)] = block.T
        return matrix


def _group_overlap(first: _Group, second: _Group, shift: Array) -> Array:
    a, b = first.exponents[:, None], second.exponents
    inverse = 1 / (a + b)
    apart = (second.centres + shift[:, None])[:, None, :] - first.centres[:, :, None]
    # Cut at e^-200: smaller numbers would only be slow.
    decay = np.maximum(-a * b * inverse * (apart * apart).sum(axis=0), -200)
    s_type = np.exp(decay) * inverse * np.sqrt(inverse)
    s_type *= np.pi**1.5 * first.coefficients[:, None] * second.coefficients

    # Obara-Saika, for x, y and z at once, relative to the s-type overlap:
    # I(i+1, j) = PA I(i, j) + (i I(i-1, j) + j I(i, j-1)) / 2p, and likewise with PB.
    table: dict[tuple[int, int], Array] = {(0, 0): np.ones((3, 1, 1))}
    for i, j in list(np.ndindex(first.l + 1, second.l + 1))[1:]:
        m, n, pull = (i, j - 1, -a) if j else (i - 1, j, b)
        value = pull * inverse * apart * table[m, n]
        for count, lower in ((m, (m - 1, n)), (n, (m, n - 1))):
            if count:
                value += count / 2 * inverse * table[lower]
        table[i, j] = value

    def contracted(left: tuple[int, ...], right: tuple[int, ...]) -> Array:
        value = s_type
        for axis, powers in enumerate(zip(left, right)):
            if any(powers):
                value = value * table[powers][axis]
        return np.add.reduceat(np.add.reduceat(value, second.starts, axis=1), first.starts)

    cartesian = np.array(
        [[contracted(left, right) for right in monomials(second.l)] for left in monomials(first.l)]
    )
    half = np.einsum("nb,abst->astn", second.angular, cartesian)
    block = np.einsum("ma,astn->smtn", first.angular, half)
    return block.reshape(first.functions.size, second.functions.size)
