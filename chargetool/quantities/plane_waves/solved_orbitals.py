"""Atomic orbitals for a pseudopotential file that has none (SG15, HGH)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.orbitals import SHELL_LETTERS
from chargetool.model.planewave import Pseudopotential, Radial
from chargetool.numerics.atoms import configurations
from chargetool.numerics.atoms.functionals import functional
from chargetool.numerics.atoms.pseudo_atom import MESH, solve_pseudo_atom

_REACH = 10.5  # bohr; orbitals are cut at 10


def with_solved_orbitals(pseudo: Pseudopotential, xc: str | None) -> Pseudopotential:
    """A copy to project with: a state for each shell that the neutral atom fills outside the core.

    Its mesh may be longer than its other functions.
    """
    if pseudo.paw or pseudo.augmentation.any() or not 0 < pseudo.valence <= pseudo.number:
        raise InputError(
            f"{pseudo.name} holds no atomic orbitals to project on, and only the norm-conserving "
            "pseudo-atoms of elements are solved here",
            "Use a pseudopotential with a PP_PSWFC block, or `hirshfeld`.",
        )

    def on_mesh(values: Array | None, beyond: Array | float = 0.0) -> Array:
        inside = 0 * MESH if values is None else CubicSpline(pseudo.r, values)(MESH)
        return np.where(pseudo.r[-1] >= MESH, inside, beyond)

    core = configurations.core(pseudo.number, pseudo.number - pseudo.valence)
    whole = sorted(configurations.ground_state(pseudo.number).items())
    shells = {s: count - core.get(s, 0) for s, count in whole if count - core.get(s, 0) > 1e-6}
    occupations = {l: [f for s, f in shells.items() if s[1] == l] for _, l in shells}
    projectors = {}
    for l in {p.l for p in pseudo.projectors}:
        own = [index for index, p in enumerate(pseudo.projectors) if p.l == l]
        chosen = [pseudo.projectors[index] for index in own]
        inside = np.arange(len(pseudo.r)) < pseudo.projector_points
        shares = np.array(
            [(2 * p.j + 1) / (4 * l + 2) if p.j else 1.0 for p in chosen]
        )  # of each j
        betas = np.array([on_mesh(p.values * inside) for p in chosen])
        projectors[l] = betas, pseudo.strengths[np.ix_(own, own)] * shares
    density = on_mesh(pseudo.atomic_density)
    filled = density.sum() * (MESH[1] - MESH[0]) > pseudo.valence / 2  # HGH files hold zeros
    solved = solve_pseudo_atom(
        on_mesh(pseudo.local, -pseudo.valence / MESH),
        projectors,
        occupations,
        on_mesh(pseudo.core_density),
        density if filled else None,
        functional(xc or ("pz" if pseudo.lda else "pbe")),
    )

    added = np.arange(pseudo.r[-1] + pseudo.dr[-1], _REACH, pseudo.dr[-1])
    r, dr = np.append(pseudo.r, added), np.pad(pseudo.dr, (0, len(added)), "edge")
    states, orbitals = {l: iter(found) for l, found in solved.items()}, []
    for (n, l), count in shells.items():
        u = next(states[l])
        values = CubicSpline(MESH, u * np.sign(u @ MESH))(np.minimum(r, MESH[-1]))
        orbitals.append(Radial(l, None, values, f"{n}{SHELL_LETTERS[l]}", count))
    return replace(pseudo, r=r, dr=dr, orbitals=orbitals)
