"""The quantities that a molecule's Gaussian wavefunction gives a run."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.orbitals import KBlock, LocalOrbitals, States, StatesOnMesh
from chargetool.model.run import ORBITALS, STRUCTURE, WAVEFUNCTION, Run
from chargetool.readers.gaussian.basis import orbital_list


def _as_orbitals(found: GaussianWavefunction) -> LocalOrbitals:
    states = StatesOnMesh(
        np.zeros((1, 3)), np.ones(1), lambda _: States(found.overlap, found.channels)
    )
    return LocalOrbitals(
        found.system,
        orbital_list(found.shells),
        lambda: [KBlock(1.0, found.overlap, found.density)],
        found.electrons,
        found.precision,
        states,
        found.open_ended,
        notes=found.notes,
        alternative=_as_orbitals(found.alternative) if found.alternative else None,
    )


def offer_orbitals(run: Run, load: Callable[[], GaussianWavefunction], primitive: bool) -> None:
    if primitive:
        cause = "it holds bare primitives: the contracted basis that populations refer to is gone"
        run.lack(ORBITALS, cause, "Write a Molden or fchk file, or use `hirshfeld`.")
    else:
        run.offer(ORBITALS, lambda: _as_orbitals(load()))


def offer_wavefunction(
    run: Run, load: Callable[[], GaussianWavefunction], primitive: bool = False
) -> None:
    run.offer(WAVEFUNCTION, load)
    offer_orbitals(run, lambda: run.get(WAVEFUNCTION), primitive)
    run.offer(STRUCTURE, lambda: run.get(WAVEFUNCTION).system)
