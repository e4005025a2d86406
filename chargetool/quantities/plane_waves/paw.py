"""The densities inside a PAW sphere, in real harmonics with the Condon-Shortley sign.

r^2 n_LM = sum of B_ij <Y_LM|Y_i Y_j> phi_i phi_j,   and with phi~_i phi~_j + Q_ijL for n~
"""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.model.pseudopotential import FrozenCore
from chargetool.numerics.atoms.harmonics import signed_harmonics, sphere_rule


def one_centre_densities(core: FrozenCore, occupations: Array) -> tuple[Array, Array]:
    """r^2 n and r^2 n~, (spins, LM, mesh), for occupations B (spins, channels, channels).

    A channel is a projector with one of its m.
    """
    assert core.sphere is not None
    sphere, ls = core.sphere(), [projector.l for projector in core.functions.projectors]
    highest_l = len(sphere.augmentation) - 1
    projector_of = np.repeat(np.eye(len(ls)), 2 * np.array(ls) + 1, axis=0)  # by channel
    # Summed over the m of both: (spins, LM, projectors, projectors)
    pairs = projector_of.T @ (occupations[:, None] * _gaunt(highest_l, ls)) @ projector_of
    whole, smooth = (
        np.einsum("sLab,abr->sLr", pairs, waves[:, None] * waves, optimize=True)
        for waves in (sphere.waves, sphere.smooth_waves)
    )
    for l in range(highest_l + 1):
        of_l = slice(l * l, (l + 1) ** 2)
        smooth[:, of_l] += np.tensordot(pairs[:, of_l], sphere.augmentation[l], 2)
    inside = np.arange(len(core.functions.r)) < sphere.points  # unbound waves blow up beyond
    return whole * inside, smooth * inside


def _gaunt(highest_l: int, ls: list[int]) -> Array:
    """<Y_LM|Y_i Y_j>, (LM, channels, channels), by a rule that is exact for the product."""
    directions, weights = sphere_rule(highest_l + 2 * max(ls))
    channels = signed_harmonics(ls, directions)
    outer = signed_harmonics(range(highest_l + 1), directions)
    return np.einsum("Ld,id,jd->Lij", outer * weights, channels, channels, optimize=True)
