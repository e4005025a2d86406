"""Bonding by contact: the crystal orbital Hamilton and overlap populations, and the bond index.

COHP in projected states is that of Deringer et al., J. Phys. Chem. A 115, 5461 (2011); COBI that
of Müller et al., J. Phys. Chem. C 125, 7959 (2021).

1   choose a minimal basis                          `quantities/orbitals/minimal_basis.py`
2   make the states orthonormal in it               `orthonormal_states.py`
3   take P, H and S to real space, and average      `contact_blocks.py`
4   sum their products over each contact's block    `bond_sums.py`
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError, require_choice
from chargetool.methods.bonding import contact_curves
from chargetool.methods.bonding.aliases import are_resolved
from chargetool.methods.bonding.bond_sums import BondSums
from chargetool.methods.bonding.contact_blocks import ContactBlocks
from chargetool.methods.bonding.energy_axis import EnergyAxis
from chargetool.methods.contacts import contact_table, summed_by_pair
from chargetool.methods.results import Fragments, make_result
from chargetool.model.notes import Notes
from chargetool.model.orbitals import LocalOrbitals
from chargetool.model.result import Brief, Result, Table
from chargetool.model.run import Run
from chargetool.model.system import ByAtom, System
from chargetool.numerics.lattices.contacts import Contacts
from chargetool.quantities.orbitals.local import local_orbitals
from chargetool.quantities.orbitals.minimal_basis import MinimalBasis, minimal_basis
from chargetool.quantities.orbitals.spectrum import Spectrum, population_and_spin, spectrum_of
from chargetool.quantities.plane_waves.basis_choice import chosen_counts
from chargetool.quantities.user_values import matching_charge, with_user_values
from chargetool.quantities.valence import settle_count
from chargetool.units import BOHR

_LARGE_SPILLING, _MANY_UNCOVERED = 0.05, 0.1  # shares of the electrons, and of the orbitals
_LOST_ELECTRONS = 0.01
_LONGEST_CUTOFF = 20.0  # angstrom
_MORE_KPOINTS = "Use more k-points, or a larger cell."


def cohp(
    run: Run,
    *,
    cutoff: float = 4.0,
    pairs: Sequence[str] = (),
    basis: Mapping[str, str] | str | None = None,
    scheme: str = "lowdin",
    energy_range: Sequence[float] | None = None,
    sigma: float = 0.2,
    kpts: Sequence[int] | None = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
    keep_curves: bool = False,
) -> Result:
    """ICOHP, ICOOP and ICOBI by contact, and their curves, with the options of `chargetool cohp`.

    `cutoff` is in angstrom, and `energy_range` and `sigma` in eV, as on the command line. `basis`
    may be "all". `keep_curves` keeps those of every contact and orbital, for `write_lobster`.
    """
    require_choice("--scheme", scheme, ("lowdin", "mulliken"))
    if not 0 < cutoff <= _LONGEST_CUTOFF:
        raise OptionError(
            f"--cutoff cannot be {cutoff}", f"Give up to {_LONGEST_CUTOFF:g} angstrom."
        )
    with run.blamed():
        local = matching_charge(_with_shells(run, basis), valence, charge)
        notes = local.notes.copy()
        notes.papers.append("Müller et al., J. Phys. Chem. C 125, 7959 (2021)")
        notes.settings |= {"scheme": scheme, "cutoff": cutoff}
        spectrum = _collinear(spectrum_of(local, kpts, notes))
        system, electrons = _settled(local, spectrum, valence, charge, notes)
        minimal = _minimal_basis(local, system, spectrum, basis, notes)
        blocks = ContactBlocks(system, minimal.orbitals, cutoff / BOHR, local.symmetry)
        listed = _listed(blocks, system, local, spectrum, cutoff, notes)  # of the blocks' contacts
        chosen = contact_curves.chosen_pairs(pairs, system, blocks.contacts[listed], notes)

        is_mulliken = scheme == "mulliken"
        sums = BondSums(spectrum, minimal, blocks, mulliken=is_mulliken, projected=local.projected)
        integrals = _sound_integrals(sums, spectrum, len(minimal.orbitals), local.projected, notes)
        columns = population_and_spin(sums.populations())
        _check_basis(sums, columns["population"].sum(), electrons, local, notes)
        tables = _tables(system, blocks.contacts[listed], integrals, listed, columns)
        summary = _energy_sums(sums, integrals, blocks, listed)
        summary["spilling"] = sums.spilled / electrons

        every = None
        if spectrum.fermi_level is not None:
            axis = EnergyAxis.of(spectrum, energy_range, sigma, notes)
            summary["fermi_level"] = axis.fermi_level
            sets = chosen or contact_curves.strongest_kinds(system, tables["contacts"])
            curves = contact_curves.mean_curves(sums, axis, list(integrals), sets, listed)
            tables["curves"] = axis.table(spectrum.channels, curves)
            if keep_curves:
                every = contact_curves.every_curve(sums, axis, integrals, listed, minimal, local)
        result = make_result(
            "cohp", run, system, columns, notes, fragments, tables=tables, summary=summary
        )
    brief = Brief(frozenset({"atoms", "band_energy", "on_site_energy"}))
    return replace(result, brief=brief, main_table="contacts", every_curve=every)


def require_input(run: Run) -> None:
    """For `info`: refuse a run without collinear states."""
    _collinear(spectrum_of(local_orbitals(run, need_overlap=True), None, Notes()))


def _with_shells(run: Run, basis: Mapping[str, str] | str | None) -> LocalOrbitals:
    """Plane waves are projected on any further shells. A local basis has only its own."""
    if isinstance(basis, str):
        require_choice("--basis", basis, ("all",))
    local = local_orbitals(run, need_overlap=True)
    if local.projected and basis and not isinstance(basis, str):
        return local_orbitals(run, True, basis)
    return local


def _collinear(spectrum: Spectrum) -> Spectrum:
    if "spinor" in spectrum.channels:
        raise InputError("bonding between spinors is not supported", "Use a collinear run.")
    return spectrum


def _settled(
    local: LocalOrbitals,
    spectrum: Spectrum,
    valence: ByAtom | None,
    charge: float | None,
    notes: Notes,
) -> tuple[System, float]:
    """The system with its valences, which set the basis, and the run's electrons."""
    electrons = local.electrons
    if electrons is None:
        electrons = sum(w * c.occupations.sum() for w, at_k in spectrum.mesh for c in at_k.channels)
    system = with_user_values(local.system, valence, charge)
    return settle_count(system, electrons, local.precision, notes, local.open_ended), electrons


