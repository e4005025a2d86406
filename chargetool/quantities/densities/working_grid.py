"""The grid on which stockholder schemes work. Their cost goes as its spacing to the power -3.

The density and the atoms' cores set the spacing, and the number of atoms never does. A crystal's
grid keeps its translations, so that a supercell gets the very points of its cell, repeated.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.model.system import System
from chargetool.numerics.grids.layout import GridLayout
from chargetool.numerics.grids.resampling import fourier_resampled
from chargetool.quantities.crystal_symmetry import crystal_symmetry

# The spacings to try, in bohr. The first also bounds a coarser input: 0.4 costs DDEC6 0.06 e.
_SPACINGS = (0.3, 0.27, 0.24, 0.22, 0.2, 0.18, 0.16, 0.14, 0.12, 0.1)
# The most that the waves which a coarser grid cannot hold may add up to at any point, in e/bohr^3.
_MOST_LOST = 0.03
# A core beyond 1s must be sampled too, however soft the density: 0.3 costs 0.007 e in MgO.
_LIGHT_CORE, _COARSEST_WITH_CORES = 2.5, 0.2  # electrons, bohr
_WORTHWHILE = 0.9  # new points along an axis over the old; with more, nothing is resampled
_ROUNDING = 1.01  # a step may exceed the coarsest by this factor
_PADDING = 4  # planes of zeros on each side, so that an isolated box can be taken as periodic
_LONGEST_SCREW = 6  # a screw axis moves by a sixth of a lattice vector at least
_WHOLE = 0.02  # how near to a whole number of steps a translation must be


def working_layout(given: GridLayout, density: Array, system: System) -> GridLayout:
    """For a density on the given points. It is `given` itself if that serves."""
    old, lengths = np.array(given.shape), np.linalg.norm(given.steps, axis=1)
    coarsest = _coarsest_spacing(system)
    sufficient = _sufficient_spacing(given, density, system, coarsest)
    spacings = np.array([_new_spacing(step, sufficient, coarsest) for step in lengths])
    if given.periodic:
        periods, padding = _periods(given, system), 0
    else:
        periods, padding = np.ones(3, int), _PADDING * (spacings != lengths).any()
    padded = old + 2 * padding
    counts = periods * np.ceil(padded * lengths / spacings / periods - 1e-6).astype(int)
    if not padding and (counts == old).all():
        return given
    return replace(
        given,
        shape=tuple(counts.tolist()),
        origin=given.origin - padding * given.steps.sum(axis=0),
        steps=given.steps * (padded / counts)[:, None],
    )


def resampled(field: Array, given: GridLayout, working: GridLayout) -> Array:
    """A field on the given points, moved to those of their `working_layout`."""
    if working is given:
        return np.ascontiguousarray(field)
    return fourier_resampled(field if given.periodic else np.pad(field, _PADDING), working.shape)


def _new_spacing(step: float, sufficient: float | None, coarsest: float) -> float:
    """Along one axis. It is the given step unless that is too coarse, or much finer than needed."""
    if step > _ROUNDING * coarsest:
        return coarsest
    return sufficient if sufficient and step < _WORTHWHILE * sufficient else step


def _coarsest_spacing(system: System) -> float:
    has_cores = (system.nuclear_charges - system.valence > _LIGHT_CORE).any()
    return _COARSEST_WITH_CORES if has_cores else _SPACINGS[0]


def _sufficient_spacing(
    layout: GridLayout, density: Array, system: System, coarsest: float
) -> float | None:
    """The coarsest spacing that loses little of the density, if any does."""
    lines = [_lines_through_nuclei(layout, density, system, axis) for axis in range(3)]
    steps = np.linalg.norm(layout.steps, axis=1)
    for spacing in (each for each in _SPACINGS if each <= coarsest):
        if max(_lost(values, step, spacing) for values, step in zip(lines, steps)) <= _MOST_LOST:
            return spacing
    return None


def _lines_through_nuclei(layout: GridLayout, density: Array, system: System, axis: int) -> Array:
    """(atoms, points): the rows along an axis that pass nearest. A density is sharpest there."""
    nearest = np.rint(layout.coordinates(system.positions)).astype(int) % layout.shape
    return np.moveaxis(density, axis, -1)[tuple(np.delete(nearest, axis, axis=1).T)]


def _lost(lines: Array, step: float, spacing: float) -> float:
    """The largest value of the waves in these rows that are shorter than twice a spacing."""
    waves, count = np.fft.rfft(lines), lines.shape[1]
    waves[:, np.fft.rfftfreq(count, step) < 1 / (2 * spacing)] = 0
    return float(np.abs(np.fft.irfft(waves, count)).max())


def _periods(layout: GridLayout, system: System) -> Array:
    """(3,): what the number of points along each axis must be a multiple of.

    The grid is to have all pure translations of the crystal, and whichever screws and glides the
    given one has. Three cells of rutile in a row repeat after a third of the row, and its screw
    axis moves by half a cell: so the number along the row is a multiple of 6.
    """
    symmetry, shape = crystal_symmetry(system), np.array(layout.shape)
    pure = (symmetry.rotations == np.eye(3)).all(axis=(1, 2))
    count = pure.sum()  # they form a group, so that many times any of them is a lattice vector
    of_pure = _least_multiple(np.rint(count * symmetry.translations[pure]), np.full(3, count))

    origin = layout.origin @ np.linalg.inv(layout.steps * shape[:, None])
    steps = shape * (symmetry.translations + symmetry.rotations @ origin - origin)
    on_points = (np.abs(steps - np.rint(steps)) < _WHOLE).all(axis=1)
    of_others = _least_multiple(np.rint(steps[on_points]), shape)
    # A longer period than any screw's comes from a mirror that happens to pass through a given
    # point. Keeping that would mean keeping the whole given grid.
    is_screw = of_others <= _LONGEST_SCREW * of_pure
    return np.where(is_screw & (shape % of_pure == 0), np.lcm(of_pure, of_others), of_pure)


def _least_multiple(numerators: Array, denominators: Array) -> Array:
    """(3,): the least whole numbers that make all fractions (n, 3) over (3,) whole."""
    return denominators // np.gcd.reduce(np.vstack([numerators.astype(int), denominators]))
