"""Exchange-correlation energy densities: LDA, PBE and PBEsol here, the rest through libxc."""

from __future__ import annotations

import ctypes
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import OptionError, import_extra

_EMPTY = 1e-14  # e/bohr^3
_SPIN_CURVATURE = 4 / (9 * (2 ** (1 / 3) - 1))  # f''(0)
_KAPPA = 0.804
_HAS_ENERGY, _NEEDS_LAPLACIAN = 1, 1 << 15  # libxc's flags
_GAMMA = (1 - np.log(2)) / np.pi**2


@dataclass(frozen=True)
class Functional:
    """`energy(density, gradient, tau)` gives hartree/bohr^3 at each point.

    The shapes are (2, points), (2, 3, points) and (2, points), for up and down; what the
    functional does not use may be None.
    """

    name: str
    energy: Callable[[Array, Any, Any], Array]
    needs_gradient: bool = False
    needs_tau: bool = False
    # Pairs of omega and share: exact exchange with erf(omega r) / r, or with 1 / r for omega = 0.
    exact_exchange: tuple[tuple[float, float], ...] = ()
    # A GGA of (density, gradient) as pw.x takes it where a spin's density dips below zero.
    unclipped: Callable[[Array, Array], Array] | None = None


def _spin_mix(zeta: Array) -> Array:
    """f(zeta), from 0 without polarisation to 1 with full."""
    up, down = 1 + zeta, 1 - zeta
    return (up * np.cbrt(up) + down * np.cbrt(down) - 2) / (2 ** (4 / 3) - 2)


def _perdew_zunger(rs: Array, zeta: Array) -> Array:
    """Phys. Rev. B 23, 5048, appendix C."""
    log = np.log(rs)
    para, ferro = (
        np.where(rs >= 1, g / (1 + b1 * np.sqrt(rs) + b2 * rs), a * log + b + rs * (c * log + d))
        for g, b1, b2, a, b, c, d in (
            (-0.1423, 1.0529, 0.3334, 0.0311, -0.048, 0.0020, -0.0116),
            (-0.0843, 1.3981, 0.2611, 0.01555, -0.0269, 0.0007, -0.0048),
        )
    )
    return para + _spin_mix(zeta) * (ferro - para)


def _interpolated(para: Array, ferro: Array, stiffness: Array, zeta: Array) -> Array:
    fourth = np.square(zeta * zeta)
    return para + _spin_mix(zeta) * (
        stiffness / _SPIN_CURVATURE * (1 - fourth) + (ferro - para) * fourth
    )


def _perdew_wang(rs: Array, zeta: Array) -> Array:
    """Phys. Rev. B 45, 13244, table I."""
    x = np.sqrt(rs)
    para, ferro, minus_stiffness = (
        -2 * a * (1 + a1 * rs) * np.log1p(1 / (2 * a * x * (b1 + x * (b2 + x * (b3 + x * b4)))))
        for a, a1, b1, b2, b3, b4 in (
            (0.031091, 0.21370, 7.5957, 3.5876, 1.6382, 0.49294),
            (0.015545, 0.20548, 14.1189, 6.1977, 3.3662, 0.62517),
            (0.016887, 0.11125, 10.357, 3.6231, 0.88026, 0.49671),
        )
    )
    return _interpolated(para, ferro, -minus_stiffness, zeta)


def _vosko_wilk_nusair(rs: Array, zeta: Array) -> Array:
    """Can. J. Phys. 58, 1200, equation 4.4: the fit known as VWN5."""
    x = np.sqrt(rs)

    def fit(a: float, x0: float, b: float, c: float) -> Array:
        q, big = np.sqrt(4 * c - b * b), rs + b * x + c
        angle = 2 / q * np.arctan(q / (2 * x + b))
        shifted = np.log((x - x0) ** 2 / big) + (b + 2 * x0) * angle
        return a * (np.log(rs / big) + b * angle - b * x0 / (x0 * x0 + b * x0 + c) * shifted)

    return _interpolated(
        fit(0.0310907, -0.10498, 3.72744, 12.9352),
        fit(0.01554535, -0.32500, 7.06042, 18.0578),
        fit(-1 / (6 * np.pi**2), -0.0047584, 1.13107, 13.0045),
        zeta,
    )


def _semilocal(
    correlation: Callable[[Array, Array], Array] | None,
    pbe: tuple[float, float] | None,
    density: Array,
    gradient: Array,
    tau: Array,
) -> Array:
    """Slater exchange and a local correlation, with PBE's corrections for (mu, beta) if given."""
    spins = np.maximum(density, _EMPTY)
    fermi = np.cbrt(6 * np.pi**2 * spins)
    exchange = -0.75 / np.pi * fermi * spins
    if pbe:  # Phys. Rev. Lett. 77, 3865, equations 14, 7 and 8
        s2 = np.square(gradient).sum(axis=1) / np.square(2 * fermi * spins)
        exchange *= 1 + _KAPPA - _KAPPA / (1 + pbe[0] * s2 / _KAPPA)
    if correlation is None:
        return exchange.sum(axis=0)
    n = spins.sum(axis=0)
    zeta = (spins[0] - spins[1]) / n
    per_electron = correlation(np.cbrt(3 / (4 * np.pi * n)), zeta)
    if pbe:
        phi = (np.square(np.cbrt(1 + zeta)) + np.square(np.cbrt(1 - zeta))) / 2
        screening = 4 / np.pi * np.cbrt(3 * np.pi**2 * n)
        t2 = np.square(gradient.sum(axis=0)).sum(axis=0) / (screening * np.square(2 * phi * n))
        scale, ratio = _GAMMA * phi**3, pbe[1] / _GAMMA
        at2 = ratio / np.expm1(-per_electron / scale) * t2
        per_electron += scale * np.log1p(ratio * t2 * (1 + at2) / (1 + at2 + at2 * at2))
    return exchange.sum(axis=0) + n * per_electron


