"""Which methods a run can feed, and what stands in the way of the others."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from chargetool.errors import ChargetoolError, InputError
from chargetool.methods.populations import local_orbitals
from chargetool.model import run as holds
from chargetool.model.run import Quantity, Run


def _any_of(*quantities: Quantity[Any]) -> Callable[[Run], None]:
    def require(run: Run) -> None:
        if not any(map(run.has, quantities)):
            raise run.missing(*quantities)

    return require


def _energy_input(run: Run) -> None:
    from chargetool.methods import eda_gaussian, eda_plane_waves

    if run.has(holds.PLANE_WAVES):
        eda_plane_waves.require_supported(run)
    elif run.has(holds.WAVEFUNCTION):
        eda_gaussian.require_supported(run)
    else:
        _any_of(holds.DENSITY, holds.WAVEFUNCTION)(run)


# For each method, what raises if a run lacks its input.
NEEDS: dict[str, Callable[[Run], object]] = {
    "mulliken": partial(local_orbitals, method="mulliken"),
    "lowdin": partial(local_orbitals, method="lowdin"),
    "voronoi": _any_of(holds.DENSITY, holds.WAVEFUNCTION),
    "esp": _any_of(holds.POTENTIAL, holds.FOURIER_DENSITY, holds.WAVEFUNCTION),
    "eda": _energy_input,
    "scc": _any_of(holds.STRUCTURE),
}


def obstacle(run: Run, method: str) -> ChargetoolError | None:
    """Why the method cannot start on this run, or None."""
    try:
        NEEDS[method](run)
    except InputError as error:
        return error
    return None
