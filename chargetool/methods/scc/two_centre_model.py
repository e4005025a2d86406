"""H0, S and the repulsion of a geometry from Slater-Koster tables, with their gradients."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.limits import require_memory
from chargetool.model.notes import Notes
from chargetool.model.orbitals import SHELL_LETTERS, OrbitalList
from chargetool.model.system import System
from chargetool.model.tight_binding import FreeAtom, PairTable, Repulsion, SlaterKosterTables
from chargetool.numerics.atoms.harmonics import harmonic_name, m_values
from chargetool.numerics.lattices.images import pairs_within
from chargetool.numerics.tight_binding import two_centre
from chargetool.units import BOHR

_PLACEHOLDERS_END = 2.0  # bohr; nearer, a table may hold any filler


@dataclass(frozen=True, eq=False)
class _Bonds:
    """All ordered pairs of atoms of two given elements."""

    forward: PairTable
    backward: PairTable
    top: tuple[int, int]  # the highest l of each
    i: Array
    j: Array
    vectors: Array
    translations: Array  # (pairs, 3) the lattice vector of j's image
    rows: Array  # (pairs, orbitals of i, 1)
    columns: Array  # (pairs, 1, orbitals of j)

    def blocks(self, derivative: int = 0) -> Array:
        """(pairs, 2, rows, columns): H0 and S, or their derivatives along the bond."""
        r = np.linalg.norm(self.vectors, axis=1)
        forward, backward = (
            two_centre.interpolate_table(table.integrals, table.step, r, derivative)
            for table in (self.forward, self.backward)
        )
        frame = two_centre.bond_frame_blocks(forward, backward, self.top)
        return two_centre.to_laboratory(frame, self.vectors)

    def phases(self, kpoint: Array) -> Array:
        return np.real_if_close(np.exp(1j * self.translations @ kpoint), tol=1e6)[:, None, None]


class TwoCentreModel:
    """A geometry with its tables. `max_l` overrules an element's highest shell, by its letter."""

    def __init__(
        self, system: System, tables: SlaterKosterTables, max_l: Mapping[str, str]
    ) -> None:
        symbols, elements = system.symbols, list(dict.fromkeys(system.symbols))
        pairs = {(a, b): tables.pair(a, b) for a in elements for b in elements}
        top = {a: _highest_l(pairs[a, a], max_l.get(a)) for a in elements}
        free: dict[str, FreeAtom] = {a: own for a in elements if (own := pairs[a, a].atom)}
        self.tables = list(pairs.values())
        self.max_l = {a: SHELL_LETTERS[top[a]] for a in top}
        self.valence = np.array([free[a].occupations[: top[a] + 1].sum() for a in symbols])
        self.hubbard = np.array([free[a].hubbard[0] for a in symbols])  # that of the s shell

        self.orbitals = _orbital_list([top[a] for a in symbols])
        size = len(self.orbitals)
        require_memory(80 * size**2, f"a Hamiltonian of {size} orbitals")
        self._on_site = np.array(
            [free[a].energies[l] for a in symbols for l in range(top[a] + 1) for _ in m_values(l)]
        )
        self._count, cell = len(system), system.cell
        self._reciprocal = np.zeros((3, 3)) if cell is None else 2 * np.pi * np.linalg.inv(cell).T
        self._bonds = list(_bonds_by_elements(system, pairs, top, self.orbitals))
        self._blocks = [bonds.blocks() for bonds in self._bonds]

    def matrices(self, fractional: Array) -> tuple[Array, Array]:
        """H0(k) and S(k) at a k-point, real where the phases are."""
        size, kpoint = len(self.orbitals), fractional @ self._reciprocal
        result = [np.diag(self._on_site), np.eye(size)]
        for bonds, blocks in zip(self._bonds, self._blocks):
            where, phases = (bonds.rows * size + bonds.columns).ravel(), bonds.phases(kpoint)
            for kind in range(2):
                values = (blocks[:, kind] * phases).ravel()
                added = np.bincount(where, values.real, size * size)
                if np.iscomplexobj(values):
                    added = added + 1j * np.bincount(where, values.imag, size * size)
                result[kind] = result[kind] + added.reshape(size, size)
        # The tables A-B and B-A can differ in their last digits.
        hamiltonian, overlap = ((matrix + matrix.conj().T) / 2 for matrix in result)
        return hamiltonian, overlap

    @cached_property
    def repulsion(self) -> tuple[float, Array]:
        """The energy and its gradient (atoms, 3)."""
        energy, gradient = 0.0, np.zeros((self._count, 3))
        for bonds in self._bonds:
            if bonds.forward.repulsion is not None:
                r = np.linalg.norm(bonds.vectors, axis=1)
                value, slope = _repulsion(bonds.forward.repulsion, r)
                energy += value.sum() / 2
                _add_pair_gradient(gradient, bonds, (slope / (2 * r))[:, None] * bonds.vectors)
        return energy, gradient

    def gradient(self, weights: Iterable[tuple[Array, Sequence[Array]]]) -> Array:
        """Of the sum over k of tr(X H0(k)) + tr(Y S(k)), for items (k, (X, Y)) at fixed X and Y."""
        sums = [np.zeros_like(blocks) for blocks in self._blocks]
        for fractional, matrices in weights:
            for bonds, total in zip(self._bonds, sums):
                phases = bonds.phases(fractional @ self._reciprocal)
                for kind, matrix in enumerate(matrices):
                    total[:, kind] += (matrix[bonds.columns, bonds.rows] * phases).real
        gradient = np.zeros((self._count, 3))
        for bonds, blocks, total in zip(self._bonds, self._blocks, sums):
            pairs = two_centre.block_gradients(total, blocks, bonds.blocks(1), bonds.vectors)
            _add_pair_gradient(gradient, bonds, pairs)
        return gradient


