"""Orbitals that a pseudopotential's file lacks, made from those of the all-electron atom.

Beyond a sphere around the nucleus a pseudo-orbital is the free atom's own u = r R. Within it, u
is replaced by a smooth function: a sum of the PAW set's smooth waves, or failing those a
polynomial. All functions here are r times the radial function.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from ase.data import chemical_symbols

from chargetool.arrays import Array
from chargetool.errors import OptionError
from chargetool.model.orbitals import SHELL_LETTERS
from chargetool.model.pseudopotential import AtomicFunctions, PartialWaves, Radial
from chargetool.numerics.atoms.configurations import Shell, ground_state
from chargetool.numerics.atoms.radial import on_other_mesh, truncated_weights
from chargetool.numerics.atoms.solver import Atom, solve_atom

_SAME_WAVE = 1e-6  # beyond the sphere, the smooth and the true waves differ by less
_PROJECTOR_END = 1e-3  # of its largest value
_SMALLEST_SPHERE = 1.0  # bohr, for a species without projectors
_BEYOND_NODE = 1.3  # times the radius of u's last node, before which no polynomial can join it
_DIFFERENCE = 0.02  # of the sphere's radius, for the derivatives of u
_MESH_STEP = 0.02  # in ln r
_MESH = np.exp(np.arange(np.log(1e-3), np.log(11), _MESH_STEP))  # orbitals are cut at 10 bohr
_NO_SIGN = 1e-4  # of u's largest value; smaller values make no node


def with_shells(functions: AtomicFunctions, shells: Sequence[Shell]) -> AtomicFunctions:
    """With an orbital for each of these shells, after those that it has."""
    nucleus = functions.valence if functions.number == 1 else functions.number  # as H of 0.75
    atom = _free_atom(nucleus, functions.lda)
    if functions.projector_table:  # nothing else is on the file's mesh, which may be short
        functions = replace(functions, r=_MESH, dr=_MESH * _MESH_STEP)
    partial_waves = functions.partial_waves() if functions.partial_waves else None
    for n, l in shells:
        label, (level, u) = f"{n}{SHELL_LETTERS[l]}", atom.orbital(nucleus, (n, l))
        if level >= 0:
            raise OptionError(
                f"a free {chemical_symbols[functions.number]} atom does not bind a {label} shell",
                f"Give --basis fewer {SHELL_LETTERS[l]} functions.",
            )
        true = partial(on_other_mesh, atom.r, u)
        if partial_waves:
            values = _from_partial_waves(true, l, partial_waves, functions)
        else:
            values = _orthonormalised(_from_polynomial(true, l, functions), l, functions)
        functions = replace(
            functions, orbitals=[*functions.orbitals, Radial(l, None, values, label)]
        )
    return functions


@cache
def _free_atom(nucleus: float, lda: bool) -> Atom:
    return solve_atom(nucleus, ground_state(nucleus), xc="pz" if lda else "pbe", polarised=False)


def _from_partial_waves(
    true: Callable[[Array], Array], l: int, paw: PartialWaves, functions: AtomicFunctions
) -> Array:
    """With u = sum of c_i phi_i in the sphere by least squares, the same sum of the smooth waves.

    What the fit leaves is faded in as x^2 (3 - 2 x), with x = r / r_s, so that both parts join.
    """
    r, values = functions.r, true(functions.r)
    own = [index for index, projector in enumerate(functions.projectors) if projector.l == l]
    differ = (np.abs(paw.waves - paw.smooth_waves) > _SAME_WAVE).any(axis=0)
    if not own or not differ.any():
        return values
    points = min(np.flatnonzero(differ)[-1] + 2, len(paw.r))  # within the sphere
    mesh, waves = paw.r[:points], paw.waves[own, :points]
    root_dr = np.sqrt(np.gradient(mesh))
    c = np.linalg.lstsq((waves * root_dr).T, true(mesh) * root_dr, rcond=None)[0]

    x = mesh / mesh[-1]
    smooth = c @ paw.smooth_waves[own, :points] + (true(mesh) - c @ waves) * x**2 * (3 - 2 * x)
    return np.where(r < mesh[-1], on_other_mesh(mesh, smooth, r), values)


def _from_polynomial(true: Callable[[Array], Array], l: int, functions: AtomicFunctions) -> Array:
    """r^(l + 1) (a + b r^2 + c r^4) in the sphere, with u's value, slope and curvature on it."""
    r, values = functions.r, true(functions.r)
    sizes = np.abs([p.values * (functions.projector_weights > 0) for p in functions.projectors])
    ends = [r[size > _PROJECTOR_END * size.max()].max(initial=0) for size in sizes]
    last_node = r[values < -_NO_SIGN * values.max()].max(initial=0)  # the tail is positive
    radius = max(*ends, _SMALLEST_SPHERE, _BEYOND_NODE * last_node)

    powers = l + 1 + np.array([0, 2, 4])
    derivatives = [np.ones(3), powers, powers * (powers - 1)]  # of x^p at x = r / radius = 1
    below, at, above = true(radius * (1 + _DIFFERENCE * np.array([-1, 0, 1])))
    of_u = [at, (above - below) / (2 * _DIFFERENCE), (above - 2 * at + below) / _DIFFERENCE**2]
    c = np.linalg.solve(derivatives, of_u)
    return np.where(r < radius, (r[:, None] / radius) ** powers @ c, values)


def _orthonormalised(values: Array, l: int, functions: AtomicFunctions) -> Array:
    """Under S, against the lower orbitals of its l. That gives it their number of nodes."""
    weights = truncated_weights(functions.r, functions.dr)
    betas = np.array([p.values * (p.l == l) for p in functions.projectors]).reshape(-1, len(values))
    betas *= functions.projector_weights

    def product(left: Array, right: Array) -> float:
        return left * weights @ right + (betas @ left) @ functions.augmentation @ (betas @ right)

    for lower in (orbital.values for orbital in functions.orbitals if orbital.l == l):
        values = values - lower * product(lower, values) / product(lower, lower)
    return values / np.sqrt(product(values, values))
