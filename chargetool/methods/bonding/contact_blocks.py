"""Matrices in real space, as a block for each contact, and their average over a run's symmetry.

    M(T) = Re sum over k of w_k exp(-2 pi i k.T) M(k)       rows on atom i, columns on atom j

Blocks are padded with zeros to the largest number of orbitals on an atom. With reduced k-points
the matrices must be averaged before they are multiplied: M_ij(T) is the mean over the operations
of D_i^T M_i'j'(T') D_j, where D turns each shell.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.model.orbitals import OrbitalList
from chargetool.model.symmetry import Symmetry
from chargetool.model.system import System
from chargetool.numerics.atoms.harmonics import condon_shortley, rotation_matrices
from chargetool.numerics.lattices.contacts import Contacts

_MARGIN = 0.25  # bohr beyond the cutoff, so that every operation finds its image of a contact
_ELEMENTS_AT_ONCE = 2**21


@dataclass(frozen=True, eq=False)
class _Operation:
    atoms: Array  # (atoms,) where each is sent
    rows: Array  # (contacts,) where each is sent
    reverses: Array  # (contacts,) bool: its image is listed from the other end
    turn: Array  # D (atoms, width, width)


class ContactBlocks:
    """`contacts` are those within the cutoff and a margin, and each atom with itself."""

    def __init__(
        self, system: System, orbitals: OrbitalList, cutoff: float, symmetry: Symmetry | None
    ) -> None:
        self._system, self._orbitals, atoms = system, orbitals, np.arange(len(system))
        near = Contacts.within(system.positions, system.cell, cutoff + _MARGIN)
        own = Contacts(atoms, atoms, np.zeros((len(atoms), 3), int))
        self.contacts, rows = Contacts.joined([own, near]).distinct()
        self.on_site = rows[: len(atoms)]  # (atoms,) the row of each one's own block
        self.vectors = self.contacts.vectors(system.positions, system.cell)

        counts = np.bincount(orbitals.atom, minlength=len(system))
        places = np.arange(counts.max())
        self.is_orbital = places < counts[:, None]  # (atoms, width)
        # The padding points to a further row of zeros.
        self._rows = np.where(self.is_orbital, (np.cumsum(counts) - counts)[:, None] + places, -1)
        self._stages = [[self._operation(*each) for each in stage] for stage in _stages(symmetry)]

    def by_atom(self, columns: Array) -> Array:
        """(atoms, width, columns) from (orbitals, columns)."""
        return np.pad(columns, [(0, 1), (0, 0)])[self._rows]

    def at_k(self, matrix: Array, kpoint: Array) -> Array:
        """(contacts, width, width): this k-point's term, without its weight."""
        rows, columns = self._rows[self.contacts.i], self._rows[self.contacts.j]
        blocks = np.pad(matrix, (0, 1))[rows[:, :, None], columns[:, None]]
        return (blocks * self._phases(kpoint)[:, None, None]).real

    def by_state(self, u: Array, factor: Array, kpoint: Array, rows: Array) -> Array:
        """(rows, states): the sum over each block of `factor` times a state's own u u^H."""
        padded, phases = self.by_atom(u), self._phases(kpoint)
        parts = []
        for own in np.array_split(rows, 1 + len(rows) * padded[0].size // _ELEMENTS_AT_ONCE):
            right = factor[own] @ padded[self.contacts.j[own]].conj()
            sums = np.einsum("cms,cms->cs", padded[self.contacts.i[own]], right)
            parts.append((phases[own, None] * sums).real)
        return np.concatenate(parts)

    def _phases(self, kpoint: Array) -> Array:
        return np.real_if_close(np.exp(-2j * np.pi * self.contacts.image @ kpoint))

    def averaged(self, blocks: Array) -> Array:
        """For (contacts, width, width)."""
        for stage in self._stages:
            total = np.zeros_like(blocks)
            for op in stage:
                image = blocks[op.rows]
                image[op.reverses] = image[op.reverses].transpose(0, 2, 1)
                total += (
                    op.turn[self.contacts.i].transpose(0, 2, 1) @ image @ op.turn[self.contacts.j]
                )
            blocks = total / len(stage)
        return blocks

    def averaged_numbers(self, values: Array) -> Array:
        """For (contacts, ...), which no rotation changes."""
        for stage in self._stages:
            values = np.asarray(sum(values[op.rows] for op in stage)) / len(stage)
        return values

    def orbital_weights(self, u: Array) -> Array:
        """(orbitals, states): |u|^2 of each orbital, averaged over the rotated states."""
        padded = self.by_atom(u)
        if not self._stages:
            return np.abs(padded[self.is_orbital]) ** 2
        translations, rotations = self._stages
        turned = sum(np.abs(op.turn.transpose(0, 2, 1) @ padded[op.atoms]) ** 2 for op in rotations)
        total = np.asarray(sum(np.asarray(turned)[op.atoms] for op in translations))
        return total[self.is_orbital] / (len(translations) * len(rotations))

    def _operation(self, rotation: Array, atoms: Array) -> _Operation:
        contacts, system = self.contacts, self._system
        ends = atoms[contacts.i], atoms[contacts.j]
        images = Contacts.along(*ends, self.vectors @ rotation.T, system.positions, system.cell)
        together, rows = Contacts.joined([contacts, images]).distinct()
        # An image beyond the margin is that of a contact beyond the cutoff, which no one reads.
        own_row = np.zeros(len(together), int)
        own_row[rows[: len(contacts)]] = np.arange(len(contacts))
        return _Operation(
            atoms, own_row[rows[len(contacts) :]], images.are_reversed(), self._turn(rotation)
        )

    def _turn(self, rotation: Array) -> Array:
        """D for each atom. Its shells are those of plane waves: see `LocalOrbitals.symmetry`."""
        assert self._orbitals.l is not None
        width = self.is_orbital.shape[1]
        turn, (atoms, places) = (
            np.zeros((len(self._rows), width, width)),
            np.nonzero(self.is_orbital),
        )
        for l in np.unique(self._orbitals.l).tolist():
            sign, own = (
                condon_shortley(l),
                np.flatnonzero(self._orbitals.l == l).reshape(-1, 2 * l + 1),
            )
            d = rotation_matrices(l, rotation[None])[0] * sign * sign[:, None]
            turn[atoms[own][:, :, None], places[own][:, :, None], places[own][:, None]] = d
        return turn


def _stages(symmetry: Symmetry | None) -> Iterator[list[tuple[Array, Array]]]:
    """The pure translations, then one operation for each rotation, as matrices and atom maps.

    Averaging over both in turn is averaging over all, which a supercell has thousands of.
    """
    if symmetry is None:
        return
    operations = list(zip(symmetry.rotations, symmetry.atom_maps))
    yield [each for each in operations if np.allclose(each[0], np.eye(3), atol=1e-3)]
    same = np.abs(
        symmetry.rotations[:, None] - np.unique(symmetry.rotations.round(2) + 0.0, axis=0)
    )
    yield [operations[first] for first in np.unique((same.max(axis=(2, 3)) < 0.05).argmax(axis=0))]
