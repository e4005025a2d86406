"""Free atoms, ions and cores, solved on demand and kept for the life of the process.

They are spherical, spin-polarised and scalar-relativistic PBE, whatever made the density.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from chargetool.errors import ConvergenceError, InputError
from chargetool.model.planewave import Pseudopotential
from chargetool.model.run import OWN_PSEUDOPOTENTIALS, Run
from chargetool.model.system import System
from chargetool.numerics.atoms import configurations
from chargetool.numerics.atoms.configurations import Configuration, ground_state
from chargetool.numerics.atoms.solver import Atom, solve_atom
from chargetool.numerics.atoms.spherical import RadialDensity

DESCRIPTION = "spherical, spin-polarised, scalar-relativistic PBE"

_WATSON_LEVEL = 1e-3  # e/bohr^3 of the neutral atom, where an anion's sphere lies
_UPF_REACH = 4.0  # bohr


def neutral_atom(number: float, relativistic: bool = True) -> Atom:
    """`number` is the nuclear charge, which only a pseudo-hydrogen has in fractions."""
    return _neutral_atom(float(number), relativistic)  # one key for each atom, however it is asked


@cache
def _neutral_atom(number: float, relativistic: bool) -> Atom:
    return solve_atom(number, ground_state(number), relativistic=relativistic)


@cache
def ion(number: float, charge: int) -> RadialDensity:
    """An anion is bound by a Watson sphere of the opposite charge."""
    neutral = neutral_atom(number)
    if charge == 0 or charge >= number:
        return RadialDensity(neutral.r, neutral.density.values * (charge == 0))
    sphere = (min(charge, 0), neutral.density.reach(_WATSON_LEVEL))
    return solve_atom(number, ground_state(number, charge), sphere=sphere).density


@cache
def plain_core(number: int, electrons: float) -> RadialDensity | None:
    """The neutral atom's innermost electrons."""
    if electrons < 1e-6:
        return None
    atom, whole = neutral_atom(number), ground_state(number)
    shells = configurations.core(number, electrons).items()
    return RadialDensity(
        atom.r, np.sum([atom.shells[s] * n / whole[s] for s, n in shells], axis=0) + 1e-300
    )


def _configuration_of(pseudo: Pseudopotential) -> Configuration:
    """The core, and the file's orbitals with their occupations."""
    core = configurations.core(pseudo.number, pseudo.number - pseudo.valence)
    found, seen = dict(core), list[tuple[int, float | None]]()
    for orbital in pseudo.orbitals:
        below = sum(l == orbital.l for _, l in core) + seen.count((orbital.l, orbital.j))
        seen.append((orbital.l, orbital.j))
        if orbital.occupation > 0:
            shell = (orbital.l + 1 + below, orbital.l)
            found[shell] = found.get(shell, 0) + orbital.occupation
    return found


@cache
def _reference_atom(
    number: int, shells: tuple[tuple[tuple[int, int], float], ...], xc: str
) -> Atom:
    return solve_atom(number, dict(shells), xc=xc, polarised=False)


def generating_atom(pseudo: Pseudopotential) -> tuple[RadialDensity, RadialDensity] | None:
    """The all-electron atom that a UPF file was made for, and its pseudo-atom's density."""
    if pseudo.atomic_density is None or not pseudo.orbitals or not pseudo.number:
        return None
    if pseudo.number == 1 and abs(pseudo.valence - 1) > 1e-3:  # a pseudo-hydrogen
        return None
    shells = tuple(_configuration_of(pseudo).items())
    try:
        atom = _reference_atom(pseudo.number, shells, "pz" if pseudo.lda else "pbe").density
    except ConvergenceError:
        return None
    outside = pseudo.r > 0
    values = pseudo.atomic_density[outside] / (4 * np.pi * pseudo.r[outside] ** 2)
    smooth = RadialDensity(atom.r, np.interp(atom.r, pseudo.r[outside], values, right=0))
    lacking = ((atom.values - smooth.values) * atom.volumes)[atom.r < _UPF_REACH].sum()
    return (atom, smooth) if abs(lacking - pseudo.number + pseudo.valence) < 0.02 else None


def _upf_core(pseudo: Pseudopotential) -> RadialDensity | None:
    """All that the pseudo-atom lacks: its core, and the shape of its valence near the nucleus."""
    if (atoms := generating_atom(pseudo)) is None:
        return None
    whole, smooth = atoms
    return RadialDensity(whole.r, (whole.values - smooth.values) * (whole.r < _UPF_REACH))


def pseudopotentials_of(run: Run | None, system: System) -> list[Pseudopotential | None]:
    """By atom, where the run has them and --valence has not overruled them."""
    if run is None or not run.has(OWN_PSEUDOPOTENTIALS):
        return [None] * len(system)
    own = run.get(OWN_PSEUDOPOTENTIALS).by_atom
    return [p if p and p.valence == z else None for p, z in zip(own, system.valence)]


def require_valences(system: System, purpose: str) -> None:
    if not system.valence_known:
        unknown = dict.fromkeys(np.array(system.symbols)[np.isnan(system.valence)])
        raise InputError(
            f"the valences are not known, and {purpose}",
            f"Give --valence {','.join(f'{symbol}=...' for symbol in unknown)}.",
        )
    if (nameless := np.flatnonzero((system.numbers == 0) & ~system.ghosts)).size:
        raise InputError(
            f"atom {nameless[0] + 1} is of no element, and {purpose}", "Use `voronoi`."
        )


def missing_cores(system: System, run: Run | None) -> list[RadialDensity | None]:
    """By atom, the spherical density that a pseudopotential or ECP has taken out."""
    require_valences(system, "the free atoms' cores depend on them")
    pseudos = pseudopotentials_of(run, system)
    from_files = {pseudo: _upf_core(pseudo) for pseudo in set(pseudos) if pseudo is not None}
    removed = system.nuclear_charges - system.valence
    return [
        (from_files[pseudo] if pseudo else None) or plain_core(number, electrons)
        for number, electrons, pseudo in zip(system.numbers.tolist(), removed.tolist(), pseudos)
    ]