def _minimal_basis(
    local: LocalOrbitals,
    system: System,
    spectrum: Spectrum,
    basis: Mapping[str, str] | str | None,
    notes: Notes,
) -> MinimalBasis:
    counts = None if isinstance(basis, str) else chosen_counts(basis, system.symbols, notes)
    molecule = spectrum.mesh.at(0) if system.cell is None else None
    minimal = minimal_basis(system, local.orbitals, counts, molecule)
    notes.settings["basis"] = by_element = minimal.by_element(system)
    notes.treatment.append(", ".join(f"{symbol} {text}" for symbol, text in by_element.items()))
    for symbol, wanted in (counts or {}).items():
        assert minimal.orbitals.l is not None
        own = minimal.orbitals.l[minimal.orbitals.atom == system.symbols.index(symbol)]
        if any(np.count_nonzero(own == l) < count * (2 * l + 1) for l, count in wanted.items()):
            notes.warnings.append(
                f"The run's basis gives {symbol} fewer functions than --basis asks."
            )
    if basis and len(minimal.orbitals) > len(
        minimal_basis(system, local.orbitals, {}, None).orbitals
    ):
        notes.remarks.append("Beyond a minimal basis the numbers grow: compare within one basis.")
    return minimal


def _listed(
    blocks: ContactBlocks,
    system: System,
    local: LocalOrbitals,
    spectrum: Spectrum,
    cutoff: float,
    notes: Notes,
) -> Array:
    """(contacts,) bool: whether each lies within the cutoff, and the k-points resolve it."""
    lengths, has_orbitals = np.linalg.norm(blocks.vectors, axis=1) * BOHR, blocks.is_orbital[:, 0]
    within = (lengths <= cutoff) & has_orbitals[blocks.contacts.i] & has_orbitals[blocks.contacts.j]
    within[blocks.on_site] = False
    if not len(rows := np.flatnonzero(within)):
        alone = system.cell is None and has_orbitals.sum() < 2
        remedy = "A single atom has no bonds." if alone else "Raise --cutoff."
        raise InputError(f"no two atoms lie within {cutoff:g} angstrom", remedy)
    resolved = are_resolved(blocks.vectors[rows], system.cell, spectrum.mesh, local.symmetry)
    if not resolved.any():
        cause = "the k-points are too few to tell any contact from its periodic images"
        raise InputError(cause, _MORE_KPOINTS)
    if not resolved.all():
        notes.warnings.append(
            f"{np.count_nonzero(~resolved)} contacts, from {lengths[rows[~resolved]].min():.2f} "
            "angstrom, are left out: the k-points are too few to tell them from their periodic "
            f"images. {_MORE_KPOINTS}"
        )
    within[rows] = resolved
    return within


