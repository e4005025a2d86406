"""A result of `cohp` in LOBSTER's files, as pymatgen and LobsterPy read them, in eV."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby

import numpy as np

from chargetool.arrays import Array
from chargetool.model.orbitals import SHELL_LETTERS
from chargetool.model.result import EveryCurve, Result
from chargetool.units import BOHR, PER_HARTREE

MARK = "written by chargetool"  # in the first line of each file
FILE_NAMES = (
    *(
        f"{name}.lobster"
        for kind in ("COHP", "COOP", "COBI")
        for name in (f"I{kind}LIST", f"{kind}CAR")
    ),
    "DOSCAR.lobster",
    "CHARGE.lobster",
    "POSCAR.lobster.vasp",
)

_EV = PER_HARTREE["ev"]
_ON_FACE = 1e-6  # an atom this near below a face of the cell counts as on it
_BOX_MARGIN = 10.0  # angstrom, around a molecule
# By l, for m = -l to l.
_ANGULAR = [
    [""],
    ["_y", "_z", "_x"],
    ["_xy", "_yz", "_z^2", "_xz", "_x^2-y^2"],
    ["_y(3x^2-y^2)", "_xyz", "_yz^2", "_z^3", "_xz^2", "_z(x^2-y^2)", "_x(x^2-3y^2)"],
]
HIGHEST_L = len(_ANGULAR) - 1


def lobster_files(result: Result, every: EveryCurve) -> dict[str, Callable[[], Iterator[str]]]:
    """By name, what gives each file's lines."""
    files: dict[str, Callable[[], Iterator[str]]] = {}
    for kind in every.by_contact:
        files[f"I{kind.upper()}LIST.lobster"] = partial(_integral_list, result, every, kind)
        files[f"{kind.upper()}CAR.lobster"] = partial(_contact_curves, result, every, kind)
    return files | {
        "DOSCAR.lobster": partial(_densities, result, every),
        "CHARGE.lobster": partial(_charges, result, every),
        "POSCAR.lobster.vasp": partial(_structure, result),
    }


def _contacts(result: Result) -> list[tuple[int, str, str, float, Array]]:
    """The row in our table, both atoms, the distance and T. An atom's own image has T and -T."""
    table, name = result.tables["contacts"], result.system.name
    cells = np.floor(_in_cell(result)[1] + _ON_FACE).astype(int)  # from which the atoms are wrapped
    images = table["image"] + cells[table["j"] - 1] - cells[table["i"] - 1]
    columns = zip(table["i"], table["j"], table["distance"], images)
    return [
        (row, name(i - 1), name(j - 1), distance * BOHR, sign * image)
        for row, (i, j, distance, image) in enumerate(columns)
        for sign in ((1, -1) if i == j else (1,))
    ]


def _in_cell(result: Result) -> tuple[Array, Array]:
    """The cell in angstrom, or a box around a molecule, and the atoms' fractional positions."""
    positions, cell = result.system.positions * BOHR, result.system.cell
    if cell is not None:
        return cell * BOHR, positions @ np.linalg.inv(cell * BOHR)
    lengths = np.ptp(positions, axis=0) + 2 * _BOX_MARGIN
    return np.diag(lengths), (positions - positions.min(axis=0) + _BOX_MARGIN) / lengths


def _integral_list(result: Result, every: EveryCurve, kind: str) -> Iterator[str]:
    word, contacts = kind.upper(), _contacts(result)
    for spin, values in enumerate(every.integrals[kind] * (_EV if kind == "cohp" else 1), 1):
        headings = f"{word}#  atomMU  atomNU  distance  translation  I{word} (at) eF"
        yield f"{headings}  {MARK}  for spin {spin}"
        for number, (row, first, second, distance, image) in enumerate(contacts, 1):
            cell = " ".join(f"{n:3d}" for n in image)
            yield f"{number:5d} {first:>7} {second:>7} {distance:9.5f} {cell} {values[row]:12.5f}"


