"""The loop of the iterative stockholder schemes: divide, refit the pro-atoms, and divide again."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.partitions.stockholder import Divider, Division
from chargetool.model.notes import Notes
from chargetool.numerics.algebra.mixing import Anderson
from chargetool.runtime import report_progress

SETTLED = 1e-5  # e
MOST_STEPS = 500
_HISTORY = 6  # steps that Anderson's extrapolation looks back


class ProAtomModel(Protocol):
    """Pro-atoms that depend on a vector of parameters."""

    plain_steps: int  # before any extrapolation
    largest_leap: float  # of a parameter, beyond the refitted value

    def start(self) -> Array:
        """The first parameters."""

    def tables(self, parameters: Array) -> Array:
        """The pro-atoms, (atoms, bins)."""

    def refit(self, parameters: Array, division: Division) -> tuple[Array, Array | float]:
        """The parameters that fit a division best, and how much each one matters."""


@dataclass(frozen=True, eq=False)
class Iterated:
    parameters: Array
    division: Division
    steps: int
    change: float  # the most that a charge moved in the last two steps


def iterate(divider: Divider, model: ProAtomModel, tolerance: float) -> Iterated:
    """Until the charges stand still twice running, or the steps are used up."""
    mixer, parameters = Anderson(1.0, _HISTORY), model.start()
    last_populations, changes = np.zeros(()), [np.inf]
    for step in range(1, MOST_STEPS + 1):
        division = divider.divide(model.tables(parameters))
        changes.append(float(np.abs(division.populations - last_populations).max()))
        digits_reached = np.log(max(changes[-1], tolerance)) / np.log(tolerance)
        report_progress("iterating", min(digits_reached, 1), 1)
        fitted, importance = model.refit(parameters, division)
        if max(changes[-2:]) < tolerance:
            break
        leap = mixer.next(parameters, fitted, importance) - fitted
        backwards = (leap * importance) @ ((fitted - parameters) * importance) < 0
        if backwards or step <= model.plain_steps:
            leap *= 0
        leap *= model.largest_leap / max(np.abs(leap).max(), model.largest_leap)
        parameters, last_populations = fitted + leap, division.populations
    return Iterated(fitted, division, step, max(changes[-2:]))


def converge(
    divider: Divider, model: ProAtomModel, notes: Notes, earlier_steps: int = 0
) -> tuple[Array, Division]:
    """The final parameters and division, with the check that they have settled."""
    found = iterate(divider, model, SETTLED)
    notes.settings["iterations"] = earlier_steps + found.steps
    advice = (
        f"The charges did not converge in {MOST_STEPS} steps; use plain `hirshfeld` or `ddec6`."
    )
    notes.limit("convergence", found.change, SETTLED, advice, "e")
    return found.parameters, found.division
