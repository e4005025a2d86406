"""What projwfc.x computes, from the wavefunctions of one k-point at a time.

With S = 1 + sum |beta_i> Q_ij <beta_j|, the overlap is O = <phi|S|phi> and the coefficients of a
state are O^-1 <phi|S|psi>.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.planewave import PlaneWaveStates, WaveLoader, Waves
from chargetool.model.pseudopotential import AtomicFunctions, BySpecies, Radial
from chargetool.numerics.algebra.matrices import overlap_power
from chargetool.numerics.atoms.harmonics import condon_shortley, spinor_harmonics
from chargetool.quantities.plane_waves.atomic_waves import AtomicWaves, inner_products, wave_chunks
from chargetool.runtime import report_progress

_BYTES_IN_BLOCK = 2**28  # of coefficients. Each further block computes the atomic waves again


@dataclass(frozen=True)
class NormTest:
    """<psi|S|psi> = 1 shows that the states, the atoms and the pseudopotentials belong together."""

    tolerance: float
    remedy: str

    def require(self, norms: Array, k: int) -> None:
        if not (worst := np.abs(norms - 1).max(initial=0)) <= self.tolerance:
            raise InputError(
                f"the states of k-point {k + 1} are not normalised with these atoms and "
                f"pseudopotentials (off by {worst:.2g})",
                self.remedy,
            )


SAVE_FOLDER_NORMS = NormTest(
    1e-3, "Some files are left over from another run; run pw.x again in an empty outdir."
)


def j_values(radial: Radial) -> list[float]:
    """A scalar-relativistic function serves both j."""
    return [radial.j] if radial.j else [j for j in (radial.l - 0.5, radial.l + 0.5) if j > 0]


class WaveProjector:
    """For a k-point, O and each spin's coefficients ([2,] orbitals, bands)."""

    def __init__(
        self,
        states: PlaneWaveStates,
        functions: BySpecies[AtomicFunctions],
        load: WaveLoader,
        norm_test: NormTest,
    ) -> None:
        self._norm_test = norm_test
        self._states, self._species, self._load = states, functions.species, load
        self._orbitals = AtomicWaves.orbitals(states, functions)
        self.orbital_atoms = self._orbitals.atom
        self._projectors = AtomicWaves.projectors(states, functions, augmented_only=True)
        self._q = self._projectors.coupling([kind.augmentation for kind in functions.kinds])

    def __call__(self, k: int, bands: int) -> tuple[Array, list[Array]]:
        """For the k-point of this index, and so many of its lowest bands."""
        spins = [self._load(spin, k) for spin in range(len(self._states.energies))]
        if not np.array_equal(spins[0].miller, spins[-1].miller):
            cause = f"the two spins of k-point {k + 1} differ in their plane waves"
            raise InputError(cause, self._norm_test.remedy)
        on_orbitals, on_projectors, norms = self._plain_products(k, spins, bands)
        if self._states.spin_orbit:
            overlap, projections, augmented = self._coupled(on_orbitals, on_projectors)
        else:
            parts = spins[0].spinor_parts
            overlap, projections, augmented = self._scalar(on_orbitals, on_projectors, parts)
        self._norm_test.require(norms + augmented, k)

        inverse, _ = overlap_power(overlap, -1)
        coefficients = (inverse @ projections).reshape(len(overlap), bands, len(spins), -1)
        by_spin = coefficients.transpose(2, 3, 0, 1)
        return overlap, [spin[0] if len(spin) == 1 else spin for spin in by_spin]

    def _plain_products(self, k: int, spins: list[Waves], bands: int) -> tuple[Array, Array, Array]:
        """<phi|x>, <beta|x> and <psi|psi>, without S.

        The columns x are the orbitals, then the states by band, spin and spinor part.
        """
        series, size = spins[0], len(self._orbitals)
        columns: list[Array] = []
        norms = []
        for states in band_blocks(spins, bands):
            flat = states.reshape(-1, states.shape[-1])
            products: Array = np.zeros(())
            for part in wave_chunks(series, size + len(self._projectors)):
                orbitals = self._orbitals.values(k, series.miller[part])
                rows = np.concatenate([orbitals, self._projectors.values(k, series.miller[part])])
                x = flat[:, part] if columns else np.concatenate([orbitals, flat[:, part]])
                products = products + inner_products(rows, x, series, part)
            columns.append(products)
            norms.append(plain_norms(states, series.half))
        products = np.hstack(columns)
        return products[:size], products[size:], np.concatenate(norms)

    def _scalar(
        self, on_orbitals: Array, on_projectors: Array, spinor_parts: int
    ) -> tuple[Array, Array, Array]:
        """<phi|S|phi>, <phi|S|psi>, and each state's <psi|S - 1|psi>."""
        size = len(self._orbitals)
        weighted = _block_diagonal(self._q, self._species) @ on_projectors
        full = on_orbitals + on_projectors[:, :size].conj().T @ weighted
        augmented = (on_projectors.conj() * weighted).real.sum(axis=0)[size:]
        return full[:, :size], full[:, size:], augmented.reshape(-1, spinor_parts).sum(axis=1)

    def _coupled(self, on_orbitals: Array, on_projectors: Array) -> tuple[Array, Array, Array]:
        """The same as `_scalar`, in the basis |l j m_j>."""
        species, size = self._species, len(self._orbitals)
        # By spin part, the |l j m_j> over the scalar functions.
        phi = [
            _block_diagonal([_spinors(own, s) for own in self._orbitals.radials], species)
            for s in (0, 1)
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
            weighted = _block_diagonal(blocks, species) @ columns[t]
            full = full + columns[s][:, :count].conj().T @ weighted
            augmented += (columns[s].conj() * weighted).real.sum(axis=0)
        return full[:, :count], full[:, count:], augmented[count:]


def orthonormality_error(
    states: PlaneWaveStates, functions: BySpecies[AtomicFunctions], waves: Waves
) -> float:
    """The largest element of <psi_m|S|psi_n> - 1 within a block of the first k-point's bands."""
    projectors = AtomicWaves.projectors(states, functions, augmented_only=True)
    couplings = projectors.coupling([kind.augmentation for kind in functions.kinds])
    q, errors = _block_diagonal(couplings, functions.species), []
    for block in band_blocks([waves], states.filled_bands(0)):
        overlap = -np.eye(len(block), dtype=complex)
        for psi in block.transpose(1, 0, 2):  # S acts on each part of a spinor alike
            on_projectors: Array = np.zeros(())
            for part in wave_chunks(waves, len(projectors)):
                beta = projectors.values(0, waves.miller[part])
                on_projectors = on_projectors + inner_products(beta, psi[:, part], waves, part)
            overlap += inner_products(psi, psi, waves, slice(0, None))
            overlap += on_projectors.conj().T @ (q @ on_projectors)
        errors.append(np.abs(overlap).max())
    return float(np.max(errors))


def band_blocks(spins: Sequence[Waves], bands: int) -> Iterator[Array]:
    """(states, spinor parts, waves) for a few bands at a time, with each band's spins in turn."""
    shape = spins[0].spinor_parts, len(spins[0].miller)
    at_once = max(1, _BYTES_IN_BLOCK // (16 * len(spins) * shape[0] * shape[1]))
    for start in range(0, bands, at_once):
        if bands > at_once:
            report_progress("bands", start, bands)
        blocks = [waves.bands(start, min(start + at_once, bands)) for waves in spins]
        yield blocks[0] if len(blocks) == 1 else np.stack(blocks, axis=1).reshape(-1, *shape)


def plain_norms(coefficients: Array, half: bool) -> Array:
    """(bands,): <psi|psi> without S."""
    flat = coefficients.reshape(len(coefficients), -1).view(float)
    norms = np.einsum("bg,bg->b", flat, flat)
    return 2 * norms - flat[:, 0] ** 2 if half else norms


def _spinors(radials: Sequence[Radial], spin: int) -> Array:
    """One spin part of an atom's |l j m_j> functions, over its scalar functions."""
    blocks = [
        np.concatenate([spinor_harmonics(f.l, j)[:, spin] for j in j_values(f)])
        * condon_shortley(f.l)
        for f in radials
    ]
    return _block_diagonal(blocks, np.arange(len(blocks)))


def _block_diagonal(blocks: Sequence[Array], species: Array) -> Array:
    """The block-diagonal matrix of blocks[species[0]], blocks[species[1]], ...

    Importing scipy.linalg for it would add 0.13 s to the 0.40 s of `lowdin` on a water molecule.
    """
    chosen = [blocks[kind] for kind in species]
    shape = np.array([block.shape for block in chosen], dtype=int).reshape(-1, 2)
    matrix = np.zeros(shape.sum(axis=0), np.result_type(float, *blocks))
    for block, (row, column) in zip(chosen, np.cumsum(shape, axis=0) - shape):
        matrix[row : row + block.shape[0], column : column + block.shape[1]] = block
    return matrix