def _orbital_list(highest_l: list[int]) -> OrbitalList:
    """One shell of each l up to the atom's highest."""
    rows = [
        (atom, l, SHELL_LETTERS[l] + harmonic_name(l, m))
        for atom, top in enumerate(highest_l)
        for l in range(top + 1)
        for m in m_values(l)
    ]
    atoms, ls, labels = zip(*rows)
    return OrbitalList(np.array(atoms), np.array(ls), labels)


def _bonds_by_elements(
    system: System,
    pairs: Mapping[tuple[str, str], PairTable],
    top: Mapping[str, int],
    orbitals: OrbitalList,
) -> Iterator[_Bonds]:
    """The pairs of atoms, images included, that lie within their tables' reach."""
    symbols = np.array(system.symbols)
    first_orbital = np.searchsorted(orbitals.atom, np.arange(len(system)))
    longest = max(map(_reach, pairs.values()))
    all_i, all_j, all_vectors = pairs_within(system.positions, system.cell, longest)
    r = np.linalg.norm(all_vectors, axis=1)
    for (a, b), table in pairs.items():
        reach = max(_reach(table), _reach(pairs[b, a]))
        chosen = (symbols[all_i] == a) & (symbols[all_j] == b) & (r < reach)
        if not chosen.any():
            continue
        i, j, vectors = all_i[chosen], all_j[chosen], all_vectors[chosen]
        if r[chosen][closest := r[chosen].argmin()] < table.shortest:
            raise InputError(
                f"atoms {system.name(i[closest])} and {system.name(j[closest])} are too close: "
                f"{r[chosen].min() * BOHR:.3f} angstrom apart, and their table starts at "
                f"{table.shortest * BOHR:.3f}",
                "Look for an atom that is listed twice.",
            )
        yield _Bonds(
            forward=table,
            backward=pairs[b, a],
            top=(top[a], top[b]),
            i=i,
            j=j,
            vectors=vectors,
            translations=vectors - system.positions[j] + system.positions[i],
            rows=first_orbital[i, None, None] + np.arange((top[a] + 1) ** 2)[:, None],
            columns=first_orbital[j, None, None] + np.arange((top[b] + 1) ** 2),
        )


def _add_pair_gradient(gradient: Array, bonds: _Bonds, by_vector: Array) -> None:
    np.add.at(gradient, bonds.j, by_vector)
    np.add.at(gradient, bonds.i, -by_vector)


def _reach(table: PairTable) -> float:
    """In bohr, of its integrals with their tail, or of its repulsion."""
    integrals = len(table.integrals) * table.step + two_centre.TAIL
    return max(integrals, table.repulsion.edges[-1] if table.repulsion else 0.0)


def _highest_l(table: PairTable, given: str | None) -> int:
    """An element's highest shell. The format does not say, but its own sigma overlaps show it."""
    if given is not None:
        if given.lower() not in ("s", "p", "d"):
            raise OptionError(
                f"--max-l cannot be {given!r}: f shells are not supported", "Give s, p or d."
            )
        return SHELL_LETTERS.index(given.lower())
    overlaps = table.integrals[int(max(_PLACEHOLDERS_END, table.shortest) / table.step) :, 1]
    sigma = {l: overlaps[:, two_centre.COLUMNS[l, l]][:, 0] for l in (2, 1)}
    return next((l for l in sigma if sigma[l].any()), 0)


def warn_of_tables(tables: list[PairTable], notes: Notes) -> None:
    """Warn of tables that were made for third order, or that lack their repulsion."""
    if any(table.third_order for table in tables):
        notes.warnings.append("These tables were made for DFTB3, but are run at second order.")
    if bare := [table.name for table in tables if table.repulsion is None]:
        notes.warnings.append(
            f"There is no repulsion in {', '.join(bare)}: the charges stand, but total energies "
            "and forces lack it. Check that the files are whole."
        )


def _repulsion(repulsion: Repulsion, r: Array) -> Array:
    """(2, n): the value and the slope. A spline, and exp(b - a r) + c before its first knot."""
    interval = np.clip(
        np.searchsorted(repulsion.edges, r, side="right") - 1, 0, len(repulsion.origins) - 1
    )
    coefficients, x = repulsion.coefficients[interval].T, r - repulsion.origins[interval]
    result = np.array(
        [polynomial.polyval(x, polynomial.polyder(coefficients, n), tensor=False) for n in range(2)]
    )
    a, b, c = repulsion.head
    short = r < repulsion.edges[0]
    exponential = np.exp(b - a * r[short])
    result[:, short] = exponential + c, -a * exponential
    return result * (r < repulsion.edges[-1])
