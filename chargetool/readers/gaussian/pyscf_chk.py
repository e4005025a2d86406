"""PySCF checkpoints, with h5py alone. The Python source in `atom` and `basis` is never touched."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model import orbitals as local
from chargetool.model.gaussian import CrystalDensity, EcpTerm, GaussianWavefunction
from chargetool.model.notes import Notes
from chargetool.model.orbitals import Channel
from chargetool.model.run import STRUCTURE, Run
from chargetool.model.system import System
from chargetool.numerics.atoms.harmonics import monomials
from chargetool.numerics.gaussians.shells import Component, OverlapBuilder, Shell, angular_norm
from chargetool.readers.gaussian import basis, checks, crystal, offers
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.elements import require_element
from chargetool.readers.parsing.files import read_head
from chargetool.readers.parsing.hdf5 import MAGIC, Hdf5, open_hdf5
from chargetool.readers.parsing.numbers import parse_words
from chargetool.units import BOHR

Molecule = dict[str, Any]

_USE_GHF = "Use scalar X2C, or GHF with spin-orbit coupling: mol.GHF().x2c1e()."


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    (path,) = paths
    if not read_head(path)[0].startswith(MAGIC):
        raise InputError(
            "this is no PySCF checkpoint (HDF5)", "If it is Gaussian's, convert it with formchk."
        )
    with open_hdf5(path) as file:
        mol = json.loads(file.raw("mol"))
        if not _stored(file, "mo_coeff"):
            raise InputError(
                "the checkpoint holds no SCF orbitals (scf/mo_coeff)",
                "Set mf.chkfile before mf.kernel(), and let the run finish.",
            )
    if not isinstance(mol, dict) or "_atm" not in mol:
        raise InputError(
            "the record `mol` describes no molecule", "Write it with PySCF 1.5 or later."
        )
    if mol.get("a") is None:
        offers.offer_wavefunction(run, lambda: _molecule(path, mol, options.scf_density))
        return
    run.offer(STRUCTURE, lambda: _system(path, mol))
    crystal.offer_crystal(run, lambda: _crystal(path, mol))


def _stored(file: Hdf5, name: str) -> bool:
    return file.has(f"scf/{name}") or file.has(f"scf/{name}__from_list__")


def _nested(file: Hdf5, name: str, depth: int = 0) -> Any:
    """An array, or the list that PySCF spread over a group."""
    if not file.has(name):
        name += "__from_list__"
    if not file.is_group(name) or depth > 2:
        return file.array(name)
    return [_nested(file, f"{name}/{key}", depth + 1) for key in sorted(file.node(name))]


def _system(path: Path, mol: Molecule) -> System:
    atm, env = np.array(mol["_atm"], dtype=int), np.array(mol["_env"], dtype=float)
    valence = np.where(atm[:, 2] == 3, env[atm[:, 4]], atm[:, 0])  # 3: a fractional charge
    cell = None
    if (vectors := mol.get("a")) is not None:
        if isinstance(vectors, str):
            vectors = parse_words(re.sub("[;,]", " ", vectors), path)
        unit = mol.get("unit", "angstrom")
        if isinstance(unit, str):
            unit = 1.0 if unit.upper().startswith(("B", "AU")) else BOHR
        cell = np.array(vectors, dtype=float).reshape(3, 3) / unit
    numbers = [require_element(str(name), path) for name, _ in mol["_atom"]]
    charge = mol.get("charge", 0)
    if cell is not None and charge:  # PySCF counts it for all the k-mesh's cells together
        charge /= len(_kpoints(path)[0])
    return System.of(numbers, env[atm[:, [1]] + np.arange(3)], valence, cell, charge)


def _kpoints(path: Path) -> tuple[Array, bool]:
    """(k, 3) Cartesian, and whether the orbitals have an axis for them."""
    with open_hdf5(path) as file:
        k_resolved = _stored(file, "kpts")
        name = "kpts" if k_resolved else "kpt"
        stored = _nested(file, f"scf/{name}") if _stored(file, name) else [0] * 3
    return np.reshape(stored, (-1, 3)), k_resolved


def _shells(mol: Molecule) -> tuple[list[Shell], Array]:
    """The shells, and the norm (functions, 1) that PySCF gives each function."""
    env, shells, norms = np.array(mol["_env"], dtype=float), [], []
    for atom, l, primitives, contractions, _, first, second, *_ in mol["_bas"]:
        cartesian = basis.require_angular_momentum(l) < 2 or mol.get("cart", False)
        order: tuple[Component, ...] = monomials(l) if cartesian else tuple(range(-l, l + 1))
        angular = [angular_norm(p) if l > 1 and not isinstance(p, int) else 1.0 for p in order]
        exponents = env[first : first + primitives]
        for row in env[second : second + primitives * contractions].reshape(contractions, -1):
            shells.append(basis.make_shell(atom, l, order, exponents, row))
            radial = Shell(atom, l, order, exponents, row).radial_moment() ** 0.5
            norms += [radial * norm for norm in angular]
    return shells, np.array(norms)[:, None]


def _channels(path: Path, norms: Array, k_resolved: bool) -> list[list[Channel]]:
    """For each k-point, its one or two channels."""
    with open_hdf5(path) as file:
        parts = [_nested(file, f"scf/{name}") for name in ("mo_coeff", "mo_occ", "mo_energy")]
    first = parts[1][0]
    unrestricted = np.ndim(first[0] if k_resolved else first) > 0
    spins = zip(*parts) if unrestricted else [parts]
    by_spin = [list(zip(*spin)) if k_resolved else [spin] for spin in spins]

    def channel(name: str, vectors: Array, occupations: Array, energies: Array) -> Channel:
        vectors, energies = np.asarray(vectors), np.asarray(energies).real
        if len(vectors) == 4 * len(norms):
            raise InputError("four-component (Dirac) spinors are not supported", _USE_GHF)
        if len(vectors) == 2 * len(norms):
            name, vectors = "spinor", vectors.reshape(2, len(norms), -1)
        kept = np.abs(vectors).reshape(-1, vectors.shape[-1]).any(axis=0)  # zero columns pad
        energies = energies if energies.ndim == 1 else energies[0]
        return Channel(
            name, (vectors * norms)[..., kept], np.asarray(occupations)[kept], energies[kept]
        )

    names = ("up", "down") if unrestricted else ("both",)
    return [[channel(name, *each) for name, each in zip(names, at_k)] for at_k in zip(*by_spin)]


def _density(channels: list[Channel], mol: Molecule) -> list[Array]:
    """With spin 0, an occupation of 1 comes from smearing and is no open shell."""
    if not mol.get("spin", 0):
        return local.density_components(channels)
    total, *spin = basis.spin_densities(channels)
    flipped = mol["spin"] < 0 and channels[0].name == "both"  # ROHF with the odd electrons down
    return [total, *(-part if flipped else part for part in spin)]


def _molecule(path: Path, mol: Molecule, scf_density: bool) -> GaussianWavefunction:
    system, notes = _system(path, mol), Notes()
    shells, norms = _shells(mol)
    overlap = OverlapBuilder(shells, system.positions).overlap()
    (channels,) = _channels(path, norms, k_resolved=False)
    error = checks.orthonormality_error(overlap, channels)
    if channels[0].name == "spinor" and not error < checks.ORTHONORMAL:
        raise InputError(
            "the two-component orbitals are not those of GHF; PySCF's j-adapted spinor basis is "
            "not supported",
            _USE_GHF,
        )
    checks.require_orthonormal(error)
    checks.warn_if_skewed(error, 0.0, notes)
    with open_hdf5(path) as file:
        energy = float(file.array("scf/e_tot").real) if file.has("scf/e_tot") else None
        if file.has("mcscf") and not scf_density:
            notes.warnings.append(
                "The checkpoint also holds an MCSCF run; the SCF density was used. For the other, "
                "write natural orbitals with molden.from_mcscf(mc, name, cas_natorb=True)."
            )
    env = np.array(mol["_env"], dtype=float)
    ecp = [
        EcpTerm(atom, l, power, env[first : first + count], env[second : second + count])
        for atom, l, count, power, spin_orbit, first, second, *_ in mol.get("_ecpbas", [])
        if not spin_orbit
    ]
    electrons = sum(float(channel.occupations.sum()) for channel in channels)
    return GaussianWavefunction(
        system,
        shells,
        overlap,
        channels,
        _density(channels, mol),
        electrons,
        (system.valence != system.numbers) & ~system.ghosts,
        energy=energy,
        ecp=ecp,
        notes=notes,
    )


def _crystal(path: Path, mol: Molecule) -> tuple[local.LocalOrbitals, CrystalDensity]:
    (shells, norms), (kpoints, k_resolved) = _shells(mol), _kpoints(path)

    def density(channels: Sequence[Channel]) -> list[Array]:
        parts = _density(list(channels), mol)
        closed = mol.get("spin", 0) and len(parts) == 1  # a k-point without open shells
        return [*parts, 0 * parts[0]] if closed else parts

    weights, by_k = np.full(len(kpoints), 1 / len(kpoints)), _channels(path, norms, k_resolved)
    return crystal.with_kpoints(_system(path, mol), shells, kpoints, weights, by_k, density)
