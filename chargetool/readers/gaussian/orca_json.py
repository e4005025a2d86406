"""What orca_2json writes: pure functions with p as z, x, y, over normalised primitives."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from chargetool.errors import InputError
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.orbitals import SHELL_LETTERS
from chargetool.model.run import Run
from chargetool.model.system import System
from chargetool.numerics.atoms.harmonics import m_values
from chargetool.numerics.gaussians.shells import primitive_norms
from chargetool.readers.gaussian import basis, checks, offers
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.json_text import read_json
from chargetool.units import BOHR


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    offers.offer_wavefunction(run, lambda: _read(paths[0]))


def _read(path: Path) -> GaussianWavefunction:
    molecule = read_json(path)["Molecule"]
    atoms = molecule["Atoms"]
    bases = [atom.get("Basis", atom.get("BasisFunctions")) for atom in atoms]  # ORCA 6, ORCA 5
    if "MolecularOrbitals" not in molecule or None in bases:
        cause = "it holds no orbitals, or not their basis"
        raise InputError(cause, "Run orca_2json with MOCoefficients and Basisset on.")
    scale = {"angs": 1 / BOHR, "bohr": 1.0}[molecule["CoordinateUnits"][:4].lower()]
    system = System.of(
        [atom["ElementNumber"] for atom in atoms],
        np.array([atom["Coords"] for atom in atoms], float) * scale,
        [atom["NuclearCharge"] for atom in atoms],
        charge=float(molecule["Charge"]),
    )
    shells = []
    for index, listed in enumerate(bases):
        for shell in listed:
            l = basis.require_angular_momentum(SHELL_LETTERS.find(shell["Shell"].lower()))
            a, c = (np.array(shell[name], float) for name in ("Exponents", "Coefficients"))
            c = c * primitive_norms(l, np.abs(a))
            shells.append(basis.make_shell(index, l, tuple(m_values(l)), a, c))
    orbitals = molecule["MolecularOrbitals"]["MOs"]
    vectors, occupations, energies = (
        np.array([orbital[name] for orbital in orbitals], float)
        for name in ("MOCoefficients", "Occupancy", "OrbitalEnergy")
    )
    signs = [-1 if m in (3, -3, 4, -4) else 1 for shell in shells for m in shell.components]
    down = np.arange(len(orbitals)) >= len(orbitals) / 2
    spins = (1 + down) * (molecule["HFTyp"].upper() == "UHF")
    channels = basis.by_spin((vectors * signs).T, occupations, energies, spins)
    found = checks.checked_wavefunction(system, shells, channels)
    stored = np.array([atom.get("MullikenCharge") or 0 for atom in atoms], float)
    if stored.any() and found.system.valence_known:
        checks.require_stored_charges(found, stored, "Write a Molden file with orca_2mkl.")
    return found
