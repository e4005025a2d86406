"""Molden files. Few name their writer, so each known convention is tried against C^T S C = 1."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.notes import Notes
from chargetool.model.orbitals import Channel
from chargetool.model.run import Run
from chargetool.model.system import System
from chargetool.numerics.gaussians import (
    Component,
    OverlapBuilder,
    Shell,
    odd_factorial,
    primitive_norms,
)
from chargetool.readers.files import COPY_AGAIN
from chargetool.readers.gaussian import basis
from chargetool.readers.gaussian import molden_sections as text
from chargetool.readers.options import ReadOptions

_CERTAIN = 1e-7  # an error that no other convention could better


def _cartesian(factor: Callable[[int, int], float]) -> Callable[[int, Component], float]:
    """For sqrt(factor(k, (2l-1)!!)), where k = (2a-1)!! (2b-1)!! (2c-1)!! for x^a y^b z^c."""

    def scale(l: int, part: Component) -> float:
        if isinstance(part, int):
            return 1.0
        return math.sqrt(factor(math.prod(map(odd_factorial, part)), odd_factorial(l)))

    return scale


# What turns a writer's orbital coefficients into those of unit-norm functions.
_FUNCTION_SCALES: dict[str, Callable[[int, Component], float]] = {
    "": lambda l, part: 1.0,
    "ORCA signs": lambda l, part: -1.0 if part in (3, -3, 4, -4) else 1.0,
    "Psi4 Cartesian norms": _cartesian(lambda k, top: k / top),
    "Turbomole Cartesian norms": _cartesian(lambda k, top: top),
    "CFOUR Cartesian norms": _cartesian(lambda k, top: k),
}


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    basis.offer_wavefunction(run, lambda: _read(*paths))


def _read(path: Path) -> GaussianWavefunction:
    sections, notes = text.read_sections(path), Notes()
    system, places = text.parse_atoms(sections, path)
    raw_shells = text.parse_shells(sections["gto"], places, path)
    orders = [basis.molden_order(shell.l, _is_pure(shell.l, set(sections))) for shell in raw_shells]
    orbitals = text.parse_orbitals(sections["mo"], sum(map(len, orders)), path)
    channels = _channels(orbitals, system, notes)

    best = None
    for reading in _readings(raw_shells, orders, system, channels):
        if best is None or reading[0] < best[0] / 2:
            best = reading
        if best[0] < _CERTAIN:
            break
    assert best is not None
    error, convention, shells, overlap, channels = best
    basis.require_orthonormal(error)
    notes.settings["convention"] = convention

    coreless = basis.lacks_core(system, shells)
    hidden_core = coreless & (system.valence == system.numbers)
    system = system.with_valence(np.where(hidden_core, np.nan, system.valence))
    core = np.where(system.ghosts, 0, system.numbers - system.valence)
    if (odd := np.flatnonzero((core % 2 > 0) & (system.numbers < 57) | (core < 0))).size:
        notes.warnings.append(
            f"[Atoms] gives {system.name(odd[0])} a valence of {system.valence[odd[0]]:g}, which "
            "no closed core leaves. Check it, or give --valence."
        )
    electrons = sum(float(channel.occupations.sum()) for channel in channels)
    rounded = (orbitals.occupations % 1).any()
    return GaussianWavefunction(
        system,
        shells,
        overlap,
        channels,
        basis.spin_densities(channels),
        electrons,
        coreless,
        precision=max(1e-4 if rounded else 1e-6, 3 * error),
        open_ended=bool(orbitals.occupations.min() > 0),
        notes=notes,
    )


def _is_pure(l: int, flags: set[str]) -> bool:
    if l == 2:
        return bool(flags & {"5d", "5d7f", "5d10f"})
    if l == 3:
        return bool(flags & {"7f", "5d7f"}) or ("5d" in flags and "10f" not in flags)
    return "9g" in flags


def _readings(
    raw_shells: list[text.RawShell],
    orders: list[tuple[Component, ...]],
    system: System,
    channels: list[Channel],
) -> Iterator[tuple[float, str, list[Shell], Array, list[Channel]]]:
    """Each convention that makes a difference to this basis, with its orthonormality error."""
    functions = [(shell.l, part) for shell, order in zip(raw_shells, orders) for part in order]
    scales: dict[tuple[float, ...], str] = {}
    for name, scale in _FUNCTION_SCALES.items():
        scales.setdefault(tuple(scale(*function) for function in functions), name)
    for primitives in ("", "bare primitives"):
        shells = []
        for raw, order in zip(raw_shells, orders):
            shell = basis.make_shell(raw.atom, raw.l, order, raw.exponents, raw.coefficients)
            norms = 1 if primitives else primitive_norms(shell.l, shell.exponents)
            shells.append(replace(shell, coefficients=shell.coefficients * norms))
        overlap = OverlapBuilder(shells, system.positions).overlap()
        for factors, name in scales.items():
            column = np.array(factors)[:, None]
            scaled = [replace(c, coefficients=c.coefficients * column) for c in channels]
            convention = ", ".join(filter(None, (primitives, name))) or "standard"
            yield basis.orthonormality_error(overlap, scaled), convention, shells, overlap, scaled


def _channels(orbitals: text.RawOrbitals, system: System, notes: Notes) -> list[Channel]:
    def channel(name: str, picked: Array, factor: float = 1) -> Channel:
        energies = orbitals.energies[picked]
        return Channel(
            name,
            orbitals.coefficients[:, picked],
            factor * orbitals.occupations[picked],
            energies if energies.any() else None,
        )

    occupations, beta = orbitals.occupations, orbitals.beta
    if not -0.1 < occupations.min() <= occupations.max() < 2.1 or occupations.sum() <= 0:
        raise InputError("the occupations do not lie between 0 and 2, or are all 0", COPY_AGAIN)
    if beta.any():
        if beta.all() or (occupations[~beta].min() == 0 < occupations[beta].min()):
            raise InputError(
                "the orbitals of one spin are missing or incomplete",
                f"Write both spins to one file. {COPY_AGAIN}",
            )
        return [channel("up", ~beta), channel("down", beta)]

    count, nuclei = occupations.sum(), system.valence.sum()
    if np.isin(occupations, (0, 1)).all() and abs(2 * count - nuclei) < abs(count - nuclei):
        notes.warnings.append(
            "Every occupation is 1 and there are no Beta orbitals. They were doubled, as for a "
            "closed shell from Q-Chem or CFOUR; if this is one spin of a UHF run, that is wrong."
        )
        return [channel("both", ~beta, 2)]
    if np.abs(occupations - np.rint(occupations)).max() > 1e-6:
        notes.remarks.append("The occupations are fractional, so the spin density is not known.")
    return [channel("both", ~beta)]
