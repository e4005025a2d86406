"""A minimal basis within a run's own: a radial function for each shell that the free atom fills.

Bond strengths in a larger basis mean nothing: in N2 the same ICOHP grows eightfold with it.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.model.orbitals import SHELL_LETTERS, OrbitalList, States, density_components
from chargetool.model.system import System
from chargetool.numerics.algebra.matrices import overlap_power
from chargetool.numerics.atoms.configurations import lowest_valence_n, valence_shells
from chargetool.numerics.atoms.harmonics import (
    harmonic_coefficients,
    harmonic_name,
    m_values,
    monomials,
)
from chargetool.numerics.gaussians.shells import angular_norm

# A label, such as `3dxy(2)`: the shell, the angular function, and which zeta it is.
_LABEL = re.compile(r"\d*[a-zA-Z]_?(?P<angular>.*?)(?:\((?P<zeta>\d+)\))?")


@dataclass(frozen=True, eq=False)
class _Shell:
    """One radial function with its 2l + 1 angular ones."""

    rows: Array  # of the run's orbitals that it is made of
    vectors: Array  # (rows, 2l + 1)
    m: list[int]  # of each vector
    zeta: int = 1


@dataclass(frozen=True, eq=False)
class MinimalBasis:
    orbitals: OrbitalList  # by atom, and within it by l
    n: Array  # (orbitals,) the free atom's shell that each stands for
    m: Array
    choice: Array | None  # B (the run's orbitals, these); None if they are `rows` of the run's
    rows: Array | None

    def restricted(self, matrix: Array) -> Array:
        """B^T times a matrix whose rows are the run's orbitals."""
        return matrix[self.rows] if self.choice is None else self.choice.T @ matrix

    def by_element(self, system: System) -> dict[str, str]:
        """Such as {"Zn": "s1d1"}."""
        found: dict[str, str] = {}
        for atom in np.unique(self.orbitals.atom).tolist():
            assert self.orbitals.l is not None
            counts = Counter(self.orbitals.l[self.orbitals.atom == atom].tolist())
            text = "".join(
                f"{SHELL_LETTERS[l]}{n // (2 * l + 1)}" for l, n in sorted(counts.items())
            )
            found.setdefault(system.symbols[atom], text)
        return found


def minimal_basis(
    system: System,
    orbitals: OrbitalList,
    chosen: Mapping[str, Mapping[int, int]] | None,
    molecule: States | None,
) -> MinimalBasis:
    """`chosen` are counts by element and l that replace the usual ones; None keeps every function.

    Of a `molecule` the most occupied natural functions are kept, and otherwise the first ones.
    """
    orbitals.shells()  # raises if the angular momenta are unknown
    natural = None if molecule is None else _NaturalFunctions(molecule)
    kept: list[tuple[int, int, int, _Shell]] = []  # atom, l, n
    for atom, l, shells in _by_atom_and_l(orbitals):
        count = len(shells) if chosen is None else _count(system, atom, l, chosen)
        if count < len(shells):
            by_zeta = sorted(shells, key=lambda shell: shell.zeta)
            shells = natural.most_occupied(shells, count) if natural else by_zeta[:count]
        first_n = _lowest_n(system, atom, l)
        kept += [(atom, l, n, shell) for n, shell in enumerate(shells, first_n)]
    if not kept:
        raise OptionError("--basis leaves no orbital", "Keep one at least.")

    rows = [(atom, l, n, m) for atom, l, n, shell in kept for m in shell.m]
    atoms, ls, ns, ms = np.array(rows).T
    labels = [f"{n}{SHELL_LETTERS[l]}{harmonic_name(l, m)}" for _, l, n, m in rows]
    listed, shells = OrbitalList(atoms, ls, labels), [shell for *_, shell in kept]
    if all(np.array_equal(shell.vectors, np.eye(len(shell.m))) for shell in shells):
        return MinimalBasis(listed, ns, ms, None, np.concatenate([s.rows for s in shells]))
    choice, start = np.zeros((len(orbitals), len(rows))), 0
    for shell in shells:
        choice[shell.rows, start : start + len(shell.m)] = shell.vectors
        start += len(shell.m)
    return MinimalBasis(listed, ns, ms, choice, None)


