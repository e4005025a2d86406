"""An atom's DFT+U energy from its occupation matrices."""

from __future__ import annotations

import numpy as np

from chargetool.model.energy import HubbardSite
from chargetool.numerics.atoms.harmonics import signed_harmonics, sphere_rule


def hubbard_energy(site: HubbardSite) -> float:
    up, down = spins = site.occupations
    count, moment = np.trace(up + down), np.trace(up - down)
    if site.exchange is None:  # Dudarev, Phys. Rev. B 57, 1505
        return float(
            (site.u - site.j0) / 2 * (count - np.vdot(spins, spins))
            + site.j0 * np.vdot(up, down)
            + site.alpha * count
            + site.beta * moment
        )
    # Liechtenstein, Phys. Rev. B 52, R5467
    j, b = site.exchange
    directions, weights = sphere_rule(8)
    d = signed_harmonics([2], directions)
    v = np.zeros((5,) * 4)
    for k, slater in ((0, site.u), (2, 5 * j + 31.5 * b), (4, 9 * j - 31.5 * b)):
        gaunt = np.einsum("qp,ap,cp->qac", signed_harmonics([k], directions) * weights, d, d)
        v += slater * 4 * np.pi / (2 * k + 1) * np.einsum("qac,qbd->abcd", gaunt, gaunt)
    direct = np.einsum("abcd,ac,bd", v, up + down, up + down)
    exchange = np.einsum("abdc,sac,sbd", v, spins, spins)
    counted_twice = site.u * count * (count - 1) - j * count * (count / 2 - 1) - j * moment**2 / 2
    return float(direct - exchange - counted_twice) / 2
