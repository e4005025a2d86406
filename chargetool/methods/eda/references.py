"""Energies by atom less those of a reference: another run of the same atoms, or free atoms."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.methods.eda.routes import decompose
from chargetool.methods.eda.terms import ATOMIC_TERMS, Decomposition, Request
from chargetool.model.run import Run
from chargetool.model.system import ByAtom
from chargetool.quantities.densities.options import DensityOptions

Terms = dict[str, Array]  # (atoms,) each


def from_same_atoms(found: Decomposition, run: Run, request: Request) -> Terms:
    """The differences from a run with the same atoms in the same order."""
    found.notes.settings["reference"] = run.name
    other = _decomposed_alike(found, run, request, request.options.valence)
    if not np.array_equal(other.system.numbers, found.system.numbers):
        raise InputError(
            "the reference has other atoms, or another order",
            "For free atoms write --reference O=RUN.",
            run.name,
        )
    _require_comparable(found, other, ((atom, atom) for atom in range(len(found.system))), run)
    return _subtracted(found.terms, other.terms)


def from_free_atoms(found: Decomposition, runs: Mapping[str, Run], request: Request) -> Terms:
    """The differences from one run for each element. Ghosts get none."""
    symbols = np.where(found.system.ghosts, "", found.system.symbols)
    runs = {name.capitalize(): run for name, run in runs.items() if name.capitalize() in symbols}
    if missing := sorted(set(symbols) - set(runs) - {""}):
        raise OptionError(
            f"there is no free atom for {', '.join(missing)}", f"Add --reference {missing[0]}=RUN."
        )
    found.notes.settings["reference"] = {symbol: run.name for symbol, run in runs.items()}
    # Atom numbers in --valence mean the main run's atoms.
    by_element = {k: v for k, v in (request.options.valence or {}).items() if isinstance(k, str)}
    differences = found.terms
    for symbol, run in runs.items():
        free = _decomposed_alike(found, run, request, by_element)
        real = ~free.system.ghosts
        if np.array(free.system.symbols)[real].tolist() != [symbol]:
            raise InputError(f"this is not one free {symbol} atom", "Check --reference.", run.name)
        own = symbols == symbol
        pairs = ((atom, int(real.argmax())) for atom in np.flatnonzero(own).tolist())
        _require_comparable(found, free, pairs, run)
        whole_atom = {name: own * values.sum() for name, values in free.terms.items()}
        differences = _subtracted(differences, whole_atom)
    return differences


def _decomposed_alike(
    found: Decomposition, run: Run, request: Request, valence: ByAtom | None
) -> Decomposition:
    """A reference under the same options. Its warnings and checks join the main run's."""
    options = DensityOptions(periodic=request.options.periodic, valence=valence)
    other = decompose(run, replace(request, options=options), {})
    if other.functional != found.functional:
        cause = f"its functional is {other.functional}, not {found.functional}"
        raise InputError(cause, "Use the same one.", run.name)
    if other.exact_exchange != found.exact_exchange:
        raise InputError("its share or range of exact exchange differs", "Use the same.", run.name)
    found.notes.adopt(other.notes, "Reference", run.name)
    return other


def _require_comparable(
    found: Decomposition, other: Decomposition, pairs: Iterable[tuple[int, int]], run: Run
) -> None:
    """Refuse other pseudopotentials, and warn of another basis.

    `pairs` are an atom of the main run and its counterpart in the reference.
    """
    other_bases = []
    for ours, theirs in pairs:
        name = found.system.name(ours)
        differ = abs(found.system.valence[ours] - other.system.valence[theirs]) > 1e-6
        if found.fingerprints and other.fingerprints:
            differ |= not np.allclose(found.fingerprints[ours], other.fingerprints[theirs], 1e-5)
            if found.bases[ours] != other.bases[theirs]:
                other_bases.append(f"{name} has {other.bases[theirs]}, not {found.bases[ours]}")
        if differ:
            raise InputError(
                f"the valence or pseudopotential of {name} differs from the main run's, so the "
                "energies cannot be compared",
                "Use the same pseudopotentials.",
                run.name,
            )
    if other_bases:
        found.notes.warnings.append(
            f"Reference {run.name}: {other_bases[0]}. The differences hold that change of basis "
            "too; use the same settings."
        )


def _subtracted(ours: Terms, theirs: Terms) -> Terms:
    """The terms that both have; an atomic term that one lacks counts as 0 there."""
    names = [name for name in ours | theirs if name in ATOMIC_TERMS or name in ours.keys() & theirs]
    names.sort(key=lambda name: name == "total")
    return {name: np.subtract(ours.get(name, 0.0), theirs.get(name, 0.0)) for name in names}
