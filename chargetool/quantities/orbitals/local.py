"""A run's local orbitals: its own, or those that its plane waves are projected on."""

from __future__ import annotations

from chargetool.model.orbitals import LocalOrbitals
from chargetool.model.run import ORBITALS, PLANE_WAVES, Run


def local_orbitals(run: Run, need_overlap: bool) -> LocalOrbitals:
    if not run.has(PLANE_WAVES):
        return run.get(ORBITALS)
    from chargetool.quantities.plane_waves.projections import projected_orbitals

    return projected_orbitals(run, need_overlap)
