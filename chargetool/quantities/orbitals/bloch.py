"""S(k) and P(k) from matrices in real space, on a mesh that the matrices themselves suggest.

A run with n k-points along an axis leaves a density matrix that repeats (or, on a shifted mesh,
changes sign) every n cells. Where the stored range shows that, the run's mesh is used and the
repeated elements count once. Elsewhere the mesh is fine enough for the range of the overlap.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.model.orbitals import Channel, KBlock, KPointChoice, LatticeMatrices, States
from chargetool.numerics.algebra.matrices import dense
from chargetool.numerics.algebra.occupations import fermi_function, fill
from chargetool.numerics.lattices.kpoints import folded_mesh
from chargetool.runtime import tracked


class BlochMesh:
    def __init__(self, lattice: LatticeMatrices) -> None:
        self._lattice = lattice
        self._offsets = lattice.offsets[lattice.image]
        self._pair = lattice.row.astype(np.int64) * lattice.size + lattice.column
        counts, shifted = zip(*(self._axis(axis) for axis in range(3)))
        self.counts = list(counts)
        self._kpoints, self._weights = folded_mesh(counts, shifted)
        keys = self._keys(self._offsets % counts)
        _, group, repeats = np.unique(keys, return_inverse=True, return_counts=True)
        self._density = lattice.density / repeats[group]

    def _keys(self, offsets: Array) -> Array:
        """One integer for each combination of two orbitals and an offset."""
        offsets = offsets - offsets.min(axis=0)
        widths = tuple(offsets.max(axis=0) + 1)
        return self._pair * int(np.prod(widths)) + np.ravel_multi_index(offsets.T, widths)

    def _axis(self, axis: int) -> tuple[int, bool]:
        """The number of k-points along one axis, and whether they miss Gamma."""
        along = self._offsets[:, axis]
        lines = self._keys(self._offsets * (np.arange(3) != axis))
        order = np.lexsort((along, lines))
        lines, along, density = lines[order], along[order], self._lattice.density[0, order]
        span = 0
        for period in range(1, int(np.ptp(along)) + 1):
            apart = (lines[period:] == lines[:-period]) & (
                along[period:] - along[:-period] == period
            )
            if not apart.any():
                continue
            span = period
            first, second = density[:-period][apart], density[period:][apart]
            scale = np.abs(first).max()
            for sign in (1, -1):
                if scale > 1e-6 and np.abs(second - sign * first).max() < 1e-5 * scale:
                    return period, sign < 0
        return (span + 2 if span else 1), False

    def states(self, choice: KPointChoice) -> States:
        """The eigenstates of the stored Hamiltonian, filled as on the whole mesh."""
        from scipy.linalg import LinAlgError, eigh

        lattice = self._lattice
        assert lattice.hamiltonian is not None
        if isinstance(choice, int):
            raise OptionError(
                "this input has no list of k-points", "Give coordinates, as in --kpoint 0.5,0,0."
            )
        kpoint = np.zeros(3) if choice is None else np.array(choice, float)
        if not lattice.offsets.any() and np.abs(kpoint - np.rint(kpoint)).max() > 1e-6:
            raise OptionError(
                "this run holds Gamma alone: its matrices are already summed over the images",
                "Drop --kpoint, or run again with a mesh of k-points.",
            )

        def solve(spin: Array, k: Array) -> tuple[Array, Array]:
            try:
                return eigh(*(dense(lattice.folded(m, k)) for m in (spin, lattice.overlap)))
            except LinAlgError as error:
                raise InputError(
                    "the overlap is not positive definite", "Drop --states."
                ) from error

        total, *spin = lattice.density @ lattice.overlap
        counts = {"up": (total + spin[0]) / 2, "down": (total - spin[0]) / 2} if spin else {}
        kt, channels = max(lattice.kt, 1e-5), []
        for (name, count), matrix in zip(
            (counts or {"both": total}).items(), lattice.hamiltonian()
        ):
            capacity = 1 if spin else 2
            bands = np.array([solve(matrix, k)[0] for k in self._kpoints])
            whole = round(count) if abs(count - round(count)) < 1e-3 else count
            _, level = fill(bands, capacity * self._weights, whole, kt)
            energies, vectors = solve(matrix, kpoint)
            occupations = capacity * fermi_function(energies, level, kt)
            channels.append(Channel(name, vectors, occupations, energies))
        return States(dense(lattice.folded(lattice.overlap, kpoint)), channels, kpoint)

    def blocks(self) -> Iterator[KBlock]:
        lattice = self._lattice
        points = zip(self._kpoints, self._weights)
        for kpoint, weight in tracked(points, "k-points", len(self._weights)):
            parts = [lattice.folded(part, kpoint) for part in self._density]
            density = [(part + part.conj().T) / 2 for part in parts]
            yield KBlock(weight, lattice.folded(lattice.overlap, kpoint), density)
