"""S(k) and P(k) from matrices in real space, on a mesh that the matrices themselves suggest.

A run with n k-points along an axis leaves a density matrix that repeats (or, on a shifted mesh,
changes sign) every n cells. Where the stored range shows that, the run's mesh is used and the
repeated elements count once. Elsewhere the mesh is fine enough for the range of the overlap.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.model.orbitals import (
    NO_COEFFICIENTS,
    Channel,
    KBlock,
    LatticeMatrices,
    States,
    StatesOnMesh,
)
from chargetool.numerics.algebra.matrices import dense
from chargetool.numerics.algebra.occupations import fermi_function, fill
from chargetool.numerics.lattices.kpoints import folded_mesh
from chargetool.runtime import tracked

_NOISE = 1e-6  # smaller elements of the density matrix show no period
_SAME = 1e-5  # relative: what a file's digits leave between equal elements
_WHOLE = 1e-3  # electrons: a count this near to a whole number is that number
_LEAST_KT = 1e-5  # hartree, so that degenerate states fill alike


class BlochMesh:
    """A mesh of k-points for matrices in real space, with the Bloch sums on it."""

    def __init__(self, matrices: LatticeMatrices) -> None:
        self._matrices = matrices
        self._offsets = matrices.offsets[matrices.image]  # (elements, 3)
        self._pair = matrices.row.astype(np.int64) * matrices.size + matrices.column
        counts, shifted, found = zip(*(self._mesh_along(axis) for axis in range(3)))
        self.is_the_runs = all(found)
        self.counts = list(counts)
        self._kpoints, self._weights = folded_mesh(counts, shifted)
        # Elements that lie a whole period of the mesh apart are one element, stored several times.
        keys = self._keys(self._offsets % counts)
        _, group, repeats = np.unique(keys, return_inverse=True, return_counts=True)
        self._density = matrices.density / repeats[group]

    def _keys(self, offsets: Array) -> Array:
        """One integer for each combination of two orbitals and an offset."""
        offsets = offsets - offsets.min(axis=0)
        widths = tuple(offsets.max(axis=0) + 1)
        return self._pair * int(np.prod(widths)) + np.ravel_multi_index(offsets.T, widths)

    def _mesh_along(self, axis: int) -> tuple[int, bool, bool]:
        """The number of k-points along one axis; whether they miss Gamma, and are the run's."""
        # A line is a pair of orbitals with all its offsets along the axis.
        along = self._offsets[:, axis]
        lines = self._keys(self._offsets * (np.arange(3) != axis))
        order = np.lexsort((along, lines))
        lines, along, density = lines[order], along[order], self._matrices.density[0, order]
        span = 0
        for period in range(1, int(np.ptp(along)) + 1):
            same_line = lines[period:] == lines[:-period]
            apart = same_line & (along[period:] - along[:-period] == period)
            if not apart.any():
                continue
            span = period
            first, second = density[:-period][apart], density[period:][apart]
            scale = np.abs(first).max()
            for sign in (1, -1):
                if scale > _NOISE and np.abs(second - sign * first).max() < _SAME * scale:
                    return period, sign < 0, True
        return (span + 2 if span else 1), False, not along.any()

    def blocks(self) -> Iterator[KBlock]:
        matrices, points = self._matrices, zip(self._kpoints, self._weights)
        for kpoint, weight in tracked(points, "k-points", len(self._weights)):
            parts = [matrices.folded(part, kpoint) for part in self._density]
            density = [(part + part.conj().T) / 2 for part in parts]
            yield KBlock(weight, matrices.folded(matrices.overlap, kpoint), density)

    def states(self) -> StatesOnMesh:
        """The eigenstates of the stored Hamiltonian, filled as on the whole mesh."""
        return StatesOnMesh(
            self._kpoints,
            self._weights,
            lambda k: self._states_at(self._kpoints[k]),
            folded=True,
            anywhere=self._states_at,
        )

    def states_to_one_level(self, counts: Sequence[int] | None) -> StatesOnMesh:
        """The same with both spins filled to one level, on this Monkhorst-Pack mesh if any."""
        assert self._matrices.hamiltonian is not None
        kpoints, weights = self._kpoints, self._weights
        if counts is not None:
            kpoints, weights = folded_mesh(counts, [count % 2 == 0 for count in counts])
        hamiltonians = self._matrices.hamiltonian()
        names, capacity = (["both"], 2) if len(hamiltonians) == 1 else (["up", "down"], 1)
        points = tracked(kpoints, "levels", len(kpoints))
        bands = np.array([[self._solve(h, k, False)[0] for h in hamiltonians] for k in points])
        count = self._matrices.density[0] @ self._matrices.overlap
        count = round(count) if abs(count - round(count)) < _WHOLE else count
        filled, level = fill(bands.reshape(len(bands), -1), capacity * weights, count, self._kt)
        filled = capacity * filled.reshape(bands.shape)

        def levels(k: int) -> list[Channel]:
            return [
                Channel(n, NO_COEFFICIENTS, *own) for n, *own in zip(names, filled[k], bands[k])
            ]

        def at(k: int) -> States:
            solved = (self._solve(h, kpoints[k])[1] for h in hamiltonians)
            channels = [replace(c, coefficients=own) for c, own in zip(levels(k), solved)]
            overlap = dense(self._matrices.folded(self._matrices.overlap, kpoints[k]))
            return States(overlap, channels, kpoints[k])

        return StatesOnMesh(kpoints, weights, at, True, levels=levels, chemical_potential=level)

    def _states_at(self, kpoint: Array) -> States:
        matrices = self._matrices
        if not matrices.offsets.any() and np.abs(kpoint - np.rint(kpoint)).max() > 1e-6:
            raise OptionError(
                "this run holds Gamma alone: its matrices are already summed over the images",
                "Drop --kpoint, or run again with a mesh of k-points.",
            )
        channels = []
        for name, (hamiltonian, capacity, fermi_level) in self._spin_channels.items():
            energies, vectors = self._solve(hamiltonian, kpoint)
            occupations = capacity * fermi_function(energies, fermi_level, self._kt)
            channels.append(Channel(name, vectors, occupations, energies))
        return States(dense(matrices.folded(matrices.overlap, kpoint)), channels, kpoint)

    @property
    def _kt(self) -> float:
        return max(self._matrices.kt, _LEAST_KT)

    @cached_property
    def _spin_channels(self) -> dict[str, tuple[Array, int, float]]:
        """By name: the Hamiltonian's elements, the electrons in a full state, the Fermi level."""
        assert self._matrices.hamiltonian is not None
        total, *spin = self._matrices.density @ self._matrices.overlap
        electrons, capacity = {"both": total}, 2
        if spin:
            electrons, capacity = {"up": (total + spin[0]) / 2, "down": (total - spin[0]) / 2}, 1
        channels = {}
        for (name, count), hamiltonian in zip(electrons.items(), self._matrices.hamiltonian()):
            bands = np.array([self._solve(hamiltonian, k)[0] for k in self._kpoints])
            count = round(count) if abs(count - round(count)) < _WHOLE else count
            _, fermi_level = fill(bands, capacity * self._weights, count, self._kt)
            channels[name] = hamiltonian, capacity, fermi_level
        return channels

    def _solve(
        self, hamiltonian: Array, kpoint: Array, vectors: bool = True
    ) -> tuple[Array, Array]:
        """H(k) C = S(k) C e"""
        from scipy.linalg import LinAlgError, eigh

        h, s = (
            dense(self._matrices.folded(m, kpoint)) for m in (hamiltonian, self._matrices.overlap)
        )
        try:
            return eigh(h, s) if vectors else (eigh(h, s, eigvals_only=True), NO_COEFFICIENTS)
        except LinAlgError as error:
            remedy = "No states can be solved from it; `mulliken` needs none."
            raise InputError("the overlap is not positive definite", remedy) from error
