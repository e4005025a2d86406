"""Which of a formatted checkpoint's densities is the run's own."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.numerics.algebra.matrices import unpack_triangle
from chargetool.readers.gaussian import basis
from chargetool.readers.gaussian.fchk.records import Records

# A run also stores the densities of its lower levels.
_LEVELS = ("MP2", "MP3", "MP4", "", "CI", "CC")


def _stored(records: Records, method: str, size: int) -> list[Array]:
    names = [f"{part} {method} Density" for part in ("Total", "Spin")]
    count = size * (size + 1) // 2
    return [unpack_triangle(records.array(name, count), size) for name in names if name in records]


def with_own_density(
    found: GaussianWavefunction, records: Records, method: str, scf_density: bool
) -> GaussianWavefunction:
    """`found` holds the density of the filled orbitals."""
    notes = found.notes
    notes.settings["density"] = "SCF"
    names = [match[1] for name in records if (match := re.fullmatch("Total (.+) Density", name))]
    names = [name for name in names if name != "SCF" and "Rho(" not in name]
    if not names:
        found = _with_stored_scf(found, records, scf_density)
        if re.search(r"MP[2-5]|CC|CI|CAS", method) and not (scf_density or found.correlated):
            notes.warnings.append(
                f"The run is {method}, but the file holds no density of it; the orbitals' was "
                "used. Gaussian writes one with Density=Current."
            )
        return found
    if scf_density:
        return found if "SCF Energy" in records else replace(found, energy=None)
    name = max(names, key=lambda name: _LEVELS.index(name if name in _LEVELS else ""))
    notes.settings["density"] = name
    correlated = replace(found, density=_stored(records, name, len(found.overlap)), correlated=name)
    if name not in _LEVELS:  # density cumulant theory, for one, does not keep the trace exactly
        correlated = replace(correlated, precision=1e-4)
    if "Mulliken Charges" in records:
        own = records.array("Mulliken Charges", len(found.system))
        scf, ours = (np.abs(_mulliken_charges(each) - own).max() for each in (found, correlated))
        if scf < 1e-4 < ours:
            notes.warnings.append(
                f"The {name} density was used, but the charges that the program printed are those "
                f"of the SCF density, up to {ours:.3f} e away. --scf-density gives those."
            )
    return correlated


def _mulliken_charges(found: GaussianWavefunction) -> Array:
    gross = np.einsum("mn,nm->m", found.density[0], found.overlap)
    atom = basis.orbital_list(found.shells).atom
    return found.system.valence - np.bincount(atom, gross, len(found.system))


def _with_stored_scf(
    found: GaussianWavefunction, records: Records, scf_density: bool
) -> GaussianWavefunction:
    """Writers of natural orbitals store a correlated density as `Total SCF Density`.

    It counts if its trace is right: Gaussian 03 stores a wrong one for ROHF.
    """
    natural = all(
        basis.look_like_occupations(c.energies, c.occupations.sum(), 1 + (c.name == "both"))
        for c in found.channels
    )
    if natural and scf_density:
        raise InputError(
            "the file holds natural orbitals, and no SCF density", "Drop --scf-density."
        )
    if natural:
        channels = [
            replace(c, occupations=np.asarray(c.energies), energies=None) for c in found.channels
        ]
        found.notes.settings["density"] = "natural orbitals"
        found.notes.remarks.append("The orbital energies are occupations, and were read as such.")
        density = basis.spin_densities(channels)
        found = replace(found, channels=channels, density=density, correlated="natural-orbital")
    stored = [] if scf_density else _stored(records, "SCF", len(found.overlap))
    if not stored or abs(np.vdot(stored[0], found.overlap) / found.electrons - 1) > 1e-6:
        return found
    if natural:
        return replace(found, density=stored)
    if np.abs((stored[0] - found.density[0]) * found.overlap).max() < 1e-3:
        return found
    found.notes.settings["density"] = "stored"
    found.notes.warnings.append(
        "`Total SCF Density` is not the density of the filled orbitals, so it was taken for a "
        "correlated one, and used. --scf-density fills the orbitals instead."
    )
    return replace(found, density=stored, correlated="stored")