def _sound_integrals(
    sums: BondSums, spectrum: Spectrum, orbitals: int, projected: bool, notes: Notes
) -> dict[str, Array]:
    """Those of the sums; without ICOHP, and with a warning, if the states define no H."""
    integrals, why = sums.integrals(), None
    if spectrum.restricted_open_shell:
        why = "the orbital energies of a restricted open shell define no Hamiltonian"
    elif spectrum.fermi_level is None:
        why = "the states have no energies, filled or empty. Write the canonical orbitals"
    elif sums.fewest_states < orbitals:
        why = (
            f"it needs {orbitals} states, filled and empty, and the run has {sums.fewest_states}. "
        )
        bands = f"Set nbnd (pw.x) or NBANDS (VASP) to {orbitals}"
        why += bands if projected else "Have the program write the empty orbitals too"
    if why:
        notes.warnings.append(f"There is no ICOHP: {why}. ICOOP and ICOBI stand.")
        integrals.pop("cohp", None)
    elif sums.uncovered > _MANY_UNCOVERED:
        notes.warnings.append(
            f"The states leave {sums.uncovered:.0%} of the orbitals uncovered, as in a vacuum, "
            "where the lowest empty ones are not the atoms'. ICOHP is uncertain by 10 %."
        )
    return integrals


def _tables(
    system: System, contacts: Contacts, integrals: dict[str, Array], listed: Array, atoms: Table
) -> dict[str, Table]:
    """The listed `contacts`, and their sums by pair. ICOHP ranks them, or failing that ICOBI."""
    values = {f"i{name}": by_spin.sum(axis=0)[listed] for name, by_spin in integrals.items()}
    strength, spins = (
        values.get("icohp", values["icobi"]),
        [atoms["spin"]] if "spin" in atoms else [],
    )
    return {
        "contacts": contact_table(system, contacts, values, strength, spins),
        "bonds": summed_by_pair(contacts, values),
    }


def _check_basis(
    sums: BondSums, counted: float, electrons: float, local: LocalOrbitals, notes: Notes
) -> None:
    advice = f"Add empty shells with --basis {local.fuller_basis}".strip() + "."
    if local.projected:
        advice += " ICOHP then needs a band for each further orbital."
    if (share := sums.spilled / electrons) > _LARGE_SPILLING:
        notes.warnings.append(f"{share:.0%} of the electrons spill out of the basis. {advice}")
    tolerance = _LOST_ELECTRONS * max(1, math.sqrt(electrons / 100))
    notes.check(
        "population sum", counted, electrons, tolerance, f"The basis is too small. {advice}"
    )


def _energy_sums(
    sums: BondSums, integrals: dict[str, Array], blocks: ContactBlocks, listed: Array
) -> dict[str, float]:
    """Band energy = on-site terms + 2 * sum of ICOHP + what lies beyond the listed contacts."""
    if "cohp" not in integrals:
        return {}
    on_site, between = (integrals["cohp"][:, own].sum() for own in (blocks.on_site, listed))
    remainder = sums.band_energy - on_site - 2 * between
    return {"band_energy": sums.band_energy, "on_site_energy": on_site, "remainder": remainder}