def _as_in_pw(pbe: tuple[float, float], density: Array, gradient: Array) -> Array:
    """The local part limits the polarisation; a gradient correction is dropped where it fails."""
    total = density.sum(axis=0)
    n = np.abs(total)
    m = np.clip(density[0] - density[1], -n, n)
    limited, nothing = np.array([n + m, n - m]) / 2, np.zeros(())
    local = _semilocal(_perdew_wang, None, limited, nothing, nothing)
    sound = (total > 1e-6) & (density.min(axis=0) >= 0)
    correlation = (
        _semilocal(_perdew_wang, (0.0, pbe[1]), limited, gradient * sound, nothing) - local
    )
    slopes = gradient * (density[:, None] > 1e-10) * (total > 1e-10)
    exchange = _semilocal(None, pbe, density, slopes, nothing)
    exchange -= _semilocal(None, None, density, nothing, nothing)
    return np.sign(total) * local + exchange + correlation


_PBE_BETA = 0.06672455060314922
_BUILT_IN: dict[str, tuple[Any, tuple[float, float] | None]] = {
    "slater": (None, None),
    "pz": (_perdew_zunger, None),
    "pw": (_perdew_wang, None),
    "svwn5": (_vosko_wilk_nusair, None),
    "pbe": (_perdew_wang, (_PBE_BETA * np.pi**2 / 3, _PBE_BETA)),
    "pbesol": (_perdew_wang, (10 / 81, 0.046)),
}
# PySCF's `b3lyp` has meant two things; this is the one with VWN-RPA, as in Gaussian.
_LIBXC_ALIASES = {"b3lyp": "hyb_gga_xc_b3lyp", "pbe0": "hyb_gga_xc_pbeh"}


def _libxc_flags(libxc: Any, number: int) -> int:
    """From libxc itself: PySCF hides some flags, and before 2.11 fails on others."""
    library, pointer = ctypes.CDLL(libxc._itrf._name), ctypes.c_void_p
    library.xc_func_alloc.restype = library.xc_func_get_info.restype = pointer
    handle = pointer(library.xc_func_alloc())
    flags = 0
    if library.xc_func_init(handle, int(number), 1) == 0:
        flags = library.xc_func_info_get_flags(pointer(library.xc_func_get_info(handle)))
        library.xc_func_end(handle)
    library.xc_func_free(handle)
    return flags


def pbe_exchange(screening: float) -> Functional:
    """What a hybrid of PBE replaces: its exchange, or the part of range 1 / `screening`."""
    if not screening:
        return Functional("pbe exchange", partial(_semilocal, None, _BUILT_IN["pbe"][1]), True)
    libxc = import_extra("pyscf.dft.libxc", "gaussian", "the functional HSE")

    def energy(density: Array, gradient: Array, tau: Array | None) -> Array:
        variables = np.concatenate([density[:, None], gradient], axis=1)
        found = libxc.eval_xc("gga_x_wpbeh,", variables, spin=1, deriv=0, omega=screening)
        return found[0] * density.sum(axis=0)

    return Functional("screened pbe exchange", energy, True)


def functional(name: str) -> Functional:
    name = name.strip().lower()
    if name in _BUILT_IN:
        correlation, pbe = _BUILT_IN[name]
        return Functional(
            name,
            partial(_semilocal, correlation, pbe),
            pbe is not None,
            unclipped=pbe and partial(_as_in_pw, pbe),
        )
    known = f"Give one of {', '.join(_BUILT_IN)}, pbe0, b3lyp, hf, or libxc's names."
    if name in ("lda", "vwn", "svwn"):
        raise OptionError(f"--xc {name} means different functionals in different programs", known)
    if not re.fullmatch(r"[\w,+*. -]+", name) or re.search(r"-d[34]|-3c", name):
        raise OptionError(f"--xc {name!r} is not a supported functional", known)
    libxc = import_extra("pyscf.dft.libxc", "gaussian", f"the functional {name}")
    code = _LIBXC_ALIASES.get(name, name)
    try:
        family, (omega, long_range, difference) = libxc.xc_type(code), libxc.rsh_coeff(code)
        flags = [_libxc_flags(libxc, number) for number, _ in libxc.parse_xc(code)[1]]
        refused = libxc.is_nlc(code) or any(each & _NEEDS_LAPLACIAN for each in flags)
        short_range = long_range + difference if omega else libxc.hybrid_coeff(code)
    except (KeyError, ValueError, RuntimeError, NotImplementedError) as error:
        raise OptionError(f"--xc {name!r} is no functional that libxc knows", known) from error
    if refused:
        raise OptionError(
            f"--xc {name}: nonlocal and Laplacian functionals are not supported", known
        )

    if not all(each & _HAS_ENERGY for each in flags):  # asked for one, libxc would end the process
        raise OptionError(f"--xc {name} is a model potential, and has no energy", known)

    def energy(density: Array, gradient: Array | None, tau: Array | None) -> Array:
        if family == "HF":
            return np.zeros(density.shape[1])
        rows: list[Any] = [density[:, None], gradient, None if tau is None else tau[:, None]]
        variables = np.concatenate(rows[: ("LDA", "GGA", "MGGA").index(family) + 1], axis=1)
        return libxc.eval_xc(code, variables, spin=1, deriv=0)[0] * density.sum(axis=0)

    parts = ((0.0, short_range), (omega, long_range - short_range if omega else 0.0))
    exact = tuple((float(w), float(share)) for w, share in parts if share)
    return Functional(name, energy, family in ("GGA", "MGGA"), family == "MGGA", exact)
