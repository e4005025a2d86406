"""How good a fit is, and which charges it leaves loose."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.model.notes import Notes
from chargetool.model.system import System
from chargetool.numerics.algebra import charge_fit
from chargetool.numerics.algebra.charge_fit import Constraints, NormalEquations

_POOR_FIT = 0.3  # rrms
_OTHER_TOTAL = 0.4  # e; less than half the way to the next ion
# Electrons for each atom that may lie among the points, and so be missed. A slab shows 0.03.
_OUTSIDE_MOLECULE, _OUTSIDE_IN_CRYSTAL = 0.005, 0.05
_MOST_OUTSIDE_MOLECULE = 0.3  # e, so that a forgotten charge of 1 shows at any size
_LOOSE_CHARGE = 0.5  # e
_TYPICAL_MISFIT = 1e-3  # hartree/e: what point charges leave of a real potential


def judge_fit(
    equations: NormalEquations,
    constraints: Constraints,
    fitted: Array,
    system: System,
    carriers: Array,
    notes: Notes,
    resp: bool,
) -> dict[str, object]:
    residual = equations.squared_residual(fitted)
    signal = equations.squared_residual(0 * fitted)
    rms, rrms = (residual / equations.points) ** 0.5, (residual / signal) ** 0.5 if signal else 0.0
    _check_total(equations, fitted, system.cell is not None, notes)
    advice = (
        "Point charges describe this potential poorly: check --charge and --periodic. A nonpolar "
        "molecule's weak potential also does this."
    )
    notes.limit("fit (rrms)", rrms, _POOR_FIT, advice)
    if equations.points < 10 * len(fitted):
        notes.warnings.append(f"{equations.points} points are few for {len(fitted)} charges.")

    if not resp:
        # How far a charge can move, the others following, before the rms grows by a tenth.
        variance = charge_fit.covariance(equations.matrix, constraints).diagonal()
        slack = np.sqrt(0.21 * equations.points * np.maximum(variance, 0)) * _TYPICAL_MISFIT
        loose = np.flatnonzero(carriers)[slack > _LOOSE_CHARGE]
        if len(loose):
            names = ", ".join(map(system.name, loose[:40])) + (", ..." if len(loose) > 40 else "")
            notes.warnings.append(
                f"The data hardly fixes the charge of {len(loose)} buried atoms ({names}): each "
                f"can move by over {_LOOSE_CHARGE} e unnoticed. Use --resp or --equivalent."
            )
    return {"points": equations.points, "rms": rms, "rrms": rrms}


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
