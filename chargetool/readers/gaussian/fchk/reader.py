"""Formatted checkpoint files from Gaussian, Q-Chem and Psi4."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.gaussian import EcpTerm, GaussianWavefunction
from chargetool.model.notes import Notes
from chargetool.model.orbitals import Channel
from chargetool.model.run import Run
from chargetool.model.system import System
from chargetool.numerics.gaussians.shells import OverlapBuilder, Shell, primitive_norms
from chargetool.readers.gaussian import basis, checks, offers
from chargetool.readers.gaussian.fchk.density import with_own_density
from chargetool.readers.gaussian.fchk.records import Records
from chargetool.readers.gaussian.hidden_cores import lacks_core, with_ghosts
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.files import COPY_AGAIN

_BARE_PRIMITIVES = "bare primitives"
_FUNCTIONALS = {
    "HF": "hf",
    "HFS": "slater",
    "SVWN": "lda_x,lda_c_vwn_rpa",
    "SVWN5": "svwn5",
    "PBEPBE": "pbe",
    "PBE1PBE": "pbe0",
    "BLYP": "blyp",
    "B3LYP": "b3lyp",
}


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    offers.offer_wavefunction(run, lambda: _read(paths[0], options.scf_density))


def _read(path: Path, scf_density: bool) -> GaussianWavefunction:
    records, notes = Records(path), Notes()
    if "Number of translation vectors" in records and records.number(
        "Number of translation vectors"
    ):
        raise InputError("periodic fchk files are not supported", "Write a density cube.")
    numbers = records.integers("Atomic numbers")
    system = System.of(
        numbers,
        records.array("Current cartesian coordinates", 3 * len(numbers)).reshape(-1, 3),
        records.array("Nuclear charges", len(numbers)),
        charge=records.number("Charge") if "Charge" in records else None,
    )
    shells, overlap, channels = _orthonormal_reading(records, system, notes)
    electrons = sum(float(channel.occupations.sum()) for channel in channels)
    density = basis.spin_densities(channels)
    if not _adds_up(system, electrons):
        system = with_ghosts(system, shells, density[0], overlap)
    coreless = lacks_core(system, shells, density[0])
    system = _with_hidden_cores(system, coreless, electrons, notes)

    energy = next((name for name in ("SCF Energy", "Total Energy") if name in records), None)
    from_gaussian = any(name in records for name in ("Virial Ratio", "Gaussian Version"))
    found = GaussianWavefunction(
        system,
        shells,
        overlap,
        channels,
        density,
        electrons,
        coreless,
        energy=records.number(energy) if energy else None,
        functional=_FUNCTIONALS.get(_method(records)) if from_gaussian else None,
        ecp=_ecp(records, len(system)),
        notes=notes,
    )
    return with_own_density(found, records, _method(records), scf_density)


def _readings(records: Records, system: System) -> Iterator[checks.Reading]:
    """The standard one, then those that Q-Chem's files need.

    Older Q-Chem writes coefficients of bare primitives, and its localisation spoils empty orbitals.
    """
    whole = []
    for convention in ("standard", _BARE_PRIMITIVES):
        shells = _shells(records, len(system), convention == _BARE_PRIMITIVES)
        overlap = OverlapBuilder(shells, system.positions).overlap()
        whole.append(checks.Reading(shells, overlap, _channels(records, len(overlap)), convention))
        yield whole[-1]
    for reading in whole:
        yield replace(reading, channels=list(map(_filled, reading.channels)), filled_only=True)


def _orthonormal_reading(
    records: Records, system: System, notes: Notes
) -> tuple[list[Shell], Array, list[Channel]]:
    """The basis, its overlap and the orbitals, in the first reading that makes them orthonormal."""
    best = checks.best_reading(_readings(records, system), checks.ORTHONORMAL)
    checks.warn_if_skewed(best.error, 1e-8, notes)
    if best.convention == _BARE_PRIMITIVES:
        notes.settings["convention"] = best.convention
    if best.filled_only:
        notes.remarks.append(
            "The file's empty orbitals are not orthonormal, and were left out. The filled ones "
            "are sound, and they alone make the density."
        )
    return best.shells, best.overlap, best.channels


def _filled(channel: Channel) -> Channel:
    """Without the empty orbitals; natural orbitals have none."""
    assert channel.energies is not None
    capacity = 2 if channel.name == "both" else 1
    if basis.look_like_occupations(channel.energies, channel.occupations.sum(), capacity):
        return channel
    kept = channel.occupations > 0
    columns = channel.coefficients[:, kept], channel.occupations[kept], channel.energies[kept]
    return Channel(channel.name, *columns)


def _adds_up(system: System, electrons: float) -> bool:
    charge = system.charge
    return charge is not None and abs(system.valence.sum() - charge - electrons) < 0.01


def _method(records: Records) -> str:
    words = records.titles[-1].upper().split()
    return re.sub(r"^(RO|R|U)", "", words[1]) if len(words) > 1 else ""


def _shells(records: Records, atoms: int, bare_primitives: bool) -> list[Shell]:
    types = records.integers("Shell types")
    lengths = records.integers("Number of primitives per shell", len(types))
    centres = records.integers("Shell to atom map", len(types)) - 1
    exponents = records.array("Primitive exponents", int(lengths.sum()))
    if not len(types) or centres.min() < 0 or centres.max() >= atoms or exponents.min() <= 0:
        raise InputError("the basis set does not fit the atoms", COPY_AGAIN)
    columns = [records.array("Contraction coefficients", len(exponents))]
    if -1 in types:
        columns.append(records.array("P(S=P) Contraction coefficients", len(exponents)))
    shells = []
    for kind, atom, end, length in zip(types.tolist(), centres, np.cumsum(lengths), lengths):
        own = slice(end - length, end)
        for l, column in zip((0, 1) if kind == -1 else (abs(kind),), columns):
            order = basis.gaussian_order(l if kind == -1 else kind)
            coefficients = column[own] * (
                1 if bare_primitives else primitive_norms(l, exponents[own])
            )
            shells.append(basis.make_shell(int(atom), l, order, exponents[own], coefficients))
    return shells


def _channels(records: Records, size: int) -> list[Channel]:
    def orbitals(spin: str) -> tuple[Array, Array]:
        flat = records.array(f"{spin} MO coefficients")
        energies = records.array(f"{spin} Orbital Energies")
        if len(flat) != size * len(energies):
            raise InputError(
                f"{len(flat)} coefficients are not {len(energies)} orbitals of {size} functions",
                "Complex and generalised (GHF) orbitals are not supported.",
            )
        return flat.reshape(-1, size).T, energies

    vectors, energies = orbitals("Alpha")
    counts = [records.number(f"Number of {spin} electrons") for spin in ("alpha", "beta")]
    if not 0 <= min(counts) <= max(counts) <= len(energies):
        raise InputError("there are more electrons than orbitals", COPY_AGAIN)
    up, down = (1.0 * (np.arange(len(energies)) < count) for count in counts)
    words = records.titles[-1].upper().split()
    unrestricted = len(words) > 1 and words[1].startswith("U")
    if not (
        unrestricted or "Beta MO coefficients" in records or "Beta Orbital Energies" in records
    ):
        return [Channel("both", vectors, up + down, energies)]
    beta_vectors, beta_energies = orbitals("Beta")
    if np.array_equal(vectors, beta_vectors) and not unrestricted:  # Psi4 writes both regardless
        return [Channel("both", vectors, up + down, energies)]
    return [
        Channel("up", vectors, up, energies),
        Channel("down", beta_vectors, down, beta_energies),
    ]


def _with_hidden_cores(system: System, coreless: Array, electrons: float, notes: Notes) -> System:
    hidden = coreless & (system.valence == system.numbers)
    if not hidden.any():
        return system
    if not _adds_up(system, electrons):
        return system.with_valence(np.where(hidden, np.nan, system.valence))  # Q-Chem
    notes.warnings.append(
        f"{system.names(np.flatnonzero(hidden))}: the basis has no core, so "
        "the atomic number is probably the valence of a heavier element, as Psi4 writes it. "
        "Charges are right; the symbol and the radii that follow from it are not."
    )
    return system


def _ecp(records: Records, atoms: int) -> list[EcpTerm]:
    """Gaussian lists, by channel and atom, a range of terms: the local channel, then s, p, ..."""
    if "ECP-KFirst" not in records:
        return []
    first, last = (records.integers(f"ECP-K{end}").reshape(-1, atoms) for end in ("First", "Last"))
    powers = records.integers("ECP-NLP")
    exponents, coefficients = (records.array(f"ECP-{n}", len(powers)) for n in ("ZLP", "CLP1"))
    return [
        EcpTerm(int(atom), int(channel) - 1, powers[t], exponents[[t]], coefficients[[t]])
        for channel, atom in np.argwhere(first > 0)
        for t in range(first[channel, atom] - 1, min(last[channel, atom], len(powers)))
    ]
