"""Atomic orbitals for a pseudopotential file that has none (SG15, HGH)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.orbitals import SHELL_LETTERS
from chargetool.model.pseudopotential import AtomicFunctions, FrozenCore, IonPotential, Radial
from chargetool.numerics.atoms import configurations
from chargetool.numerics.atoms.configurations import Configuration
from chargetool.numerics.atoms.functionals import functional
from chargetool.numerics.atoms.pseudo_atom import MESH, WEIGHTS, solve_pseudo_atom

_REACH = 10.5  # bohr; orbitals are cut at 10


def with_solved_orbitals(core: FrozenCore, ion: IonPotential, xc: str | None) -> AtomicFunctions:
    """The core's functions, with a state for each shell that the neutral atom fills outside it.

    Their mesh may be longer than the projectors'.
    """
    functions = core.functions
    if not functions.norm_conserving or not 0 < functions.valence <= functions.number:
        raise InputError(
            f"{functions.name} holds no atomic orbitals to project on, and only the "
            "norm-conserving pseudo-atoms of elements are solved here",
            "Use a pseudopotential with a PP_PSWFC block, or `hirshfeld`.",
        )
    shells = _valence_shells(functions)
    density = _on_mesh(functions.r, core.valence_density)
    has_density = density @ WEIGHTS > functions.valence / 2  # HGH files hold zeros
    solved = solve_pseudo_atom(
        local=_on_mesh(ion.r, ion.local, beyond=-ion.valence / MESH),
        projectors=_scalar_projectors(functions, ion),
        occupations={l: [count for s, count in shells.items() if s[1] == l] for _, l in shells},
        core=_on_mesh(ion.r, ion.smooth_core),
        density=density if has_density else None,
        xc=functional(xc or ("pz" if core.functions.lda else "pbe")),
    )

    added = np.arange(functions.r[-1] + functions.dr[-1], _REACH, functions.dr[-1])
    r, dr = np.append(functions.r, added), np.pad(functions.dr, (0, len(added)), "edge")
    states, orbitals = {l: iter(found) for l, found in solved.items()}, []
    for (n, l), count in shells.items():
        u = next(states[l])
        values = CubicSpline(MESH, u * np.sign(u @ (MESH * WEIGHTS)))(np.minimum(r, MESH[-1]))
        orbitals.append(Radial(l, None, values, f"{n}{SHELL_LETTERS[l]}", count))
    return replace(functions, r=r, dr=dr, orbitals=orbitals)


def _valence_shells(functions: AtomicFunctions) -> Configuration:
    """The neutral atom's ground state less the core, from the inside out."""
    core = configurations.core(functions.number, functions.number - functions.valence)
    whole = sorted(configurations.ground_state(functions.number).items())
    left = {shell: count - core.get(shell, 0) for shell, count in whole}
    return {shell: count for shell, count in left.items() if count > 1e-6}


def _scalar_projectors(
    functions: AtomicFunctions, ion: IonPotential
) -> dict[int, tuple[Array, Array]]:
    """By l, r beta and D. With spin-orbit coupling each j counts by (2j + 1) / (4l + 2)."""
    inside = np.arange(len(functions.r)) < functions.projector_points
    by_l = {}
    for l in {projector.l for projector in functions.projectors}:
        own = [index for index, projector in enumerate(functions.projectors) if projector.l == l]
        chosen = [functions.projectors[index] for index in own]
        shares = np.array([(2 * p.j + 1) / (4 * l + 2) if p.j else 1.0 for p in chosen])
        betas = np.array([_on_mesh(functions.r, p.values * inside) for p in chosen])
        by_l[l] = betas, ion.strengths[np.ix_(own, own)] * shares
    return by_l


def _on_mesh(r: Array, values: Array | None, beyond: Array | float = 0.0) -> Array:
    """From the file's mesh to the solver's. None stands for zeros."""
    inside = 0 * MESH if values is None else CubicSpline(r, values)(MESH)
    return np.where(r[-1] >= MESH, inside, beyond)
