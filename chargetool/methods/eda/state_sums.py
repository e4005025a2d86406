"""The terms of a plane-wave energy that are sums over states, with weights w = w_k f."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from chargetool.arrays import Array
from chargetool.model.planewave import FourierSeries, PlaneWaveStates
from chargetool.model.pseudopotential import AtomicFunctions, BySpecies, IonPotentials
from chargetool.numerics.grids.fields import gradient_squares
from chargetool.numerics.grids.resampling import fourier_resampled
from chargetool.quantities.plane_waves.atomic_waves import AtomicWaves, inner_products, wave_chunks
from chargetool.quantities.plane_waves.wave_projector import SAVE_FOLDER_NORMS, plain_norms
from chargetool.runtime import tracked

_EMPTY = 1e-12  # occupation


def kinetic_and_nonlocal(
    states: PlaneWaveStates,
    load: Callable[[int, int], FourierSeries],
    functions: BySpecies[AtomicFunctions],
    ions: IonPotentials,
    shape: tuple[int, ...],
) -> tuple[Array, Array]:
    """Both from one reading of the states.

    The kinetic energy density, on a grid of this shape: sum of w |grad psi|^2 / 2.
    Each atom's nonlocal energy: sum of w <psi|beta_i> D_ij <beta_j|psi> over its projectors.
    """
    projectors = _Projectors(states, functions, ions)
    gradients: dict[tuple[int, ...], Array] = {}  # by the grid that just holds a k-point's waves
    energies = np.zeros(len(states.system))
    channels = list(np.ndindex(states.energies.shape[:2]))
    for spin, k in tracked(channels, "k-points", len(channels)):
        series = load(spin, k)
        filled = np.abs(states.occupations[spin, k]) > _EMPTY
        if not filled.any():
            continue
        coefficients = series.coefficients[filled, 0]
        weights = states.weights[k] * states.occupations[spin, k, filled]
        q = series.miller @ states.reciprocal + states.kpoints[k]
        squares = gradient_squares(series.miller, q, coefficients, weights, series.half)
        gradients[squares.shape] = gradients.get(squares.shape, 0) + squares
        energies += projectors.energies(k, series, coefficients, weights)
    parts = [fourier_resampled(part, shape) for part in gradients.values()]
    return np.sum(parts, axis=0) / (2 * states.volume), energies


class _Projectors:
    """The atoms' beta, with the D and Q between them."""

    def __init__(
        self, states: PlaneWaveStates, functions: BySpecies[AtomicFunctions], ions: IonPotentials
    ) -> None:
        self._betas, self._species = AtomicWaves.projectors(states, functions), functions.species
        self._d = self._betas.coupling([ion.strengths for ion in ions.kinds])
        self._q = self._betas.coupling([kind.augmentation for kind in functions.kinds])

    def energies(self, k: int, series: FourierSeries, coefficients: Array, weights: Array) -> Array:
        """(atoms,) of some states (bands, waves) of a series. Checks their norms too."""
        overlaps: Array = np.zeros(())  # <beta|psi>, (projectors, bands)
        for part in wave_chunks(series, len(self._betas)):
            betas = self._betas.values(k, series.miller[part])
            overlaps = overlaps + inner_products(betas, coefficients[:, part], series, part)
        norms, energies = plain_norms(coefficients, series.half), np.zeros(len(self._species))
        for atom, species in enumerate(self._species):
            own = overlaps[self._betas.atom == atom]
            energies[atom] = (own.conj() * (self._d[species] @ own)).real.sum(axis=0) @ weights
            norms += (own.conj() * (self._q[species] @ own)).real.sum(axis=0)
        SAVE_FOLDER_NORMS.require(norms, k)
        return energies
