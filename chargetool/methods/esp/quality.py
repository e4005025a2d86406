"""How good a fit is, and which charges it leaves loose."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.model.notes import Notes
from chargetool.numerics.algebra import charge_fit
from chargetool.numerics.algebra.charge_fit import Constraints, NormalEquations

_POOR_FIT = 0.3  # rrms
_OTHER_TOTAL = 0.4  # e; less than half the way to the next ion
# Electrons for each atom that may lie among the points, and so be missed. A slab shows 0.03.
_OUTSIDE_MOLECULE, _OUTSIDE_IN_CRYSTAL = 0.005, 0.05
_MOST_OUTSIDE_MOLECULE = 0.3  # e, so that a forgotten charge of 1 shows at any size
_POINTS_PER_CHARGE = 10
_NOTICED = 1.1  # the factor by which the rms must grow
_LOOSE_CHARGE = 0.5  # e
_TYPICAL_MISFIT = 1e-3  # hartree/e: what point charges leave of a real potential


def judge_fit(
    equations: NormalEquations, fitted: Array, periodic: bool, notes: Notes
) -> dict[str, object]:
    """Check the total charge and the residual. rrms is the residual's rms over the potential's."""
    residual = equations.squared_residual(fitted)
    signal = equations.squared_residual(0 * fitted)
    rms, rrms = (residual / equations.points) ** 0.5, (residual / signal) ** 0.5 if signal else 0.0
    _check_total(equations, fitted, periodic, notes)
    advice = (
        "Point charges describe this potential poorly: check --charge and --periodic. A nonpolar "
        "molecule's weak potential also does this."
    )
    notes.limit("fit (rrms)", rrms, _POOR_FIT, advice)
    if equations.points < _POINTS_PER_CHARGE * len(fitted):
        notes.warnings.append(f"{equations.points} points are few for {len(fitted)} charges.")
    return {"points": equations.points, "rms": rms, "rrms": rrms}


def warn_of_loose_charges(
    equations: NormalEquations, constraints: Constraints, names: list[str], notes: Notes
) -> None:
    """A charge's slack is how far it can move, the others following, before the fit suffers.

    Moving it by d adds d^2 / variance to the squared residual.
    """
    variance = np.maximum(charge_fit.covariance(equations.matrix, constraints).diagonal(), 0)
    slack = np.sqrt((_NOTICED**2 - 1) * equations.points * variance) * _TYPICAL_MISFIT
    if loose := [name for name, own in zip(names, slack) if own > _LOOSE_CHARGE]:
        listed = ", ".join(loose[:40]) + (", ..." if len(loose) > 40 else "")
        notes.warnings.append(
            f"The data hardly fixes the charge of {len(loose)} buried atoms ({listed}): each "
            f"can move by over {_LOOSE_CHARGE} e unnoticed. Use --resp or --equivalent."
        )


def _check_total(equations: NormalEquations, fitted: Array, periodic: bool, notes: Notes) -> None:
    """The charges add up to the total by constraint. Does the potential ask for that total?"""
    shown, uncertainty = charge_fit.free_total(equations)
    outside = min(len(fitted) * _OUTSIDE_MOLECULE, _MOST_OUTSIDE_MOLECULE)
    if periodic:
        outside = len(fitted) * _OUTSIDE_IN_CRYSTAL
    advice = (
        f"The potential looks like that of total charge {shown:+.1f}. Check --charge, --unit and "
        "the boundary, and that the points lie outside the electrons."
    )
    notes.check("charge sum", shown, fitted.sum(), _OTHER_TOTAL + outside + uncertainty, advice)