def _count(system: System, atom: int, l: int, chosen: Mapping[str, Mapping[int, int]]) -> int:
    if system.ghosts[atom]:
        return 0
    if not system.valence_known:
        raise InputError("the valences are not known, and set the basis", "Give --valence.")
    usual = sum(
        shell[1] == l for shell in valence_shells(system.numbers[atom], system.valence[atom])
    )
    return chosen.get(system.symbols[atom], {}).get(l, usual)


def _lowest_n(system: System, atom: int, l: int) -> int:
    if not system.valence[atom] > 0:
        return l + 1
    return lowest_valence_n(system.numbers[atom], system.valence[atom], l)


def _by_atom_and_l(orbitals: OrbitalList) -> Iterator[tuple[int, int, list[_Shell]]]:
    atoms, ls, group = orbitals.shells()
    order = np.argsort(group, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
    for atom, l, rows in zip(atoms.tolist(), ls.tolist(), members):
        shells = []
        while len(rows):
            shells.append(_first_shell(l, rows, orbitals))
            rows = rows[len(shells[-1].rows) :]
        yield atom, l, shells


def _first_shell(l: int, rows: Array, orbitals: OrbitalList) -> _Shell:
    """The one that these rows start with. A Cartesian shell is made pure."""
    parsed = [_LABEL.fullmatch(orbitals.labels[row]) for row in rows[: len(monomials(l))]]
    names = [found["angular"] if found else "" for found in parsed]
    zeta = int(parsed[0]["zeta"] or 1) if parsed[0] else 1
    powers = [(name.count("x"), name.count("y"), name.count("z")) for name in names]
    if l > 1 and sorted(powers) == sorted(monomials(l)):
        columns = [monomials(l).index(own) for own in powers]
        vectors = harmonic_coefficients(l)[:, columns] * list(map(angular_norm, powers))
        return _Shell(rows[: len(powers)], vectors.T, m_values(l), zeta)
    if len(rows) < 2 * l + 1:
        raise InputError("a shell of the basis lacks some of its functions", "Use a Molden file.")
    m_of = {harmonic_name(l, m): m for m in m_values(l)}
    named = [m_of[name] for name in names[: 2 * l + 1] if name in m_of]
    m = named if sorted(named) == sorted(m_values(l)) else m_values(l)
    return _Shell(rows[: 2 * l + 1], np.eye(2 * l + 1), m, zeta)


class _NaturalFunctions:
    """Solves (S P S) v = n S v within an atom's functions of one l, averaged over m."""

    def __init__(self, molecule: States) -> None:
        self._overlap = overlap = molecule.overlap.real
        self._filled = overlap @ density_components(molecule.channels)[0].real @ overlap

    def most_occupied(self, shells: list[_Shell], count: int) -> list[_Shell]:
        rows, m = np.concatenate([shell.rows for shell in shells]), shells[0].m
        functions, start = np.zeros((len(m), len(rows), len(shells))), 0  # for each m
        for column, shell in enumerate(shells):
            in_order = shell.vectors[:, list(map(shell.m.index, m))]
            functions[:, start : start + len(shell.rows), column] = in_order.T
            start += len(shell.rows)
        overlap, filled = (
            (functions.transpose(0, 2, 1) @ matrix[np.ix_(rows, rows)] @ functions).mean(axis=0)
            for matrix in (self._overlap, self._filled)
        )
        whitening, _ = overlap_power(overlap, -0.5)
        vectors = whitening @ np.linalg.eigh(whitening @ filled @ whitening)[1][:, ::-1]
        return [_Shell(rows, (functions @ vector).T, m) for vector in vectors.T[:count]]
