"""What projwfc.x computes, from the wavefunctions of one k-point at a time.

With S = 1 + sum |beta_i> Q_ij <beta_j|, the overlap is O = <phi|S|phi> and the coefficients of a
state are O^-1 <phi|S|psi>.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.planewave import PlaneWaveRun, Radial
from chargetool.model.run import WAVES, Run
from chargetool.numerics.algebra.matrices import overlap_power
from chargetool.numerics.atoms.harmonics import condon_shortley, spinor_harmonics
from chargetool.quantities.plane_waves.atomic_waves import AtomicWaves, inner_products, wave_chunks

_RERUN = "Some files are left over from another run; run pw.x again in an empty outdir."


def j_values(radial: Radial) -> list[float]:
    """A scalar-relativistic function serves both j."""
    return [radial.j] if radial.j else [j for j in (radial.l - 0.5, radial.l + 0.5) if j > 0]


class WaveProjector:
    def __init__(self, run: Run, waves: PlaneWaveRun) -> None:
        self._waves, self._read = waves, run.get(WAVES)
        self._orbitals = AtomicWaves.orbitals(waves)
        self._projectors = AtomicWaves.projectors(waves, augmented_only=True)
        self._q = self._projectors.coupling([p.augmentation for p in waves.pseudopotentials])

    def __call__(self, k: int) -> tuple[Array, list[Array]]:
        waves, size = self._waves, len(self._orbitals)
        spins = [self._read(spin, k) for spin in range(len(waves.energies))]
        series = spins[0]
        if not np.array_equal(series.miller, spins[-1].miller):
            raise InputError(
                f"the two spins of k-point {k + 1} differ in their plane waves", _RERUN
            )
        bands, parts, _ = series.coefficients.shape

        # Rows: orbitals, then projectors. Columns: orbitals, then the states.
        products: Array = np.zeros(())
        for part in wave_chunks(series, size + len(self._projectors)):
            orbitals = self._orbitals.values(k, series.miller[part])
            left = np.concatenate([orbitals, self._projectors.values(k, series.miller[part])])
            states = [s.coefficients[:, :, part].reshape(bands * parts, -1) for s in spins]
            products = products + inner_products(
                left, np.concatenate([orbitals, *states]), series, part
            )
        plain, on_projectors = products[:size], products[size:]
        norms = np.concatenate([plain_norms(s.coefficients, s.half) for s in spins])

        if waves.spin_orbit:
            overlap, projections, augmented = self._coupled(plain, on_projectors, size)
        else:
            weighted = _by_atom(self._q, waves.species) @ on_projectors
            full = plain + on_projectors[:, :size].conj().T @ weighted
            overlap, projections = full[:, :size], full[:, size:]
            augmented = (on_projectors.conj() * weighted).real.sum(axis=0)[size:]
            augmented = augmented.reshape(-1, parts).sum(axis=1)
        require_normalised(norms + augmented, k)

        inverse, _ = overlap_power(overlap, -1)
        coefficients = (inverse @ projections).reshape(len(overlap), len(spins), bands, -1)
        by_spin = coefficients.transpose(1, 3, 0, 2)
        return overlap, [spin[0] if len(spin) == 1 else spin for spin in by_spin]

    def _coupled(self, plain: Array, on_projectors: Array, size: int) -> tuple[Array, Array, Array]:
        """The same in the basis |l j m_j>: overlap, projections, and the states' augmentation."""
        species = self._waves.species
        phi = [
            _by_atom([_spinors(own, s) for own in self._orbitals.radials], species) for s in (0, 1)
        ]
        beta = [[_spinors(own, s) for own in self._projectors.radials] for s in (0, 1)]

        def spinor_columns(matrix: Array, s: int) -> Array:
            return np.hstack([(phi[s] @ matrix[:, :size].T).T, matrix[:, size + s :: 2]])

        full = phi[0].conj() @ spinor_columns(plain, 0) + phi[1].conj() @ spinor_columns(plain, 1)
        columns = [spinor_columns(on_projectors, s) for s in (0, 1)]
        count, augmented = phi[0].shape[0], 0.0
        for s, t in np.ndindex(2, 2):
            # Q between projectors of equal l and j, times the projector on that j.
            blocks = [q @ a.T @ b.conj() for q, a, b in zip(self._q, beta[s], beta[t])]
            weighted = _by_atom(blocks, species) @ columns[t]
            full = full + columns[s][:, :count].conj().T @ weighted
            augmented = augmented + (columns[s].conj() * weighted).real.sum(axis=0)
        return full[:, :count], full[:, count:], np.asarray(augmented)[count:]


def plain_norms(coefficients: Array, half: bool) -> Array:
    flat = coefficients.reshape(len(coefficients), -1).view(float)
    norms = np.einsum("bg,bg->b", flat, flat)
    return 2 * norms - flat[:, 0] ** 2 if half else norms


def require_normalised(norms: Array, k: int) -> None:
    if (worst := np.abs(norms - 1).max()) > 1e-3:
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
    """The block-diagonal matrix of blocks[species[0]], blocks[species[1]], ..."""
    chosen = [blocks[kind] for kind in species]
    shape = np.array([block.shape for block in chosen], dtype=int).reshape(-1, 2)
    matrix = np.zeros(shape.sum(axis=0), np.result_type(float, *blocks))
    for block, (row, column) in zip(chosen, np.cumsum(shape, axis=0) - shape):
        matrix[row : row + block.shape[0], column : column + block.shape[1]] = block
    return matrix
