"""Point charges fitted to the electrostatic potential between two van der Waals surfaces."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import OptionError, require_choice
from chargetool.limits import require_memory
from chargetool.methods.esp.equivalence import equivalent_groups
from chargetool.methods.esp.geometry import Geometry, Sampling
from chargetool.methods.esp.guards import check_chemistry
from chargetool.methods.esp.quality import judge_fit
from chargetool.methods.esp.resp import resp_charges, with_equal_charges
from chargetool.methods.results import Fragments, make_result
from chargetool.model.notes import Notes
from chargetool.model.points import Points
from chargetool.model.result import Result
from chargetool.model.run import Run
from chargetool.model.system import ByAtom, System
from chargetool.numerics.algebra import charge_fit
from chargetool.numerics.algebra.charge_fit import Constraints, NormalEquations
from chargetool.quantities.user_values import atom_indices
from chargetool.units import DEBYE_PER_AU

_UNEQUAL = 2e-3  # e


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
    inner, outer = map(float, shells)
    if not 0 < inner < outer <= 20:
        raise OptionError(
            f"--shells cannot be {inner:g} {outer:g}", "Give 0 < inner < outer <= 20."
        )
    if conformers and (len(sites) or dipole is not None):
        raise OptionError(
            "--site and --dipole describe one geometry, and do not go with --conformer",
            "Drop them; sites can be X atoms in each structure.",
        )
    runs = [run, *conformers]
    given: Sequence[Points | None] = [points] if isinstance(points, Points) else points or ()
    if len(given) not in (0, len(runs)):
        raise OptionError(
            f"there are {len(given)} --points for {len(runs)} geometries",
            "Give one each, in order.",
        )
    fragments = {name: list(atoms) for name, atoms in (fragments or {}).items()}
    sampling = Sampling(
        (inner, outer), vdw, sites, potential, unit, periodic, valence, charge, keep_points
    )
    geometries = [Geometry(*pair, sampling) for pair in zip(runs, given or [None] * len(runs))]
    first = geometries[0]
    system, notes, carriers = first.system, first.notes, first.carriers

    with run.blamed():
        for other in geometries[1:]:
            other.require_like(first)
        rows, targets = _constraint_rows(system, fragments, fragment_charges, dipole, notes)
        untied = Constraints(rows[:, carriers], targets)
        tied = _tied_sites([equivalent] if isinstance(equivalent, str) else equivalent, first)
        constraints = with_equal_charges(untied, tied)
        for geometry in geometries:
            geometry.sample()
        equations = NormalEquations.joined([geometry.equations for geometry in geometries])

        notes.settings["resp"] = resp
        notes.treatment.append(f"{'RESP' if resp else 'free'} fit on {equations.points} points")
        if resp:
            scale = sum(geometry.restraint_scale() for geometry in geometries)
            notes.settings["restraint_scale"] = scale
            fitted = resp_charges(equations, untied, tied, first.sites, scale)
            _remark_on_unequal_twins(fitted, first)
        else:
            fitted = charge_fit.solve(equations, constraints)
        _join_notes(geometries)
        charges = np.zeros(len(system))
        charges[carriers] = fitted
        summary = judge_fit(equations, constraints, fitted, system, carriers, notes, resp)
        check_chemistry(fitted, first.sites.system, notes)
        summary["dipole"] = charges @ system.positions
        if system.cell is not None or system.charge:
            notes.remarks.append("The dipole is that of the atoms as listed, about the origin.")

        columns = {"charge": charges}
        if system.valence_known:
            columns = {"population": system.valence - charges} | columns
        plotted = np.hstack([geometry.plotted(fitted) for geometry in geometries])
        samples = dict(zip(("given", "fitted"), plotted))
        result = make_result("esp", run, system, columns, notes, fragments, None, summary, samples)
    return replace(result, points=tuple(each.points() for each in geometries if keep_points))


def _join_notes(geometries: list[Geometry]) -> None:
    notes, others = geometries[0].notes, geometries[1:]
    for other in others:
        name = other.run.name
        notes.warnings += [f"Conformer {name}: {text}" for text in other.notes.warnings]
        notes.checks += [replace(c, name=f"{c.name} of {name}") for c in other.notes.checks]
    if others:
        notes.settings["conformers"] = [other.run.name for other in others]
        notes.treatment.append(f"{len(geometries)} geometries, of which the first is shown")


def _tied_sites(equivalent: Iterable[Iterable[int] | str], geometry: Geometry) -> list[Array]:
    """The groups of --equivalent, as places among what carries a charge."""
    carriers, tied = geometry.carriers, []
    numbers, place = np.flatnonzero(carriers) + 1, np.cumsum(carriers) - 1
    listed: list[list[int]] = []
    for group in equivalent:
        if isinstance(group, str):
            require_choice("--equivalent", group, ("auto",))
            listed += [numbers[own].tolist() for own in equivalent_groups(geometry.sites.system)]
        else:
            listed.append(list(group))
    for group in listed:
        atoms = atom_indices(group, geometry.system, "--equivalent")
        tied.append(place[atoms[carriers[atoms]]])
    geometry.notes.settings |= {"equivalent": listed} if listed else {}
    return tied


def _remark_on_unequal_twins(fitted: Array, geometry: Geometry) -> None:
    groups = equivalent_groups(geometry.sites.system)
    worst = max(groups, key=lambda group: np.ptp(fitted[group]), default=None)
    if worst is not None and (spread := np.ptp(fitted[worst])) > _UNEQUAL:
        names = ", ".join(map(geometry.system.name, np.flatnonzero(geometry.carriers)[worst][:4]))
        geometry.notes.remarks.append(
            f"Atoms that the bonds cannot tell apart ({names}) differ by up to {spread:.3f} e. For "
            "a force field, tie them with --equivalent auto."
        )


def _constraint_rows(
    system: System,
    fragments: Mapping[str, list[int]],
    fragment_charges: Mapping[str, float] | None,
    dipole: Sequence[float] | None,
    notes: Notes,
) -> tuple[Array, Array]:
    count = len(system)
    require_memory(80 * count**2, f"a fit of {count} charges")
    rows: list[Array] = [np.ones(count)]
    targets = [system.charge or 0.0]
    for name, value in (fragment_charges or {}).items():
        if name not in fragments:
            raise OptionError(f"there is no fragment {name!r} to fix", "Define it with --fragment.")
        rows.append(np.isin(np.arange(count), atom_indices(fragments[name], system, "--fragment")))
        targets.append(value)
    if dipole is not None:
        if system.cell is not None:
            raise OptionError("a periodic system has no dipole to fix", "Drop --dipole.")
        rows += list(system.positions.T)
        targets += [component / DEBYE_PER_AU for component in dipole]
    given = {"fragment_charges": fragment_charges, "dipole": dipole}
    notes.settings |= {
        name: value for name, value in given.items() if value is not None and len(value)
    }
    return np.array(rows, float), np.array(targets)
