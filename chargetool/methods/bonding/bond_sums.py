"""The two passes over the k-points that give a run's bonding: its integrals, then its curves.

With Q = S^-1/2 P S^-1/2, and sums element by element over a contact's block and over the spins:

    ICOHP = sum of P H        ICOOP = sum of Q S        ICOBI = (2 / c) sum of P P

c is the electrons in a full state. Mulliken's ICOHP is the sum of Q (S^1/2 H S^1/2 - E_F S). For a
curve, the first factor is replaced by one state's term in it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.bonding.contact_blocks import ContactBlocks
from chargetool.methods.bonding.energy_axis import EnergyAxis
from chargetool.methods.bonding.orthonormal_states import (
    KPoint,
    OrthonormalStates,
    in_minimal_basis,
)
from chargetool.model.result import Curves
from chargetool.quantities.orbitals.minimal_basis import MinimalBasis
from chargetool.quantities.orbitals.spectrum import Spectrum
from chargetool.runtime import tracked

_BYTES_KEPT = 2**25  # of k-points, which the second pass then need not make again


class BondSums:
    """The constructor makes the first pass. Arrays by contact follow `blocks.contacts`."""

    def __init__(
        self,
        spectrum: Spectrum,
        basis: MinimalBasis,
        blocks: ContactBlocks,
        *,
        mulliken: bool,
        projected: bool,
    ) -> None:
        self._spectrum, self._basis, self._blocks = spectrum, basis, blocks
        self._mulliken, self._projected = mulliken, projected
        self._kept: list[KPoint] = []
        self.has_energies = spectrum.fermi_level is not None and not spectrum.restricted_open_shell
        self.spilled = self.uncovered = self.band_energy = 0.0
        self.fewest_states = np.inf
        self.gross = np.zeros(len(basis.orbitals))  # Mulliken's populations, not yet averaged

        sums: dict[tuple[str, int], Array] = defaultdict(lambda: np.zeros(()))
        for weight, kpoint, at_k in self._kpoints("bonding"):
            self.fewest_states = min(self.fewest_states, at_k.fewest_states)
            for spin, states in enumerate(at_k.spins):
                matrices = self._matrices(at_k, states)
                self._add_totals(weight, states, matrices)
                for name, matrix in matrices.items():
                    sums[name, spin] = sums[name, spin] + weight * blocks.at_k(matrix, kpoint)
        # By name, (spins, contacts, width, width).
        self._real_space = {
            name: np.array([blocks.averaged(sums[name, s]) for s in range(len(spectrum.channels))])
            for name in {name for name, _ in sums}
        }

    def _kpoints(self, label: str) -> Iterator[tuple[float, Array, KPoint]]:
        mesh = self._spectrum.mesh
        for k in tracked(range(len(mesh)), label, len(mesh)):
            if k < len(self._kept):
                at_k = self._kept[k]
            else:
                at_k = in_minimal_basis(
                    mesh.at(k), self._basis, self._spectrum.capacity, self._projected
                )
                if k == len(self._kept) and (k + 1) * at_k.size <= _BYTES_KEPT:
                    self._kept.append(at_k)
            yield mesh.weights[k], mesh.kpoints[k], at_k

    def _matrices(self, at_k: KPoint, states: OrthonormalStates) -> dict[str, Array]:
        p = states.density()
        found = {"P": p, "Q": at_k.inverse_root @ p @ at_k.inverse_root, "S": at_k.overlap}
        if self.has_energies:
            found["H"] = states.hamiltonian()
            if self._mulliken:
                shift = self._spectrum.fermi_level * at_k.overlap
                found["H"] = at_k.root @ found["H"] @ at_k.root - shift
        return found

    def _add_totals(
        self, weight: float, states: OrthonormalStates, matrices: dict[str, Array]
    ) -> None:
        self.spilled += weight * states.spilled
        self.uncovered += weight * states.uncovered / len(self._spectrum.channels)
        self.gross += weight * np.einsum("mn,nm->m", matrices["Q"], matrices["S"]).real
        if self.has_energies:
            left = matrices["Q" if self._mulliken else "P"]
            self.band_energy += weight * np.vdot(left, matrices["H"]).real

    def _factors(self) -> dict[str, tuple[str, Array]]:
        """For each kind of sum: the matrix that is resolved by state, and the other factor."""
        real = self._real_space
        factors = {"cohp": ("Q" if self._mulliken else "P", real["H"])} if "H" in real else {}
        bond_index = 2 / self._spectrum.capacity * real["P"]
        return factors | {"coop": ("Q", real["S"]), "cobi": ("P", bond_index)}

    def integrals(self) -> dict[str, Array]:
        """(spins, contacts) under "cohp", "coop" and "cobi"."""
        return {
            name: np.einsum("scmn,scmn->sc", self._real_space[first], second)
            for name, (first, second) in self._factors().items()
        }

    def populations(self) -> Array:
        """(spins, atoms): Lowdin's."""
        return np.einsum("samm->sa", self._real_space["P"][:, self._blocks.on_site])

    def curves(self, axis: EnergyAxis, names: list[str], means: Array | None) -> dict[str, Curves]:
        """The second pass: for the `means` (curves, contacts) of contacts, or for every contact."""
        blocks, factors = self._blocks, self._factors()
        rows = np.arange(len(blocks.contacts))
        if means is not None:
            means = blocks.averaged_numbers(means.T).T
            rows = np.flatnonzero(means.any(axis=0))
        shape = (
            len(self._spectrum.channels),
            len(rows if means is None else means),
            len(axis.energies),
        )
        found = {name: Curves(np.zeros(shape), np.zeros(shape)) for name in names}
        for weight, kpoint, at_k in self._kpoints("curves"):
            for spin, states in enumerate(at_k.spins):
                assert states.energies is not None
                vectors = {"P": states.u, "Q": at_k.inverse_root @ states.u}
                peaks, steps = axis.peaks(states.energies), axis.steps(states.energies)
                for name, curves in found.items():
                    first, second = factors[name]
                    terms = blocks.by_state(vectors[first], second[spin], kpoint, rows)
                    terms *= weight * self._spectrum.capacity
                    terms = terms if means is None else means[:, rows] @ terms
                    curves.values[spin] += terms @ peaks
                    curves.integrals[spin] += terms @ steps
        if means is None:
            for array in (
                part for each in found.values() for part in (each.values, each.integrals)
            ):
                array[:] = blocks.averaged_numbers(array.transpose(1, 0, 2)).transpose(1, 0, 2)
        return found

    def orbital_densities(self, axis: EnergyAxis) -> tuple[Array, Curves]:
        """The densities of states of each orbital (spins, orbitals, points), and their total."""
        spins, points = len(self._spectrum.channels), len(axis.energies)
        by_orbital = np.zeros((spins, len(self._basis.orbitals), points))
        total = Curves(np.zeros((spins, 1, points)), np.zeros((spins, 1, points)))
        for weight, _, at_k in self._kpoints("densities of states"):
            for spin, states in enumerate(at_k.spins):
                assert states.energies is not None
                shares = weight * self._spectrum.capacity * self._blocks.orbital_weights(states.u)
                by_orbital[spin] += shares @ axis.peaks(states.energies)
                total.integrals[spin] += shares.sum(axis=0) @ axis.steps(states.energies)
        total.values[:, 0] = by_orbital.sum(axis=1)
        return by_orbital, total
