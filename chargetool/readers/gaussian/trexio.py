"""TREXIO's HDF5 files, with h5py alone. Every factor of a function is stored; none is guessed."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.gaussian import CrystalDensity, GaussianWavefunction
from chargetool.model.orbitals import Channel, LocalOrbitals
from chargetool.model.run import STRUCTURE, Run
from chargetool.model.system import System
from chargetool.numerics.atoms.harmonics import m_values, monomials
from chargetool.numerics.gaussians.shells import Component, Shell, angular_norm
from chargetool.readers.gaussian import basis, checks, crystal, offers
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.elements import require_element
from chargetool.readers.parsing.files import COPY_AGAIN, decode
from chargetool.readers.parsing.hdf5 import Hdf5, open_hdf5

_SCF_TYPES = ("rhf", "rohf", "uhf", "hf", "scf", "rks", "roks", "uks", "canonical")


class _Fields:
    """`mo.num` is an attribute of the group mo if it is a scalar, and else a data set in it."""

    def __init__(self, file: Hdf5) -> None:
        self.file = file

    @staticmethod
    def place(field: str) -> str:
        return f"{field.partition('.')[0]}/{field.replace('.', '_')}"

    def scalar(self, field: str, default: Any = None) -> Any:
        group, name = self.place(field).split("/")
        value = self.file.node(group).attrs.get(name, default) if self.file.has(group) else default
        return decode(value).strip() if isinstance(value, bytes) else value

    def __getitem__(self, field: str) -> Array:
        return self.file.array(self.place(field))

    def get(self, field: str) -> Array | None:
        return self[field] if self.file.has(self.place(field)) else None


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    (path,) = paths
    with open_hdf5(path) as file:
        system = _system(fields := _Fields(file))
        if not file.has(fields.place("mo.coefficient")):
            raise InputError("it holds no orbitals", "Check that the export finished.", path)
    if system.cell is None:
        offers.offer_wavefunction(run, lambda: _molecule(path, system, options.scf_density))
    else:
        run.offer(STRUCTURE, lambda: system)
        crystal.offer_crystal(run, lambda: _crystal(path, system))


def _system(fields: _Fields) -> System:
    labels = fields.file.raw(fields.place("nucleus.label"))
    cell = None
    if fields.scalar("pbc.periodic"):
        cell = np.array([fields[f"cell.{axis}"] for axis in "abc"])
    numbers = [require_element(decode(label), fields.file.path) for label in labels]
    system = System.of(numbers, fields["nucleus.coord"], fields["nucleus.charge"], cell)
    electrons = sum(fields.scalar(f"electron.{spin}_num", 0) for spin in ("up", "dn"))
    return system.with_electrons(float(electrons)) if electrons and cell is None else system


def _basis(fields: _Fields, atoms: int) -> tuple[list[Shell], Array]:
    """The shells, and the orbitals (functions, orbitals) over functions of unit norm."""
    kind, powers = fields.scalar("basis.type", ""), fields.get("basis.r_power")
    if str(kind).lower() not in ("gaussian", "g") or (powers is not None and powers.any()):
        raise InputError(f"this basis of type {kind!r} is not supported", "Use plain Gaussians.")
    owners, exponents = fields["basis.shell_index"], fields["basis.exponent"]
    coefficients = fields["basis.coefficient"] * fields["basis.prim_factor"]
    listed = (
        fields[f"basis.{name}"] for name in ("nucleus_index", "shell_ang_mom", "shell_factor")
    )
    shells, norms = [], []
    for index, (atom, l, factor) in enumerate(zip(*(column.tolist() for column in listed))):
        order: tuple[Component, ...] = tuple(m_values(basis.require_angular_momentum(l)))
        angular = [(4 * np.pi / (2 * l + 1)) ** 0.5] * len(order)
        if fields.scalar("ao.cartesian"):
            order, angular = monomials(l), list(map(angular_norm, monomials(l)))
        own = exponents[owners == index], coefficients[owners == index]
        shells.append(basis.make_shell(range(atoms)[atom], l, order, *own))
        norms += [factor * Shell(atom, l, order, *own).radial_moment() ** 0.5 * n for n in angular]
    expected = np.repeat(np.arange(len(shells)), [len(shell.components) for shell in shells])
    if not np.array_equal(fields["ao.shell"], expected):
        raise InputError("the functions do not follow their shells in order", COPY_AGAIN)
    vectors, imaginary = fields["mo.coefficient"], fields.get("mo.coefficient_im")
    if imaginary is not None and imaginary.any():
        vectors = vectors + 1j * imaginary
    return shells, (vectors * (fields["ao.normalization"] * norms)).T


def _spins(fields: _Fields, count: int) -> Array:
    stored = fields.get("mo.spin")
    return np.zeros(count) if stored is None or not stored.any() else stored + 1


def _molecule(path: Path, system: System, scf_density: bool) -> GaussianWavefunction:
    with open_hdf5(path) as file:
        shells, vectors = _basis(fields := _Fields(file), len(system))
        spins = _spins(fields, vectors.shape[1])
        natural = None if scf_density else _natural_orbitals(fields, vectors, spins)
        channels = natural or basis.by_spin(
            vectors, _occupations(fields, spins), fields.get("mo.energy"), spins
        )
    found = checks.checked_wavefunction(system, shells, channels)
    found.notes.settings["density"] = "rdm_1e" if natural else "occupied orbitals"
    return replace(found, correlated="correlated" if natural else None)


def _natural_orbitals(fields: _Fields, vectors: Array, spins: Array) -> list[Channel] | None:
    """Those of the density matrix over the orbitals, if it holds the electrons."""
    total, up, down = (fields.get(f"rdm.1e{part}") for part in ("", "_up", "_dn"))
    electrons = sum(fields.scalar(f"electron.{spin}_num", 0) for spin in ("up", "dn"))
    if total is None or abs(np.trace(total) - electrons) > 1e-3:
        return None

    def channel(name: str, matrix: Array, own: Array) -> Channel:
        occupations, turn = np.linalg.eigh(matrix[np.ix_(own, own)])
        return Channel(name, vectors[:, own] @ turn[:, ::-1], occupations[::-1], None)

    if spins.any():
        return [channel("up", total, spins == 1), channel("down", total, spins == 2)]
    if up is not None and down is not None and np.abs(up - down).max() > 1e-6:
        return [channel("up", up, spins == 0), channel("down", down, spins == 0)]
    return [channel("both", total, spins == 0)]


def _occupations(fields: _Fields, spins: Array) -> Array:
    if (stored := fields.get("mo.occupation")) is not None:
        return stored
    up, down = (fields.scalar(f"electron.{spin}_num", 0) for spin in ("up", "dn"))
    kind = fields.scalar("mo.type", "")
    if fields.scalar("determinant.num", 0) > 1 or kind.lower() not in _SCF_TYPES or not up:
        raise InputError(
            f"it has no occupations and no density matrix, and its {kind} orbitals are not those "
            "of one determinant",
            "Export mo.occupation or rdm.1e.",
        )
    first, second = np.cumsum(spins != 2), np.cumsum(spins != 1)
    return 1.0 * ((spins != 2) & (first <= up)) + ((spins != 1) & (second <= down))


def _crystal(path: Path, system: System) -> tuple[LocalOrbitals, CrystalDensity]:
    assert system.cell is not None
    with open_hdf5(path) as file:
        shells, vectors = _basis(fields := _Fields(file), len(system))
        spins = _spins(fields, vectors.shape[1])
        kpoints, weights, owners = np.zeros((1, 3)), np.ones(1), np.zeros(len(spins))
        if (stored := fields.get("pbc.k_point")) is not None:
            kpoints = stored.reshape(-1, 3)
        if len(kpoints) > 1:
            weights, owners = fields["pbc.k_point_weight"], fields["mo.k_point"]
        occupations = fields["mo.occupation"] if len(kpoints) > 1 else _occupations(fields, spins)
        levels = fields.get("mo.energy")
    if not weights.min() > 0:
        raise InputError("a k-point has no weight", COPY_AGAIN)
    by_k = [
        basis.by_spin(
            vectors[:, own], occupations[own], None if levels is None else levels[own], spins[own]
        )
        for own in np.arange(len(kpoints))[:, None] == owners
    ]
    cartesian = 2 * np.pi * kpoints @ np.linalg.inv(system.cell).T
    return crystal.with_kpoints(system, shells, cartesian, weights / weights.sum(), by_k)
