"""Lowdin's populations: in the run's orbitals, made orthonormal symmetrically."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from chargetool.methods.populations.results import population_result
from chargetool.methods.populations.tables import Detail
from chargetool.methods.results import Fragments
from chargetool.model.orbitals import KPointChoice
from chargetool.model.result import Result
from chargetool.model.run import Run
from chargetool.model.system import ByAtom
from chargetool.quantities.orbitals.bases import lowdin_basis
from chargetool.quantities.orbitals.local import local_orbitals


def lowdin(
    run: Run,
    *,
    by: str = "atom",
    bonds: bool = False,
    states: str | Iterable[int] | None = None,
    kpoint: KPointChoice = None,
    basis: Mapping[str, str] | None = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
) -> Result:
    """Lowdin populations, diag(S^1/2 P S^1/2), with the options of `chargetool lowdin`."""
    detail = Detail(by, bonds, states=states, kpoint=kpoint)
    # Projections that are stored without their overlaps are in these orbitals already.
    return population_result(
        "lowdin",
        lowdin_basis,
        run,
        detail,
        valence,
        charge,
        fragments,
        shells=basis,
        need_overlap=False,
    )


def require_input(run: Run) -> None:
    """For `info`: refuse a run whose orbitals cannot be had."""
    local_orbitals(run, need_overlap=False)
