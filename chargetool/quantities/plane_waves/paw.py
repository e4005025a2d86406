"""The densities inside a PAW sphere, in real harmonics with the Condon-Shortley sign.

r^2 n_LM = sum of B_ij <Y_LM|Y_i Y_j> phi_i phi_j,   and with phi~_i phi~_j + Q_ijL for n~
"""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.model.planewave import Pseudopotential
from chargetool.numerics.atoms.harmonics import signed_harmonics, sphere_rule


def one_centre_densities(pseudo: Pseudopotential, occupations: Array) -> tuple[Array, Array]:
    """r^2 n and r^2 n~, (spins, LM, mesh), for occupations (spins, channels, channels)."""
    assert pseudo.sphere is not None
    sphere, ls = pseudo.sphere(), [projector.l for projector in pseudo.projectors]
    top = len(sphere.augmentation) - 1
    directions, weights = sphere_rule(top + 2 * max(ls))
    own, outer = signed_harmonics(ls, directions), signed_harmonics(range(top + 1), directions)
    gaunt = np.einsum("Ld,id,jd->Lij", outer * weights, own, own, optimize=True)
    radial = np.repeat(np.eye(len(ls)), 2 * np.array(ls) + 1, axis=0)  # (channels, projectors)
    pairs = (
        radial.T @ (occupations[:, None] * gaunt) @ radial
    )  # (spins, LM, projectors, projectors)
    whole, smooth = (
        np.einsum("sLab,abr->sLr", pairs, waves[:, None] * waves, optimize=True)
        for waves in (sphere.waves, sphere.smooth_waves)
    )
    for l in range(top + 1):
        part = slice(l * l, (l + 1) ** 2)
        smooth[:, part] += np.tensordot(pairs[:, part], sphere.augmentation[l], 2)
    inside = np.arange(len(pseudo.r)) < sphere.points  # unbound waves blow up beyond
    return whole * inside, smooth * inside
