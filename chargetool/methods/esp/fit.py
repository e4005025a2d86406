"""Point charges fitted to the electrostatic potential between two van der Waals surfaces."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import OptionError, require_choice
from chargetool.methods.esp.constraints import fixed_sums, tied_sites
from chargetool.methods.esp.equivalence import equivalent_groups
from chargetool.methods.esp.geometry import Geometry, Sampling
from chargetool.methods.esp.guards import check_chemistry
from chargetool.methods.esp.quality import judge_fit, warn_of_loose_charges
from chargetool.methods.esp.resp import resp_charges, with_equal_charges
from chargetool.methods.results import Fragments, make_result
from chargetool.model.points import Points
from chargetool.model.result import Result
from chargetool.model.run import Run
from chargetool.model.system import ByAtom
from chargetool.numerics.algebra import charge_fit
from chargetool.numerics.algebra.charge_fit import Constraints, NormalEquations
from chargetool.quantities.densities.options import DensityOptions

_UNEQUAL = 2e-3  # e, between atoms that the bonds cannot tell apart


def esp(
    run: Run,
    *,
    points: Points | Sequence[Points] | None = None,
    shells: Sequence[float] = (1.4, 2.0),
    vdw: ByAtom | None = None,
    resp: bool = False,
    equivalent: str | Iterable[Iterable[int] | str] = (),
    fragment_charges: Mapping[str, float] | None = None,
    dipole: Sequence[float] | None = None,
    potential: str | None = None,
    unit: str | None = None,
    periodic: bool | None = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
    conformers: Sequence[Run] = (),
    sites: Sequence[Sequence[float]] = (),
    keep_points: bool = False,
) -> Result:
    """Potential-fitted charges, with the options of `chargetool esp` and in their units.

    `vdw` and `sites` are in angstrom and `dipole` in debye. `fragment_charges` names some of
    `fragments`. `keep_points` fills the result's `points`, one set for each geometry.
    """
    require_choice("--potential", potential, (None, "esp", "electron-energy"))
    require_choice("--unit", unit, (None, "hartree", "rydberg", "ev"))
    sampling = Sampling(
        shells=_checked_shells(shells),
        vdw=vdw,
        sites=sites,
        potential=potential,
        unit=unit,
        options=DensityOptions(periodic=periodic, valence=valence, charge=charge),
        keep_points=keep_points,
    )
    if conformers and (len(sites) or dipole is not None):
        raise OptionError(
            "--site and --dipole describe one geometry, and do not go with --conformer",
            "Drop them; sites can be X atoms in each structure.",
        )
    fragments = {name: list(atoms) for name, atoms in (fragments or {}).items()}
    geometries = _geometries([run, *conformers], points, sampling)
    first = geometries[0]
    with run.blamed():
        sums = fixed_sums(first, fragments, fragment_charges, dipole)
        tied = tied_sites([equivalent] if isinstance(equivalent, str) else equivalent, first)
        fitted, quality = _fit(geometries, sums, tied, resp)
        result = _result(geometries, fitted, quality, fragments)
    return replace(result, points=tuple(each.points() for each in geometries if keep_points))


def _checked_shells(shells: Sequence[float]) -> tuple[float, float]:
    inner, outer = map(float, shells)
    if not 0 < inner < outer <= 20:
        raise OptionError(
            f"--shells cannot be {inner:g} {outer:g}", "Give 0 < inner < outer <= 20."
        )
    return inner, outer


def _geometries(
    runs: list[Run], points: Points | Sequence[Points] | None, sampling: Sampling
) -> list[Geometry]:
    """The main run's, then its conformers'."""
    given: Sequence[Points | None] = [points] if isinstance(points, Points) else points or ()
    if len(given) not in (0, len(runs)):
        raise OptionError(
            f"there are {len(given)} --points for {len(runs)} geometries",
            "Give one each, in order.",
        )
    first, *others = (Geometry(*pair, sampling) for pair in zip(runs, given or [None] * len(runs)))
    for other in others:
        other.require_like(first)
    return [first, *others]


def _fit(
    geometries: list[Geometry], sums: Constraints, tied: list[Array], resp: bool
) -> tuple[Array, dict[str, object]]:
    """The charges q of the sites that minimise |A q - V|^2 over all geometries, and how well."""
    first, notes = geometries[0], geometries[0].notes
    constraints = with_equal_charges(sums, tied)
    for geometry in geometries:
        geometry.sample()
    equations = NormalEquations.joined([geometry.equations for geometry in geometries])

    notes.settings["resp"] = resp
    notes.treatment.append(f"{'RESP' if resp else 'free'} fit on {equations.points} points")
    if resp:
        scale = sum(geometry.restraint_scale() for geometry in geometries)
        notes.settings["restraint_scale"] = scale
        notes.papers.append("Bayly et al., J. Phys. Chem. 97, 10269 (1993)")
        fitted = resp_charges(equations, sums, tied, first.sites, scale)
        _remark_on_unequal_twins(fitted, first)
    else:
        fitted = charge_fit.solve(equations, constraints)
    if first.system.cell is not None:
        notes.papers.append("Campañá, Mussard and Woo, J. Chem. Theory Comput. 5, 2866 (2009)")

    _join_notes(geometries)
    quality = judge_fit(equations, fitted, first.system.cell is not None, notes)
    if not resp:
        names = list(map(first.system.name, np.flatnonzero(first.carriers).tolist()))
        warn_of_loose_charges(equations, constraints, names, notes)
    check_chemistry(fitted, first.sites.system, notes)
    return fitted, quality


def _result(
    geometries: list[Geometry], fitted: Array, quality: dict[str, object], fragments: Fragments
) -> Result:
    first = geometries[0]
    system, notes = first.system, first.notes
    charges = np.zeros(len(system))
    charges[first.carriers] = fitted
    columns = {"population": system.valence - charges} if system.valence_known else {}
    columns["charge"] = charges
    summary = quality | {"dipole": charges @ system.positions}
    if system.cell is not None or system.charge:
        notes.side_remark("The dipole is that of the atoms as listed, about the origin.")
    given, model = np.hstack([geometry.plotted(fitted) for geometry in geometries])
    samples = {"given": given, "fitted": model}
    return make_result(
        "esp", first.run, system, columns, notes, fragments, summary=summary, samples=samples
    )


def _join_notes(geometries: list[Geometry]) -> None:
    notes, others = geometries[0].notes, geometries[1:]
    for other in others:
        notes.adopt(other.notes, "Conformer", other.run.name)
    if others:
        notes.settings["conformers"] = [other.run.name for other in others]
        notes.treatment.append(f"{len(geometries)} geometries, of which the first is shown")


def _remark_on_unequal_twins(fitted: Array, geometry: Geometry) -> None:
    groups = equivalent_groups(geometry.sites.system)
    worst = max(groups, key=lambda group: np.ptp(fitted[group]), default=None)
    if worst is not None and (spread := np.ptp(fitted[worst])) > _UNEQUAL:
        names = ", ".join(map(geometry.system.name, np.flatnonzero(geometry.carriers)[worst][:4]))
        geometry.notes.remarks.append(
            f"Atoms that the bonds cannot tell apart ({names}) differ by up to {spread:.3f} e. For "
            "a force field, tie them with --equivalent auto."
        )
