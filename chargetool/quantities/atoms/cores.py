"""The spherical density that a pseudopotential or an ECP has taken out of each atom."""

from __future__ import annotations

from functools import cache

import numpy as np

from chargetool.errors import ConvergenceError, InputError
from chargetool.model.pseudopotential import AtomicFunctions, FrozenCore
from chargetool.model.run import CORES, Run
from chargetool.model.system import System
from chargetool.numerics.atoms import configurations
from chargetool.numerics.atoms.configurations import Configuration, Shell
from chargetool.numerics.atoms.solver import Atom, solve_atom
from chargetool.numerics.atoms.spherical import RadialDensity
from chargetool.quantities.atoms.free_atoms import plain_core

PSEUDISED_WITHIN = 4.0  # bohr; beyond it an atom and its pseudo-atom have the same density
_SAME_COUNT = 0.02  # electrons


def missing_cores(system: System, run: Run | None) -> list[RadialDensity | None]:
    """By atom: from its pseudopotential's file where that serves, else the free atom's core."""
    _require_valences(system)
    frozen = frozen_cores(run, system)
    from_files = {core: _lacking_density(core) for core in set(frozen) if core is not None}
    removed = system.nuclear_charges - system.valence
    return [
        (from_files[core] if core else None) or plain_core(number, electrons)
        for number, electrons, core in zip(system.numbers.tolist(), removed.tolist(), frozen)
    ]


def frozen_cores(run: Run | None, system: System) -> list[FrozenCore | None]:
    """By atom, where the run has them and --valence has not overruled them."""
    if run is None or not run.has(CORES):
        return [None] * len(system)
    return [
        core if core and core.functions.valence == valence else None
        for core, valence in zip(run.get(CORES).by_atom, system.valence)
    ]


def generating_atom(core: FrozenCore) -> tuple[RadialDensity, RadialDensity] | None:
    """The densities of the all-electron atom that a file was made for, and of its pseudo-atom.

    None unless the two differ by the core's electrons.
    """
    functions = core.functions
    if core.valence_density is None or not functions.orbitals or not functions.number:
        return None
    if functions.number == 1 and abs(functions.valence - 1) > 1e-3:  # a pseudo-hydrogen
        return None
    shells = tuple(_generating_configuration(functions).items())
    try:
        whole = _unpolarised_atom(
            functions.number, shells, "pz" if core.functions.lda else "pbe"
        ).density
    except ConvergenceError:
        return None
    r = functions.r[functions.r > 0]
    values = core.valence_density[functions.r > 0] / (4 * np.pi * r**2)
    smooth = RadialDensity(whole.r, np.interp(whole.r, r, values, right=0))
    lacking = ((whole.values - smooth.values) * whole.volumes)[whole.r < PSEUDISED_WITHIN].sum()
    if abs(lacking - functions.number + functions.valence) < _SAME_COUNT:
        return whole, smooth
    return None


def _lacking_density(core: FrozenCore) -> RadialDensity | None:
    """All that the pseudo-atom lacks: its core, and the shape of its valence near the nucleus."""
    if (atoms := generating_atom(core)) is None:
        return None
    whole, smooth = atoms
    return RadialDensity(whole.r, (whole.values - smooth.values) * (whole.r < PSEUDISED_WITHIN))


def _generating_configuration(functions: AtomicFunctions) -> Configuration:
    """The core's shells, and the file's orbitals with their occupations."""
    core = configurations.core(functions.number, functions.number - functions.valence)
    found, seen = dict(core), list[tuple[int, float | None]]()
    for orbital in functions.orbitals:
        # n = l + 1 + the shells of this l below it, in the core or earlier in the file
        below = sum(l == orbital.l for _, l in core) + seen.count((orbital.l, orbital.j))
        seen.append((orbital.l, orbital.j))
        if orbital.occupation > 0:
            shell = (orbital.l + 1 + below, orbital.l)
            found[shell] = found.get(shell, 0) + orbital.occupation
    return found


@cache
def _unpolarised_atom(number: int, shells: tuple[tuple[Shell, float], ...], xc: str) -> Atom:
    return solve_atom(number, dict(shells), xc=xc, polarised=False)


def _require_valences(system: System) -> None:
    purpose = "the free atoms' cores depend on them"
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
