"""Molden files. Few name their writer, so each known convention is tried against C^T S C = 1."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.notes import Notes
from chargetool.model.orbitals import Channel
from chargetool.model.run import Run
from chargetool.model.system import System
from chargetool.numerics.gaussians.shells import (
    Component,
    odd_factorial,
    primitive_norms,
)
from chargetool.readers.gaussian import basis, checks, crystal, offers
from chargetool.readers.gaussian.hidden_cores import lacks_core, with_ghosts, with_unknown_cores
from chargetool.readers.gaussian.molden import sections as text
from chargetool.readers.gaussian.molden.occupations import is_halved, listed_channels
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.files import read_head
from chargetool.readers.structures.plain import given_cell

_CELL_WITHIN = 2**20  # bytes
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
    (path,) = paths
    if options.structure or re.search(r"(?im)^\s*\[cell\]", read_head(path, _CELL_WITHIN)[1]):
        crystal.offer_at_gamma(run, *_read(path, options))  # only its orbitals tell what it is
    else:
        offers.offer_wavefunction(run, lambda: _read(path, options, molecule=True)[0])


def _read(
    path: Path, options: ReadOptions, molecule: bool = False
) -> tuple[GaussianWavefunction, crystal.Axes]:
    blocks, notes = text.read_blocks(path), Notes()
    sections = blocks[-1]
    listed, places = text.parse_atoms(sections, path)
    vectors = None if molecule else given_cell(listed, options)
    if vectors is None and not molecule:
        vectors = text.parse_cell(sections, path)
    system = crystal.with_vectors(listed, vectors)
    raw_shells = text.parse_shells(sections["gto"], places, path)
    flagged = [basis.molden_order(s.l, _is_pure(s.l, set(sections))) for s in raw_shells]
    pure = [basis.molden_order(shell.l, True) for shell in raw_shells]
    sizes = [sum(map(len, orders)) for orders in (flagged, pure)]
    orbitals = _newest_orbitals(blocks, sizes, path, notes)
    channels = listed_channels(orbitals, notes)

    readings = _readings(raw_shells, flagged, system, channels)
    if sizes[1] < sizes[0] and not orbitals.coefficients[sizes[1] :].any():  # flags left out
        fewer = [replace(c, coefficients=c.coefficients[: sizes[1]]) for c in channels]
        readings = chain(_readings(raw_shells, pure, system, fewer), readings)
    if options.structure and system.cell is not None:
        readings = (reading for reading in readings if reading.axes != crystal.ISOLATED)
    best = checks.best_reading(readings, _CERTAIN, checks.cell_advice(system))
    error, shells, overlap, channels = best.error, best.shells, best.overlap, best.channels
    if best.axes == crystal.ISOLATED:
        system = replace(system, cell=None, warnings=listed.warnings)
    rounding = text.last_digit(sections) if error > _CERTAIN else 0.0
    checks.warn_if_skewed(error, rounding, notes, checks.GIVE_CELL if system.cell is None else "")
    notes.settings["convention"] = best.convention

    density = basis.spin_densities(channels)
    system = with_ghosts(system, shells, density[0], overlap)
    coreless = lacks_core(system, shells, density[0])
    halved = is_halved(channels, system.valence.sum(), text.stated_electrons(sections))
    rounded = any((channel.occupations % 1).any() for channel in channels)
    found = GaussianWavefunction(
        with_unknown_cores(system, coreless, notes),
        shells,
        overlap,
        channels,
        density,
        sum(float(channel.occupations.sum()) for channel in channels),
        coreless,
        precision=max(1e-4 if rounded else 1e-6, min(3 * error, 10 * rounding + 1e-5)),
        open_ended=bool(orbitals.occupations.min() > 0),
        notes=notes,
    )
    return _doubled(found) if halved else found, best.axes


def _newest_orbitals(
    blocks: list[text.Block], sizes: list[int], path: Path, notes: Notes
) -> text.RawOrbitals:
    """Those of the last block; with the one before, if that has the other spin of the same run."""
    last, used = text.parse_orbitals(blocks[-1]["mo"], sizes, path), 1
    if len(blocks) > 1 and last.beta.all() and "mo" in blocks[-2]:
        same = (blocks[-2][n].body.split() == blocks[-1][n].body.split() for n in ("atoms", "gto"))
        first = text.parse_orbitals(blocks[-2]["mo"], sizes, path) if all(same) else last
        if not first.beta.any():
            columns = zip(vars(first).values(), vars(last).values())
            last, used = text.RawOrbitals(*(np.hstack(pair) for pair in columns)), 2
    if len(blocks) > used:
        notes.warnings.append(
            f"The file holds {len(blocks)} sets of orbitals one after another; the last was used."
        )
    return last


def _doubled(single: GaussianWavefunction) -> GaussianWavefunction:
    notes, (channel,) = single.notes.copy(), single.channels
    notes.warnings.append(
        "Every occupation is 1 and there are no Beta orbitals. They were doubled, as for a closed "
        "shell from Q-Chem or CFOUR. If this is one spin of a UHF run, that is wrong; if it is an "
        "ion with every spin up, give --charge."
    )
    return replace(
        single,
        channels=[replace(channel, occupations=2 * channel.occupations)],
        density=[2 * single.density[0]],
        electrons=2 * single.electrons,
        notes=notes,
        alternative=single,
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
) -> Iterator[checks.Reading]:
    """Each convention that makes a difference to this basis, under each boundary."""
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
        for axes, overlap in crystal.gamma_overlaps(shells, system):
            for factors, name in scales.items():
                column = np.array(factors)[:, None]
                scaled = [replace(c, coefficients=c.coefficients * column) for c in channels]
                convention = ", ".join(filter(None, (primitives, name))) or "standard"
                yield checks.Reading(shells, overlap, scaled, convention, axes)
