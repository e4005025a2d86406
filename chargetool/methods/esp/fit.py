"""Point charges fitted to the electrostatic potential between two van der Waals surfaces."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError, require_choice
from chargetool.limits import require_memory
from chargetool.methods.esp.guards import check_chemistry
from chargetool.methods.esp.quality import judge_fit
from chargetool.methods.esp.resp import resp_charges, restraint_scale, with_equal_charges
from chargetool.methods.esp.samples import Rows, Sites
from chargetool.methods.esp.source import PotentialSource
from chargetool.methods.results import Fragments, make_result
from chargetool.model.notes import Notes
from chargetool.model.points import Points
from chargetool.model.radii import van_der_waals_radii
from chargetool.model.result import Result
from chargetool.model.run import Run
from chargetool.model.system import System
from chargetool.numerics.algebra import charge_fit
from chargetool.numerics.algebra.charge_fit import Constraints, NormalEquations
from chargetool.quantities import valence as cores
from chargetool.units import BOHR, DEBYE_PER_AU

_FALLBACK_RADIUS = 2.0  # angstrom
_PLOTTED_POINTS = 3000
_DENSE_MESH = 8  # times the Merz-Kollman density


def esp(
    run: Run,
    *,
    points: Points | None = None,
    shells: Sequence[float] = (1.4, 2.0),
    vdw: cores.ByAtom | None = None,
    resp: bool = False,
    equivalent: Iterable[Iterable[int]] = (),
    fragment_charges: Mapping[str, float] | None = None,
    dipole: Sequence[float] | None = None,
    potential: str | None = None,
    unit: str | None = None,
    periodic: bool | None = None,
    valence: cores.ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
) -> Result:
    """Potential-fitted charges, with the options of `chargetool esp` and in their units.

    `vdw` is in angstrom and `dipole` in debye. `fragment_charges` names some of `fragments`.
    """
    require_choice("--potential", potential, (None, "esp", "electron-energy"))
    require_choice("--unit", unit, (None, "hartree", "rydberg", "ev"))
    inner, outer = map(float, shells)
    if not 0 < inner < outer <= 20:
        raise OptionError(
            f"--shells cannot be {inner:g} {outer:g}", "Give 0 < inner < outer <= 20."
        )
    groups = [list(group) for group in equivalent]
    fragments = {name: list(atoms) for name, atoms in (fragments or {}).items()}

    with run.blamed():
        source = PotentialSource(run, points, periodic, valence, charge)
        system, notes = source.system, source.notes
        real = ~system.ghosts
        sites = _sites(system, vdw, inner, outer, notes)
        rows, targets = _constraint_rows(system, fragments, fragment_charges, dipole, notes)
        untied = Constraints(rows[:, real], targets)
        tied = _tied_sites(groups, system, notes)
        constraints = with_equal_charges(untied, tied)
        equations, shown = _accumulate(source.rows(sites, potential, unit), sites)

        notes.settings["resp"] = resp
        notes.treatment.append(f"{'RESP' if resp else 'free'} fit on {equations.points} points")
        if resp:
            density = restraint_scale(sites, equations.points)
            if points and density > _DENSE_MESH:
                notes.warnings.append(
                    f"These are {density:.0f} times the points that RESP's constants assume, which "
                    "all but switches the restraint off. Thin them, or drop --points."
                )
            scale = notes.settings["restraint_scale"] = 1.0 if points else density
            fitted = resp_charges(equations, untied, tied, sites, scale)
        else:
            fitted = charge_fit.solve(equations, constraints)
        charges = np.zeros(len(system))
        charges[real] = fitted
        summary = judge_fit(equations, constraints, fitted, system, notes, resp)
        check_chemistry(fitted, sites.system, notes)
        summary["dipole"] = charges @ system.positions
        if system.cell is not None or system.charge:
            notes.remarks.append("The dipole is that of the atoms as listed, about the origin.")

        columns = {"charge": charges}
        if system.valence_known:
            columns = {"population": system.valence - charges} | columns
        samples = {"given": shown[1], "fitted": shown[0] @ fitted + equations.constant(fitted)}
        return make_result("esp", run, system, columns, notes, fragments, None, summary, samples)


def _sites(
    system: System, vdw: cores.ByAtom | None, inner: float, outer: float, notes: Notes
) -> Sites:
    radii = cores.with_values(van_der_waals_radii(system.numbers), system, vdw, "--vdw")
    real = ~system.ghosts
    if unlisted := sorted(set(np.array(system.symbols)[np.isnan(radii) & real])):
        notes.warnings.append(
            f"No van der Waals radius is tabulated for {', '.join(unlisted)}; "
            f"{_FALLBACK_RADIUS} angstrom was used. Set it with --vdw."
        )
    radii = np.nan_to_num(radii, nan=_FALLBACK_RADIUS)
    if not ((radii > 0) & (radii < 10)).all():
        raise OptionError("--vdw is out of range", "Give radii between 0 and 10 angstrom.")
    notes.settings["vdw"] = cores.as_setting(radii, system)
    atoms = System(system.numbers[real], system.positions[real], system.valence[real], system.cell)
    atoms.require_apart()
    return Sites(atoms, radii[real] / BOHR, inner, outer)


def _tied_sites(groups: list[list[int]], system: System, notes: Notes) -> list[Array]:
    """The groups of --equivalent, as places among the atoms that carry a charge."""
    notes.settings |= {"equivalent": groups} if groups else {}
    place = np.cumsum(~system.ghosts) - 1
    members = [cores.atom_indices(group, system, "--equivalent") for group in groups]
    return [place[atoms[~system.ghosts[atoms]]] for atoms in members]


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
        rows.append(
            np.isin(np.arange(count), cores.atom_indices(fragments[name], system, "--fragment"))
        )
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


def _accumulate(rows: Iterator[Rows], sites: Sites) -> tuple[NormalEquations, Rows]:
    """The normal equations, and an evenly thinned set of rows to plot."""
    count, periodic = len(sites.system), sites.system.cell is not None
    equations, stride = NormalEquations(count, centred=periodic), 1
    kept = [np.zeros((0, count + 1))]
    for matrix, values in rows:
        picked = slice(-equations.points % stride, None, stride)
        kept.append(np.column_stack([matrix[picked], values[picked]]))
        equations.add(matrix, values)
        while equations.points > stride * _PLOTTED_POINTS:
            kept, stride = [np.concatenate(kept)[::2].copy()], 2 * stride
    if equations.points <= count + periodic:
        raise InputError(
            f"{equations.points} points are too few to fit {count} charges",
            "Give at least ten for each atom: a finer grid, a larger box or wider --shells.",
        )
    shown = np.concatenate(kept)
    return equations, (shown[:, :-1], shown[:, -1])
