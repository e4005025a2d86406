"""Energy density analysis: the total energy by atom and term, and differences between runs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError, require_choice
from chargetool.methods.eda import gaussian as eda_gaussian
from chargetool.methods.eda import grids as eda_grids
from chargetool.methods.eda import plane_waves as eda_plane_waves
from chargetool.methods.eda.terms import ATOMIC_TERMS, TERMS, Decomposition, Request
from chargetool.methods.partitions.bader.scheme import Bader
from chargetool.methods.partitions.cells import CellPartition
from chargetool.methods.partitions.hirshfeld import Hirshfeld
from chargetool.methods.partitions.interface import Partition
from chargetool.methods.results import Fragments, component_columns, make_result
from chargetool.model.result import Result
from chargetool.model.run import AUGMENTED, ION_POTENTIALS, WAVEFUNCTION, Run
from chargetool.model.system import ByAtom
from chargetool.quantities.densities.options import DensityOptions


def eda(
    run: Run,
    *,
    xc: str | None = None,
    attraction: str = "split",
    order: int = 4,
    radii: str = "bragg",
    scheme: str = "becke",
    terms: Mapping[str, Run] | None = None,
    reference: Run | Mapping[str, Run] | None = None,
    periodic: bool | None = None,
    spin_density: Run | None = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
) -> Result:
    """Energies by atom, with the options of `chargetool eda`.

    `reference` is another run of the same atoms, or a free atom's run for each element. `terms`
    are energy-density grids; if there is no density, give one of them as `run` too.
    """
    require_choice("--attraction", attraction, ("split", "density"))
    request = Request(_partition(scheme, order, radii), xc, attraction, valence, charge)
    found = _decompose(run, request, terms or {}, spin_density, periodic)
    with run.blamed():
        groups = {"energy": found.terms}
        if reference is not None:
            groups["difference"] = _differences(found, reference, request, periodic)
        columns = {} if found.populations is None else component_columns(found.populations)
        summary = {}
        for group, values in groups.items():
            columns |= {f"{group}.{name}": column for name, column in values.items()}
            summary[group] = {name: column.sum() for name, column in values.items()}
        found.notes.settings |= {"attraction": attraction, "scheme": scheme}
        summary |= found.summary
        return make_result(
            "eda", run, found.system, columns, found.notes, fragments, summary=summary
        )


def _partition(scheme: str, order: int, radii: str) -> Partition:
    require_choice("--scheme", scheme, ("becke", "sharp", "hirshfeld", "bader"))
    if scheme in ("becke", "sharp"):
        return CellPartition(order, radii, scheme)
    if (order, radii) != (4, "bragg"):
        raise OptionError(f"--order and --radii do not go with --scheme {scheme}", "Drop them.")
    return Hirshfeld(False) if scheme == "hirshfeld" else Bader()


def require_input(run: Run, method: str) -> None:
    if run.has(ION_POTENTIALS):
        eda_plane_waves.require_supported(run)
    elif run.has(WAVEFUNCTION):
        eda_gaussian.require_supported(run)
    elif run.has(AUGMENTED):
        run.get(AUGMENTED).require_whole("energies")


def _decompose(
    run: Run,
    request: Request,
    terms: Mapping[str, Run],
    spin_density: Run | None,
    periodic: bool | None,
) -> Decomposition:
    with run.blamed():
        if terms and (run.has(ION_POTENTIALS) or run.has(WAVEFUNCTION)):
            raise OptionError("--term goes with grids; this input gives every term", "Drop it.")
        if run.has(ION_POTENTIALS):
            if periodic is False or spin_density is not None:
                raise OptionError(
                    "a plane-wave run has its own boundary and spin", "Drop the option."
                )
            found = eda_plane_waves.decompose(run, request)
        elif run.has(WAVEFUNCTION):
            DensityOptions(periodic=periodic, spin_density=spin_density).require_none_for_grids()
            found = eda_gaussian.decompose(run, request)
        else:
            found = eda_grids.decompose(run, request, terms, spin_density, periodic)
    found.terms = {
        name: found.terms[name] for name in (*TERMS, *found.terms) if name in found.terms
    }
    if found.terms.keys() >= set(TERMS):
        summed = TERMS if terms else found.terms  # a grid of another name is in no total
        found.terms["total"] = np.sum([found.terms[name] for name in summed], axis=0)
    return found


def _subtracted(ours: dict[str, Array], theirs: dict[str, Array]) -> dict[str, Array]:
    """The terms that both have; an atomic term that one lacks counts as 0 there."""
    names = [name for name in ours | theirs if name in ATOMIC_TERMS or name in ours.keys() & theirs]
    names.sort(key=lambda name: name == "total")
    return {name: np.subtract(ours.get(name, 0.0), theirs.get(name, 0.0)) for name in names}


def _differences(
    found: Decomposition,
    reference: Run | Mapping[str, Run],
    request: Request,
    periodic: bool | None,
) -> dict[str, Array]:
    system = found.system
    if isinstance(reference, Run):
        found.notes.settings["reference"] = reference.name
        other = _reference(found, reference, replace(request, charge=None), periodic)
        if not np.array_equal(other.system.numbers, system.numbers):
            raise InputError(
                "the reference has other atoms, or another order",
                "For free atoms write --reference O=RUN.",
                reference.name,
            )
        _require_comparable(found, other, zip(*[range(len(system))] * 2), reference)
        return _subtracted(found.terms, other.terms)

    runs = {symbol.capitalize(): run for symbol, run in reference.items()}
    symbols = np.where(system.ghosts, "", system.symbols)
    if missing := sorted(set(symbols) - set(runs) - {""}):
        raise OptionError(
            f"there is no free atom for {', '.join(missing)}", f"Add --reference {missing[0]}=RUN."
        )
    by_element = {k: v for k, v in (request.valence or {}).items() if isinstance(k, str)}
    found.notes.settings["reference"] = {s: run.name for s, run in runs.items() if s in symbols}
    differences = dict(found.terms)
    for symbol in found.notes.settings["reference"]:
        run = runs[symbol]
        atom = _reference(found, run, replace(request, valence=by_element, charge=None), periodic)
        real = ~atom.system.ghosts
        if np.array(atom.system.symbols)[real].tolist() != [symbol]:
            raise InputError(f"this is not one free {symbol} atom", "Check --reference.", run.name)
        pairs = ((own, int(real.argmax())) for own in np.flatnonzero(symbols == symbol).tolist())
        _require_comparable(found, atom, pairs, run)
        free = {name: (symbols == symbol) * values.sum() for name, values in atom.terms.items()}
        differences = _subtracted(differences, free)
    return differences


def _reference(
    found: Decomposition, run: Run, request: Request, periodic: bool | None
) -> Decomposition:
    """Decompose a reference alike; its warnings and checks join those of the main run."""
    other = _decompose(run, request, {}, None, periodic)
    ours, theirs = found.functional, other.functional
    if ours != theirs:
        raise InputError(f"its functional is {theirs}, not {ours}", "Use the same one.", run.name)
    if found.exact_exchange != other.exact_exchange:
        raise InputError("its share or range of exact exchange differs", "Use the same.", run.name)
    found.notes.warnings += [f"Reference {run.name}: {text}" for text in other.notes.warnings]
    found.notes.checks += [replace(c, name=f"{c.name} of {run.name}") for c in other.notes.checks]
    return other


def _require_comparable(
    found: Decomposition, other: Decomposition, pairs: Iterable[tuple[int, ...]], run: Run
) -> None:
    """`pairs` are an atom of the main run and its counterpart in the reference."""
    doubts = {}
    for ours, theirs in pairs:
        differ = abs(found.system.valence[ours] - other.system.valence[theirs]) > 1e-6
        if found.fingerprints and other.fingerprints:
            differ |= not np.allclose(
                found.fingerprints[ours], other.fingerprints[theirs], rtol=1e-5
            )
            if found.bases[ours] != other.bases[theirs]:
                doubts[found.system.name(ours)] = f"{other.bases[theirs]}, not {found.bases[ours]}"
        if differ:
            raise InputError(
                f"the valence or pseudopotential of {found.system.name(ours)} differs from the "
                "main run's, so the energies cannot be compared",
                "Use the same pseudopotentials.",
                run.name,
            )
    for name, difference in list(doubts.items())[:1]:
        found.notes.warnings.append(
            f"Reference {run.name}: {name} has {difference}. The differences hold that change of "
            "basis too; use the same settings."
        )
