"""A run's local orbitals, and its states in them."""

from __future__ import annotations

from collections.abc import Mapping

from chargetool.errors import InputError, OptionError
from chargetool.model.orbitals import LatticeMatrices, LocalOrbitals, StatesOnMesh
from chargetool.model.run import ORBITALS, PLANE_WAVE_STATES, UNPLACED_STATES, Run
from chargetool.quantities.orbitals.bloch import BlochMesh


def local_orbitals(
    run: Run, need_overlap: bool, basis: Mapping[str, str] | None = None
) -> LocalOrbitals:
    """The run's own, or those that its plane waves are projected on, which `basis` may change.

    Without `need_overlap`, projections may come orthogonalised already.
    """
    if not (run.has(PLANE_WAVE_STATES) or run.has(UNPLACED_STATES)):
        if basis and run.has(ORBITALS):
            raise OptionError("--basis is for plane waves; this run has its own basis", "Drop it.")
        return run.get(ORBITALS)
    from chargetool.quantities.plane_waves.projections import projected_orbitals

    return projected_orbitals(run, need_overlap, basis)


def states_of(local: LocalOrbitals) -> StatesOnMesh:
    """The states by k-point and spin: as stored or projected, or solved from the Hamiltonian."""
    if local.states is not None:
        return local.states
    if not isinstance(local.matrices, LatticeMatrices):
        raise InputError("the input holds a density matrix but no single states", "Drop --states.")
    if local.matrices.hamiltonian is None:
        raise InputError(
            "states cannot be rebuilt from a spinor Hamiltonian, or without a Hamiltonian",
            "Drop --states.",
        )
    return BlochMesh(local.matrices).states()