def _range(result: Result, every: EveryCurve) -> tuple[float, float, float]:
    """The lowest and highest energy, and the Fermi level, in the program's own zero."""
    fermi_level = result.summary["fermi_level"] * _EV
    low, high = fermi_level + every.energies[[0, -1]] * _EV
    return low, high, fermi_level


def _rows(energies: Array, columns: Array) -> Iterator[str]:
    """For columns (..., points)."""
    table = np.vstack([energies * _EV, columns.reshape(-1, len(energies))]).T
    template = " ".join(["%10.5f"] * table.shape[1])
    return (template % tuple(row) for row in table)


def _contact_curves(result: Result, every: EveryCurve, kind: str) -> Iterator[str]:
    contacts, curves = _contacts(result), every.by_contact[kind]
    unit = _EV if kind == "cohp" else 1  # of the integral
    both = np.stack([curves.values * unit / _EV, curves.integrals * unit], axis=2)
    both = both[:, [row for row, *_ in contacts]]  # (spins, contacts, 2, points)
    yield f"{kind.upper()}CAR {MARK}"
    yield f"{len(contacts) + 1} {len(both)} {len(every.energies)} " + "{:.5f} {:.5f} {:.5f}".format(
        *_range(result, every)
    )
    yield "Average"
    for number, (_, first, second, distance, _) in enumerate(contacts, 1):
        yield f"No.{number}:{first}->{second}({distance:.5f})"
    yield from _rows(
        every.energies, np.concatenate([both.mean(axis=1, keepdims=True), both], axis=1)
    )


def _densities(result: Result, every: EveryCurve) -> Iterator[str]:
    low, high, fermi_level = _range(result, every)
    header = f"{high:.5f} {low:.5f} {len(every.energies)} {fermi_level:.5f} 1.0"
    yield from (f"{len(result.system)} {len(result.system)} 1 0 {MARK}", "0 0 0 0 0", "0", "CAR")
    yield "LOBSTER " + "- " * 16 + "0"  # pymatgen takes the 18th word for the Fermi level
    yield header
    total = every.total_density
    yield from _rows(every.energies, np.array([total.values / _EV, total.integrals]))
    for atom, number in enumerate(result.system.numbers):
        own = sorted(
            np.flatnonzero(every.orbitals[:, 0] == atom), key=lambda row: tuple(every.orbitals[row])
        )
        labels = (
            f"{n}{SHELL_LETTERS[l]}{_ANGULAR[l][m + l]}" for _, n, l, m in every.orbitals[own]
        )
        yield f"{header}; Z= {number}; {' '.join(labels)}"
        yield from _rows(every.energies, every.by_orbital[:, own].transpose(1, 0, 2) / _EV)


def _charges(result: Result, every: EveryCurve) -> Iterator[str]:
    system = result.system
    charges = np.column_stack([system.valence - every.mulliken_populations, result.charges])
    yield from (f"Mulliken and Loewdin charges in the minimal basis, {MARK}", "")
    yield "    No.   atom   Mulliken    Loewdin"
    for number, (symbol, (mulliken, lowdin)) in enumerate(zip(system.symbols, charges), 1):
        yield f"{number:7d} {symbol:>6} {mulliken:10.4f} {lowdin:10.4f}"
    yield from ("", "  total        {:10.4f} {:10.4f}".format(*charges.sum(axis=0)))


def _structure(result: Result) -> Iterator[str]:
    """With the atoms wrapped into the cell, where LobsterPy expects them."""
    cell, fractional = _in_cell(result)
    fractional = (fractional - np.floor(fractional + _ON_FACE)).clip(0)
    species = [(symbol, len(list(own))) for symbol, own in groupby(result.system.symbols)]
    yield from (f"The structure, {MARK}", "1.0")
    yield from (" ".join(f"{x:16.10f}" for x in vector) for vector in cell)
    yield from (" ".join(map(str, row)) for row in zip(*species))
    yield "Direct"
    yield from (" ".join(f"{x:14.10f}" for x in place) for place in fractional)
