"""The occupied states of a norm-conserving pseudo-atom, within a wall at 20 bohr."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import ConvergenceError
from chargetool.numerics.algebra.mixing import Anderson
from chargetool.numerics.atoms.functionals import Functional
from chargetool.numerics.atoms.radial_equation import Projectors, RadialEquation
from chargetool.numerics.atoms.spherical import RadialDensity, xc_terms

_INNERMOST, _WALL, _STEP = 0.002, 20.0, 0.002  # bohr, bohr, and in ln r
MESH = _WALL * np.exp(np.arange(-_STEP, np.log(_INNERMOST / _WALL), -_STEP))[::-1]
WEIGHTS = _STEP * MESH  # dr

_SMOOTH_WITHIN = 0.1  # bohr; nearer the nucleus the differences for a GGA's potential are noise
_FAINT = 1e-7  # e/bohr^3; so they are in a thinner tail
_SETTLED, _MOST_CYCLES = 1e-5, 150  # of 4 pi r^2 n

Orbitals = dict[int, Array]  # by l, r R(r) of its lowest states, (states, mesh)


def solve_pseudo_atom(
    local: Array,
    projectors: Mapping[int, Projectors],
    occupations: Mapping[int, Sequence[float]],
    core: Array,
    density: Array | None,
    xc: Functional,
) -> Orbitals:
    """All functions are on MESH. `projectors` and `occupations` are by l.

    `density` is 4 pi r^2 n, which screens the local potential; without it, it is iterated.
    """

    def orbitals(screening_density: Array) -> Orbitals:
        potential, by_l = local + _screening(screening_density, core, xc), {}
        for l, filled in occupations.items():
            equation = RadialEquation(MESH, potential, l, projectors=projectors.get(l))
            by_l[l] = np.array([MESH * equation.state(index)[1] for index in range(len(filled))])
        return by_l

    return orbitals(_self_consistent(orbitals, occupations) if density is None else density)


def _screening(density: Array, core: Array, xc: Functional) -> Array:
    """The Hartree and exchange-correlation potentials of 4 pi r^2 n."""
    valence = density / (4 * np.pi * MESH**2)
    fade = 1 / (1 + (_SMOOTH_WITHIN / MESH) ** 4)
    _, (potential, _) = xc_terms(xc, MESH, np.array([(valence + core) / 2] * 2), fade)
    return potential * (valence + core > _FAINT) + RadialDensity(MESH, valence).hartree_potential()


def _self_consistent(
    orbitals: Callable[[Array], Orbitals], occupations: Mapping[int, Sequence[float]]
) -> Array:
    """4 pi r^2 n that its own orbitals give back."""
    guess = MESH**2 * np.exp(-2.5 * MESH)
    density = guess * sum(map(sum, occupations.values())) / (guess @ WEIGHTS)
    mixer = Anderson(0.3, 6)
    for _ in range(_MOST_CYCLES):
        found = np.sum([occupations[l] @ u**2 for l, u in orbitals(density).items()], axis=0)
        if np.abs(found - density).max() < _SETTLED:
            return found
        density = mixer.next(density, found, np.sqrt(WEIGHTS))
    raise ConvergenceError(
        "the pseudo-atom does not converge", "Use a pseudopotential with a PP_PSWFC block."
    )
