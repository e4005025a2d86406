"""H0, S and the repulsion of a geometry from Slater-Koster tables, with their gradients."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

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
    def __init__(
        self, system: System, tables: SlaterKosterTables, max_l: Mapping[str, str]
    ) -> None:
        symbols = np.array(system.symbols)
        elements = list(dict.fromkeys(system.symbols))
        pairs = {(a, b): tables.pair(a, b) for a in elements for b in elements}
        self.tables = list(pairs.values())
        top = {a: _highest_l(pairs[a, a], max_l.get(a)) for a in elements}
        self.max_l = {a: SHELL_LETTERS[top[a]] for a in top}
        free: dict[str, FreeAtom] = {a: own for a in elements if (own := pairs[a, a].atom)}
        self.valence = np.array([free[a].occupations[: top[a] + 1].sum() for a in symbols])
        self.hubbard = np.array([free[a].hubbard[0] for a in symbols])

        shells = [(n, l) for n, a in enumerate(symbols) for l in range(top[a] + 1)]
        listed = [
            (n, l, SHELL_LETTERS[l] + harmonic_name(l, m)) for n, l in shells for m in m_values(l)
        ]
        atom, l, labels = zip(*listed)
        self.orbitals = OrbitalList(np.array(atom), np.array(l), labels)
        require_memory(80 * len(atom) ** 2, f"a Hamiltonian of {len(atom)} orbitals")
        self._on_site = np.array([free[symbols[n]].energies[l] for n, l, _ in listed])
        first = np.searchsorted(self.orbitals.atom, np.arange(len(system)))

        all_i, all_j, all_vectors = pairs_within(
            system.positions, system.cell, max(map(_reach, pairs.values()))
        )
        r = np.linalg.norm(all_vectors, axis=1)
        self._count, self._bonds = len(system), []
        for (a, b), table in pairs.items():
            reach = max(_reach(table), _reach(pairs[b, a]))
            chosen = (symbols[all_i] == a) & (symbols[all_j] == b) & (r < reach)
            i, j, vectors = all_i[chosen], all_j[chosen], all_vectors[chosen]
            if not len(i):
                continue
            if r[chosen][closest := r[chosen].argmin()] < table.shortest:
                raise InputError(
                    f"atoms {system.name(i[closest])} and {system.name(j[closest])} are too close: "
                    f"{r[chosen].min() * BOHR:.3f} angstrom apart, and their table starts at "
                    f"{table.shortest * BOHR:.3f}",
                    "Look for an atom that is listed twice.",
                )
            translations = vectors - system.positions[j] + system.positions[i]
            rows = first[i, None, None] + np.arange((top[a] + 1) ** 2)[:, None]
            columns = first[j, None, None] + np.arange((top[b] + 1) ** 2)
            self._bonds.append(
                _Bonds(
                    table, pairs[b, a], (top[a], top[b]), i, j, vectors, translations, rows, columns
                )
            )
        self._blocks = [bonds.blocks() for bonds in self._bonds]

    def matrices(self, kpoint: Array) -> tuple[Array, Array]:
        """H0(k) and S(k), real where the phases are."""
        size = len(self.orbitals)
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
        for kpoint, matrices in weights:
            for bonds, total in zip(self._bonds, sums):
                phases = bonds.phases(kpoint)
                for kind, matrix in enumerate(matrices):
                    total[:, kind] += (matrix[bonds.columns, bonds.rows] * phases).real
        gradient = np.zeros((self._count, 3))
        for bonds, blocks, total in zip(self._bonds, self._blocks, sums):
            pairs = two_centre.block_gradients(total, blocks, bonds.blocks(1), bonds.vectors)
            _add_pair_gradient(gradient, bonds, pairs)
        return gradient


def _add_pair_gradient(gradient: Array, bonds: _Bonds, by_vector: Array) -> None:
    np.add.at(gradient, bonds.j, by_vector)
    np.add.at(gradient, bonds.i, -by_vector)


def _reach(table: PairTable) -> float:
    integrals = len(table.integrals) * table.step + two_centre.TAIL
    return max(integrals, table.repulsion.edges[-1] if table.repulsion else 0.0)


def _highest_l(table: PairTable, given: str | None) -> int:
    """The format does not say; the sigma overlap of dd, else pp, shows it beyond 2 bohr."""
    if given is not None:
        if given.lower() not in ("s", "p", "d"):
            raise OptionError(
                f"--max-l cannot be {given!r}: f shells are not supported", "Give s, p or d."
            )
        return SHELL_LETTERS.index(given.lower())
    far = table.integrals[int(max(2.0, table.shortest) / table.step) :, 1]
    return 2 if far[:, 0].any() else 1 if far[:, 5].any() else 0


def warn_of_tables(tables: list[PairTable], notes: Notes) -> None:
    if any(table.third_order for table in tables):
        notes.warnings.append("These tables were made for DFTB3, but are run at second order.")
    if bare := [table.name for table in tables if table.repulsion is None]:
        notes.warnings.append(
            f"There is no repulsion in {', '.join(bare)}: the charges stand, but total energies "
            "and forces lack it. Check that the files are whole."
        )


def _repulsion(repulsion: Repulsion, r: Array) -> Array:
    """(2, n): the value and the slope."""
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
