"""Which methods a run can feed, and what stands in the way of the others."""

from __future__ import annotations

from typing import Any

from chargetool.errors import ChargetoolError, InputError
from chargetool.model import run as holds
from chargetool.model.run import Quantity, Run

# Any one of a method's quantities will do; the first that a run has is used.
NEEDS: dict[str, tuple[Quantity[Any], ...]] = {
    "mulliken": (holds.ORBITALS,),
    "lowdin": (holds.ORBITALS,),
    "voronoi": (holds.WAVEFUNCTION, holds.DENSITY),
}


def obstacle(run: Run, method: str) -> ChargetoolError | None:
    """Why the method cannot start on this run, or None."""
    found = [quantity for quantity in NEEDS[method] if run.has(quantity)]
    if not found:
        return run.missing(*NEEDS[method])
    try:
        refusals = getattr(run.get(found[0]), "refusals", {})
    except InputError as error:
        return error
    return InputError(*refusals[method]) if method in refusals else None
