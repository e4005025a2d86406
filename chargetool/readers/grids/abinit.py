"""ABINIT's densities and potentials, as Fortran records or netCDF. Axis 1 runs fastest."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.limits import require_count
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.run import DENSITY, POINT_IONS, POTENTIAL, STRUCTURE, Run, damage_located
from chargetool.model.system import System
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.binary import RecordReader, open_records
from chargetool.readers.parsing.files import read_head
from chargetool.readers.parsing.netcdf import MAGICS, open_netcdf

_DENSITY, _COULOMB = 52, 106  # values of fform
_QUASI_FERMI = 9  # the value of occopt for excited carriers
_VARIABLES = {_DENSITY: "density", _COULOMB: "vhartree_vloc"}
_OTHERS = {
    53: "PAW's reconstructed all-electron density, which is not read",
    54: "PAW's core density",
    55: "PAW's reconstructed all-electron valence density, which is not read",
    103: "the potential with exchange and correlation",
    104: "the Hartree potential without the ions'",
    105: "the ions' potential without the electrons'",
    108: "the potential of exchange and correlation",
}
_WRITE = "Give _DEN, or for esp also _VCLMB (prtvclmb 1; with PAW also prtvha 1)."
_ALCHEMY = "alchemical mixing of pseudopotentials is not supported", "Use one for each type."


@dataclass(frozen=True, eq=False)
class _File:
    form: int
    system: System
    values: Callable[[], Array]  # (components, n3, n2, n1)


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    files: dict[int, _File] = {}
    for path in paths:
        with damage_located(str(path), "abinit"):
            file = _netcdf(path) if read_head(path)[0].startswith(MAGICS) else _binary(path)
        if files.setdefault(file.form, file) is not file:
            raise OptionError("two of these files hold the same quantity", "Name one.", path)
    system = file.system
    if not all(system.same_places(other.system) for other in files.values()):
        raise OptionError("the files have different atoms", "Name those of one run.", path)
    run.offer(STRUCTURE, lambda: system)
    if _DENSITY in files:
        run.offer(DENSITY, partial(_grid, files[_DENSITY]))
    else:
        run.lack(DENSITY, "the file holds a potential, not a density", _WRITE)
    if _COULOMB in files:
        run.offer(POTENTIAL, partial(_grid, files[_COULOMB]))
    else:
        run.offer(POINT_IONS, lambda: run.get(DENSITY))


def _require_known(form: int) -> int:
    if form not in _VARIABLES:
        raise InputError(f"it holds {_OTHERS.get(form, f'a quantity of fform {form}')}", _WRITE)
    return form


def _system(numbers: Array, valence: Array, types: Array, fractional: Array, cell: Array) -> System:
    if len(valence) != len(numbers):
        raise InputError(*_ALCHEMY)
    if types.min() < 1:
        raise InputError("an atom has no type", "Check the file for damage.")
    return System.of(np.rint(numbers[types - 1]), fractional @ cell, valence[types - 1], cell)


def _netcdf(path: Path) -> _File:
    def values() -> Array:
        with open_netcdf(path) as file:
            return file.array(_VARIABLES[form], gaps=form == _COULOMB)[..., 0]

    with open_netcdf(path) as file:
        form = _require_known(int(file.array("fform")))
        names = (
            "atomic_numbers valence_charges atom_species reduced_atom_positions primitive_vectors"
        )
        system = _system(*map(file.array, names.split()))
        return _File(form, system.with_electrons(float(file.array("nelect"))), values)


def _header(file: RecordReader) -> tuple[int, System, list[int], int]:
    """fform, the atoms, the grid's shape (n3, n2, n1), and its number of components."""

    def start(what: str, *fields: tuple[str, int]) -> list[Array]:
        size = sum(int(kind[1:]) * count for kind, count in fields)
        return file.split(file.record_bytes(what)[:size], what, *fields)

    layout, form = file.view(file.record_bytes("the version")[-8:], "i4", "the version").tolist()
    if layout < 80:
        raise InputError("files of ABINIT before version 8 are not supported", "Use cut3d's cube.")
    _require_known(form)
    sizes, reals, last = start("the sizes", ("i4", 18), ("f8", 19), ("i4", 4))
    atoms, n1, n2, n3, k, components, _, spins = sizes[4:12].tolist()
    symmetries, pseudos, kinds, occopt = sizes[12:16].tolist()
    occupations = int(last[-1]) * k * spins  # for the most bands, at every k-point and spin
    require_count("atoms", atoms)
    if pseudos != kinds:
        raise InputError(*_ALCHEMY)
    _, types, _, numbers = start(
        "the types",
        ("i4", 2 * k + k * spins + pseudos + 10 * symmetries),
        ("i4", atoms),
        ("i8", 3 * k + occupations + 3 * symmetries),  # reals, of which unused ones are 1e308
        ("f8", kinds),
    )
    fractional = start("the positions", ("f8", 1), ("f8", 3 * atoms))[1].reshape(-1, 3)
    (electrons,) = start("the electrons", ("i4", 2), ("f8", 1))[1]
    if occopt == _QUASI_FERMI:
        file.record_bytes("the quasi-Fermi levels")
    # After a title of 132 characters and the atomic number
    valence = [start("a pseudopotential", ("i4", 35), ("f8", 1))[1][0] for _ in range(pseudos)]
    system = _system(numbers, np.array(valence), types, fractional, reals[7:16].reshape(3, 3))
    return form, system.with_electrons(float(electrons)), [n3, n2, n1], components


def _binary(path: Path) -> _File:
    def values() -> Array:
        with open_records(path) as file:
            *_, shape, components = _header(file)
            require_count("grid points", size := math.prod(shape), path)
            grids = []
            while not file.at_end():  # PAW has further records before them
                if len(record := file.record_bytes("the grid")) == 8 * size:
                    gaps = form == _COULOMB
                    flat = (
                        file.view_with_gaps(record) if gaps else file.view(record, "f8", "the grid")
                    )
                    grids.append(flat.reshape(shape))
            if len(grids) != components and (form == _DENSITY or not grids):
                raise file.damaged(f"it ends after {len(grids)} of {components} grids")
            return np.array(grids)

    with open_records(path) as file:
        form, system, *_ = _header(file)
    return _File(form, system, values)


def _grid(file: _File) -> Grid:
    total, *others = (np.ascontiguousarray(part.T) for part in file.values())
    assert file.system.cell is not None
    place = file.system, np.zeros(3), file.system.cell / np.array(total.shape)[:, None], total
    notes = Notes()
    notes.set_program("ABINIT")
    if file.form == _COULOMB:
        return Grid(*place, periodic=True, potential="electron-energy", unit="hartree", notes=notes)
    spin = (2 * others[0] - total,) if len(others) == 1 else tuple(others)  # of two, the up density
    return Grid(*place, spin, True, notes=notes)
