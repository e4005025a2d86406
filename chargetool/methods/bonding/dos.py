"""Densities of states by atom and shell, and the centres of their bands.

A state's weight on an orbital is that of `mulliken` or `lowdin`, in the whole basis.

    DOS(E) = sum over k and states of w_k c weight g(E - e)     g is a Gaussian; c = 2, or 1 by spin
    centre = the mean of e - E_F, by weight times occupation; or by weight, within a window
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, require_choice
from chargetool.methods.bonding.energy_axis import EV, EnergyAxis, energy_pair
from chargetool.methods.bonding.selection import selected_atoms
from chargetool.methods.bonding.shell_sums import ShellSums
from chargetool.methods.populations.results import checked_electrons
from chargetool.methods.results import Fragments, make_result
from chargetool.model.notes import Notes
from chargetool.model.orbitals import SHELL_LETTERS
from chargetool.model.result import Brief, Result, Table, are_opposed
from chargetool.model.run import Run
from chargetool.model.system import ByAtom, System
from chargetool.quantities.orbitals.bases import lowdin_basis, mulliken_basis
from chargetool.quantities.orbitals.local import local_orbitals
from chargetool.quantities.orbitals.spectrum import Spectrum, spectrum_of
from chargetool.quantities.user_values import matching_charge, with_user_values

_BASES = {"lowdin": lowdin_basis, "mulliken": mulliken_basis}

_Groups = dict[tuple[str, int], Array]  # by a selection's name and l, its shells (shells,) bool


def dos(
    run: Run,
    *,
    scheme: str = "lowdin",
    select: Sequence[str] = (),
    window: Sequence[float] | None = None,
    energy_range: Sequence[float] | None = None,
    sigma: float = 0.2,
    kpts: Sequence[int] | None = None,
    basis: Mapping[str, str] | None = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
) -> Result:
    """Densities of states and band centres, with the options of `chargetool dos`.

    `window`, `energy_range` and `sigma` are in eV, as on the command line.
    """
    require_choice("--scheme", scheme, _BASES)
    limits = energy_pair(window, "--window")
    with run.blamed():
        local = matching_charge(local_orbitals(run, scheme == "mulliken", basis), valence, charge)
        notes, system = local.notes.copy(), with_user_values(local.system, valence, charge)
        notes.settings["scheme"] = scheme
        notes.treatment.append(f"{scheme.capitalize()}'s weights")
        spectrum = _with_energies(spectrum_of(local, kpts, notes))
        _describe_window(spectrum, limits, notes)
        axis = EnergyAxis.of(spectrum, energy_range, sigma, notes)
        named = [select] if isinstance(select, str) else map(str, select)
        chosen = {name: selected_atoms(name, system, "--select") for name in named}

        sums = ShellSums(local, _BASES[scheme](local, notes), spectrum, axis, limits)
        by_shell = sums.electrons()
        columns = {name: np.bincount(sums.atom, v, len(system)) for name, v in by_shell.items()}
        system, summary = checked_electrons(local, system, columns["population"].sum(), notes)
        groups = _by_l(chosen or _elements(system, columns.get("spin")), sums)
        tables = {
            "shells": {"atom": sums.atom + 1, "l": sums.l} | by_shell | {"centre": sums.centres()},
            "centres": _centre_table(groups, sums),
            "curves": axis.table(spectrum.channels, _curves(groups, sums)),
        }
        summary["fermi_level"] = axis.fermi_level
        result = make_result(
            "dos", run, system, columns, notes, fragments, tables=tables, summary=summary
        )
    return replace(result, brief=Brief(frozenset({"atoms", "shells"})), main_table="curves")


def require_input(run: Run) -> None:
    """For `info`: refuse a run without states or their energies."""
    _with_energies(spectrum_of(local_orbitals(run, need_overlap=False), None, Notes()))


def _with_energies(spectrum: Spectrum) -> Spectrum:
    if spectrum.fermi_level is None:
        remedy = "Write the canonical orbitals of an SCF run."
        raise InputError("its states have no energies, as natural or localised orbitals", remedy)
    return spectrum


def _describe_window(spectrum: Spectrum, window: tuple[float, float] | None, notes: Notes) -> None:
    assert spectrum.complete_up_to is not None and spectrum.fermi_level is not None
    end = spectrum.complete_up_to - spectrum.fermi_level
    notes.remarks.append(
        f"The run's states are complete up to {end / EV:.1f} eV from the Fermi level."
    )
    if window is None:
        notes.remarks.append("Centres are those of the filled states, semicore ones included.")
        return
    notes.settings["window_ev"] = [round(limit / EV, 9) for limit in window]
    if end < window[1]:
        notes.warnings.append(
            f"The bands end {end / EV:.1f} eV from the Fermi level, within the --window, so the "
            "centres depend on their number. Compute more bands, or lower the window."
        )


def _elements(system: System, spins: Array | None) -> dict[str, Array]:
    """By name, the atoms (atoms,) bool. An antiferromagnet's two signs would hide each other."""
    groups = {}
    for symbol in dict.fromkeys(system.symbols):
        own = np.array(system.symbols) == symbol
        if spins is not None and are_opposed(spins[own]):
            groups[f"{symbol}(up)"], groups[f"{symbol}(down)"] = (
                own & (spins >= 0),
                own & (spins < 0),
            )
        else:
            groups[symbol] = own
    return groups


def _by_l(chosen: dict[str, Array], sums: ShellSums) -> _Groups:
    return {
        (name, l): atoms[sums.atom] & (sums.l == l)
        for name, atoms in chosen.items()
        for l in np.unique(sums.l[atoms[sums.atom]]).tolist()
    }


def _centre_table(groups: _Groups, sums: ShellSums) -> Table:
    """Its electrons are means by atom."""
    members = np.array(list(groups.values()), float).reshape(-1, len(sums.l))
    count = members.sum(axis=1).astype(int)
    keys = {"name": np.array([name for name, _ in groups]), "l": np.array([l for _, l in groups])}
    means = {name: members @ values / count for name, values in sums.electrons().items()}
    return keys | {"count": count} | means | {"centre": sums.centres(members)}


def _curves(groups: _Groups, sums: ShellSums) -> dict[str, Array]:
    """(channels, points) each: the total, and each selection's sum and its parts by l."""
    columns = {"dos.total": sums.total}
    for (name, l), shells in groups.items():
        curve = sums.curve(shells)
        columns[f"dos.{name}"] = columns.get(f"dos.{name}", 0) + curve
        columns[f"dos.{name}:{SHELL_LETTERS[l]}"] = curve
    return columns
