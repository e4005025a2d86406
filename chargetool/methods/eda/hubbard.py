"""An atom's DFT+U energy from its occupation matrices n, one for each spin."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.model.energy import HubbardSite
from chargetool.numerics.atoms.harmonics import signed_harmonics, sphere_rule

_D_SHELL = 2


def hubbard_energy(site: HubbardSite) -> float:
    """In hartree, in the form that the run used."""
    return _dudarev(site) if site.exchange is None else _liechtenstein(site, *site.exchange)


def _dudarev(site: HubbardSite) -> float:
    """(U - J0) / 2 tr n (1 - n) over both spins (Phys. Rev. B 57, 1505), and pw.x's extras."""
    up, down = spins = site.occupations
    count, moment = np.trace(up + down), np.trace(up - down)
    return float(
        (site.u - site.j0) / 2 * (count - np.vdot(spins, spins))
        + site.j0 * np.vdot(up, down)
        + site.alpha * count
        + site.beta * moment
    )


def _liechtenstein(site: HubbardSite, j: float, b: float) -> float:
    """The Hartree-Fock energy of a d shell, less what is counted twice (Phys. Rev. B 52, R5467)."""
    up, down = spins = site.occupations
    count, moment = np.trace(up + down), np.trace(up - down)
    v = _coulomb_integrals({0: site.u, 2: 5 * j + 31.5 * b, 4: 9 * j - 31.5 * b})
    direct = np.einsum("abcd,ac,bd", v, up + down, up + down)
    exchange = np.einsum("abdc,sac,sbd", v, spins, spins)
    counted_twice = site.u * count * (count - 1) - j * count * (count / 2 - 1) - j * moment**2 / 2
    return float(direct - exchange - counted_twice) / 2


def _coulomb_integrals(slater: dict[int, float]) -> Array:
    """<ab|V|cd> = sum over k and q of F^k 4 pi / (2k + 1) <a|Y_kq|c> <b|Y_kq|d>, for F^k by k."""
    directions, weights = sphere_rule(4 * _D_SHELL)
    d = signed_harmonics([_D_SHELL], directions)
    v = np.zeros((len(d),) * 4)
    for k, f in slater.items():
        gaunt = np.einsum("qp,ap,cp->qac", signed_harmonics([k], directions) * weights, d, d)
        v += f * 4 * np.pi / (2 * k + 1) * np.einsum("qac,qbd->abcd", gaunt, gaunt)
    return v
