"""The occupied states of a norm-conserving pseudo-atom, in sine waves that vanish at 20 bohr."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import ConvergenceError
from chargetool.numerics.algebra.mixing import Anderson
from chargetool.numerics.atoms.functionals import Functional
from chargetool.numerics.atoms.spherical import RadialDensity, xc_terms

_WALL, _WAVES, _POINTS = 20.0, 240, 2000
MESH = (np.arange(_POINTS) + 0.5) * _WALL / _POINTS
_LOG_MESH = np.exp(np.arange(np.log(MESH[0]), np.log(MESH[-1]), 0.01))
_SMOOTH_WITHIN = 0.1  # bohr; nearer the nucleus the differences for a GGA's potential are noise


def solve_pseudo_atom(
    local: Array,
    projectors: Mapping[int, tuple[Array, Array]],
    occupations: Mapping[int, Sequence[float]],
    core: Array,
    density: Array | None,
    xc: Functional,
) -> dict[int, Array]:
    """By l, r R(r) of its lowest states. All functions are on MESH.

    `projectors` has r beta and D by l. `density` is 4 pi r^2 n; without it, it is iterated.
    """
    step, q = _WALL / _POINTS, np.arange(1, _WAVES + 1) * np.pi / _WALL
    sines = np.sqrt(2 / _WALL) * np.sin(np.outer(MESH, q))
    fixed = {}
    for l in occupations:
        fixed[l] = (
            np.diag(q * q / 2) + step * (sines.T * (local + l * (l + 1) / 2 / MESH**2)) @ sines
        )
        if l in projectors:
            betas, strengths = step * projectors[l][0] @ sines, projectors[l][1]
            fixed[l] += betas.T @ strengths @ betas

    def states(shells: Array) -> dict[int, Array]:
        screening = step * (sines.T * _screening(shells, core, xc)) @ sines
        vectors = {l: np.linalg.eigh(fixed[l] + screening)[1] for l in fixed}
        return {l: (sines @ vectors[l][:, : len(occupations[l])]).T for l in fixed}

    return states(_iterated(states, occupations) if density is None else density)


def _screening(shells: Array, core: Array, xc: Functional) -> Array:
    from scipy.interpolate import CubicSpline

    r = _LOG_MESH
    valence, core = CubicSpline(MESH, [shells / (4 * np.pi * MESH**2), core], axis=1)(r)
    fade = 1 / (1 + (_SMOOTH_WITHIN / r) ** 4)
    potential = xc_terms(xc, r, np.array([(valence + core) / 2] * 2), fade)[1][0]
    potential *= valence + core > 1e-7
    return np.interp(MESH, r, potential + RadialDensity(r, valence).hartree_potential())


def _iterated(
    states: Callable[[Array], dict[int, Array]], occupations: Mapping[int, Sequence[float]]
) -> Array:
    guess = MESH**2 * np.exp(-2.5 * MESH)
    density = guess * sum(map(sum, occupations.values())) / (guess.sum() * MESH[0] * 2)
    mixer = Anderson(0.3, 6)
    for _ in range(150):
        found = np.sum([occupations[l] @ u**2 for l, u in states(density).items()], axis=0)
        if np.abs(found - density).max() < 1e-4:
            return found
        density = mixer.next(density, found)
    raise ConvergenceError(
        "the pseudo-atom does not converge", "Use a pseudopotential with a PP_PSWFC block."
    )
