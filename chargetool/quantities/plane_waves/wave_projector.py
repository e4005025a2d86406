"""What projwfc.x computes, from the wavefunctions of one k-point at a time.

With S = 1 + sum |beta_i> Q_ij <beta_j|, the overlap is O = <phi|S|phi> and the coefficients of a
state are O^-1 <phi|S|psi>.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.planewave import FourierSeries, PlaneWaveStates
from chargetool.model.pseudopotential import AtomicFunctions, BySpecies, Radial
from chargetool.numerics.algebra.matrices import overlap_power
from chargetool.numerics.atoms.harmonics import condon_shortley, spinor_harmonics
from chargetool.quantities.plane_waves.atomic_waves import AtomicWaves, inner_products, wave_chunks

_NORM_ERROR = 1e-3
_RERUN = "Some files are left over from another run; run pw.x again in an empty outdir."


def j_values(radial: Radial) -> list[float]:
    """A scalar-relativistic function serves both j."""
    return [radial.j] if radial.j else [j for j in (radial.l - 0.5, radial.l + 0.5) if j > 0]


class WaveProjector:
    """Called with a k-point's index, it gives O and each spin's ([2,] orbitals, bands)."""

    def __init__(
        self,
        states: PlaneWaveStates,
        functions: BySpecies[AtomicFunctions],
        load: Callable[[int, int], FourierSeries],
    ) -> None:
        self._states, self._species, self._load = states, functions.species, load
        self._orbitals = AtomicWaves.orbitals(states, functions)
        self._projectors = AtomicWaves.projectors(states, functions, augmented_only=True)
        self._q = self._projectors.coupling([kind.augmentation for kind in functions.kinds])

    def __call__(self, k: int) -> tuple[Array, list[Array]]:
        spins = [self._load(spin, k) for spin in range(len(self._states.energies))]
        if not np.array_equal(spins[0].miller, spins[-1].miller):
            raise InputError(
                f"the two spins of k-point {k + 1} differ in their plane waves", _RERUN
            )
        bands, spinor_parts, _ = spins[0].coefficients.shape
        on_orbitals, on_projectors = self._plain_products(k, spins)
        if self._states.spin_orbit:
            overlap, projections, augmented = self._coupled(on_orbitals, on_projectors)
        else:
            overlap, projections, augmented = self._scalar(on_orbitals, on_projectors, spinor_parts)
        norms = np.concatenate([plain_norms(s.coefficients, s.half) for s in spins])
        require_normalised(norms + augmented, k)

        inverse, _ = overlap_power(overlap, -1)
        coefficients = (inverse @ projections).reshape(len(overlap), len(spins), bands, -1)
        by_spin = coefficients.transpose(1, 3, 0, 2)
        return overlap, [spin[0] if len(spin) == 1 else spin for spin in by_spin]

    def _plain_products(self, k: int, spins: list[FourierSeries]) -> tuple[Array, Array]:
        """<phi|x> and <beta|x>, without S. The columns x are the orbitals, then the states."""
        series, size = spins[0], len(self._orbitals)
        products: Array = np.zeros(())
        for part in wave_chunks(series, size + len(self._projectors)):
            orbitals = self._orbitals.values(k, series.miller[part])
            rows = np.concatenate([orbitals, self._projectors.values(k, series.miller[part])])
            states = [s.coefficients[:, :, part].reshape(-1, orbitals.shape[1]) for s in spins]
            products = products + inner_products(
                rows, np.concatenate([orbitals, *states]), series, part
            )
        return products[:size], products[size:]

    def _scalar(
        self, on_orbitals: Array, on_projectors: Array, spinor_parts: int
    ) -> tuple[Array, Array, Array]:
        """<phi|S|phi>, <phi|S|psi>, and each state's <psi|S - 1|psi>."""
        size = len(self._orbitals)
        weighted = _by_atom(self._q, self._species) @ on_projectors
        full = on_orbitals + on_projectors[:, :size].conj().T @ weighted
        augmented = (on_projectors.conj() * weighted).real.sum(axis=0)[size:]
        return full[:, :size], full[:, size:], augmented.reshape(-1, spinor_parts).sum(axis=1)

    def _coupled(self, on_orbitals: Array, on_projectors: Array) -> tuple[Array, Array, Array]:
        """The same as `_scalar`, in the basis |l j m_j>."""
        species, size = self._species, len(self._orbitals)
        # By spin part, the |l j m_j> over the scalar functions.
        phi = [
            _by_atom([_spinors(own, s) for own in self._orbitals.radials], species) for s in (0, 1)
        ]
        beta = [[_spinors(own, s) for own in self._projectors.radials] for s in (0, 1)]

        def spinor_columns(matrix: Array, s: int) -> Array:
            """The products with the spin part s of each |l j m_j>, then of each state."""
            return np.hstack([(phi[s] @ matrix[:, :size].T).T, matrix[:, size + s :: 2]])

        up, down = (phi[s].conj() @ spinor_columns(on_orbitals, s) for s in (0, 1))
        full, count = up + down, phi[0].shape[0]
        columns = [spinor_columns(on_projectors, s) for s in (0, 1)]
        augmented = np.zeros(full.shape[1])
        for s, t in np.ndindex(2, 2):
            # Q between projectors of equal l and j, times the projector on that j.
            blocks = [q @ a.T @ b.conj() for q, a, b in zip(self._q, beta[s], beta[t])]
            weighted = _by_atom(blocks, species) @ columns[t]
            full = full + columns[s][:, :count].conj().T @ weighted
            augmented += (columns[s].conj() * weighted).real.sum(axis=0)
        return full[:, :count], full[:, count:], augmented[count:]


def plain_norms(coefficients: Array, half: bool) -> Array:
    """(bands,): <psi|psi> without S."""
    flat = coefficients.reshape(len(coefficients), -1).view(float)
    norms = np.einsum("bg,bg->b", flat, flat)
    return 2 * norms - flat[:, 0] ** 2 if half else norms


def require_normalised(norms: Array, k: int) -> None:
    """<psi|S|psi> = 1 shows that the states, the atoms and the pseudopotentials belong together."""
    if (worst := np.abs(norms - 1).max()) > _NORM_ERROR:
        raise InputError(
            f"the states of k-point {k + 1} are not normalised with these atoms and "
            f"pseudopotentials (off by {worst:.2g})",
            _RERUN,
        )


def _spinors(radials: Sequence[Radial], spin: int) -> Array:
    """One spin part of an atom's |l j m_j> functions, over its scalar functions."""
    blocks = [
        np.concatenate([spinor_harmonics(f.l, j)[:, spin] for j in j_values(f)])
        * condon_shortley(f.l)
        for f in radials
    ]
    return _by_atom(blocks, np.arange(len(blocks)))


def _by_atom(blocks: Sequence[Array], species: Array) -> Array:
    """The block-diagonal matrix of blocks[species[0]], blocks[species[1]], ...

    Importing scipy.linalg for it would add 0.13 s to the 0.40 s of `lowdin` on a water molecule.
    """
    chosen = [blocks[kind] for kind in species]
    shape = np.array([block.shape for block in chosen], dtype=int).reshape(-1, 2)
    matrix = np.zeros(shape.sum(axis=0), np.result_type(float, *blocks))
    for block, (row, column) in zip(chosen, np.cumsum(shape, axis=0) - shape):
        matrix[row : row + block.shape[0], column : column + block.shape[1]] = block
    return matrix
