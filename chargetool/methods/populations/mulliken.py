"""Mulliken's populations: in the run's own orbitals, which overlap."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from chargetool.methods.populations.results import population_result
from chargetool.methods.populations.tables import Detail
from chargetool.methods.results import Fragments
from chargetool.model.orbitals import KPointChoice
from chargetool.model.result import Result
from chargetool.model.run import Run
from chargetool.model.system import ByAtom
from chargetool.quantities.orbitals.bases import mulliken_basis
from chargetool.quantities.orbitals.local import local_orbitals


def mulliken(
    run: Run,
    *,
    by: str = "atom",
    bonds: bool = False,
    orbital_pairs: bool = False,
    states: str | Iterable[int] | None = None,
    kpoint: KPointChoice = None,
    basis: Mapping[str, str] | None = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
    fragment_orbitals: Sequence[Run] = (),
) -> Result:
    """Mulliken populations, diag(P S). The arguments are the options of `chargetool mulliken`."""
    detail = Detail(by, bonds, orbital_pairs, states, kpoint, fragment_orbitals)
    return population_result(
        "mulliken", mulliken_basis, run, detail, valence, charge, fragments, shells=basis
    )


def require_input(run: Run) -> None:
    """For `info`: refuse a run whose orbitals cannot be had."""
    local_orbitals(run, need_overlap=True)
