"""Charges with their atoms, for viewers and force fields: extxyz, CIF, mol2, PQR and ACF.dat."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import OptionError
from chargetool.model.radii import van_der_waals_radii
from chargetool.model.result import Result
from chargetool.reports.bond_orders import lewis_structure
from chargetool.reports.sybyl import sybyl_types
from chargetool.reports.text import as_word
from chargetool.units import BOHR, HARTREE

_VACUUM = 10.0  # angstrom around a molecule, where a format needs a cell


def rounded_charges(charges: Array, digits: int) -> list[str]:
    """Rounded so that they add up to their rounded sum; the least harmed take the difference."""
    scaled = charges * 10**digits
    units = np.rint(scaled)
    missing = round(scaled.sum() - units.sum())
    sign = np.sign(missing)
    units[np.argsort(sign * (units - scaled), kind="stable")[: abs(missing)]] += sign
    return [f"{value / 10**digits + 0.0:.{digits}f}" for value in units]


def _excess(result: Result) -> float:
    """By how much the charges add up to more than the total charge; 0 if that is not known."""
    return 0.0 if result.total_charge is None else result.charges.sum() - result.total_charge


def _balanced(result: Result) -> Array:
    """Without a grid's integration error, spread evenly: Ewald sums need the exact total charge."""
    charges, real = result.charges, ~result.system.ghosts
    excess = _excess(result)
    allowed = max(
        (check.tolerance for check in result.checks if check.name == "electrons"), default=0
    )
    missing_on_purpose = {"spilling", "vacuum_electrons"} & result.summary.keys()
    if abs(excess) > allowed or missing_on_purpose:
        return charges
    return charges - real * excess / real.sum()


def _numbers(values: Array, digits: int = 8) -> str:
    return " ".join(f"{value:{digits + 6}.{digits}f}" for value in np.ravel(values))


def _extxyz(result: Result) -> Iterator[str]:
    """OVITO reads `charge`; ASE gives `initial_charges` and `initial_magmoms` to any Atoms."""
    system, atoms = result.system, result.tables["atoms"]
    charges = rounded_charges(result.charges, 8)
    columns = {}
    if (magnetic := atoms.get("spin", atoms.get("moment"))) is not None:
        columns["initial_magmoms"] = magnetic
    if "force" in atoms:
        columns["forces"] = atoms["force"] * HARTREE / BOHR
    if "energy.total" in atoms:
        columns["energies"] = atoms["energy.total"] * HARTREE
    properties = "species:S:1:pos:R:3:charge:R:1:initial_charges:R:1" + "".join(
        f":{name}:R:{column[0].size}" for name, column in columns.items()
    )
    lattice, flags = "", "F F F"
    if system.cell is not None:
        lattice, flags = f'Lattice="{" ".join(_numbers(system.cell * BOHR).split())}" ', "T T T"
    yield str(len(system))
    energy = result.summary.get("energy", {})
    names = {"total": "energy", "free": "free_energy"}
    totals = "".join(f"{names[k]}={energy[k] * HARTREE:.8f} " for k in names if k in energy)
    yield f'{lattice}Properties={properties} {totals}method={as_word(result.method)} pbc="{flags}"'
    for atom, symbol in enumerate(system.symbols):
        cells = [_numbers(system.positions[atom] * BOHR), *[f"{charges[atom]:>12}"] * 2]
        yield " ".join([f"{symbol:2}", *cells, *(_numbers(c[atom]) for c in columns.values())])


def _cif(result: Result) -> Iterator[str]:
    from ase.cell import Cell

    system, charges = result.system, rounded_charges(_balanced(result), 6)
    positions = system.positions * BOHR
    yield f"data_{as_word(result.method)}"
    if system.cell is None:
        yield "# The system is isolated; this box is only a frame."
        positions = positions - positions.min(axis=0) + _VACUUM
        cell = np.diag(positions.max(axis=0) + _VACUUM)
    else:  # lengths and angles describe a right-handed cell; another would be mirrored
        cell = system.cell * BOHR * np.sign(np.linalg.det(system.cell))
    names = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
    for name, value in zip(names, Cell(cell).cellpar()):
        yield f"_cell_{name} {value:.8f}"
    yield from ("_symmetry_space_group_name_H-M 'P 1'", "_symmetry_Int_Tables_number 1")
    yield from ("loop_", "_symmetry_equiv_pos_as_xyz", "'x,y,z'", "loop_")
    for name in ("label", "type_symbol", "fract_x", "fract_y", "fract_z", "charge"):
        yield f"_atom_site_{name}"
    fractional = (positions @ np.linalg.inv(cell)).round(8) % 1
    for atom, symbol in enumerate(system.symbols):
        yield f"{system.name(atom):7} {symbol:2} {_numbers(fractional[atom])} {charges[atom]:>10}"


def _mol2(result: Result) -> Iterator[str]:
    system, charges = result.system, rounded_charges(result.charges, 6)
    # Projections spill electrons, which the molecules' formal charges must not show.
    excess = _excess(result)
    lewis = lewis_structure(system, result.charges - excess / len(system))
    bonds, (atom_types, bond_types) = lewis.bonds + 1, sybyl_types(system, lewis)
    yield from (
        "@<TRIPOS>MOLECULE",
        f"{as_word(result.method)} charges",
        f"{len(system)} {len(bonds)} 1 0 0",
    )
    yield from ("SMALL", "USER_CHARGES", "", "@<TRIPOS>ATOM")
    for atom, kind in enumerate(atom_types):
        position = _numbers(system.positions[atom] * BOHR, 6)
        yield f"{atom + 1:6} {system.name(atom):7} {position} {kind:5} 1 MOL {charges[atom]:>10}"
    yield "@<TRIPOS>BOND"
    yield from (
        f"{number:6} {a:6} {b:6} {bond_types[number - 1]}" for number, (a, b) in enumerate(bonds, 1)
    )
    yield from ("@<TRIPOS>SUBSTRUCTURE", "1 MOL 1")


def _pqr(result: Result) -> Iterator[str]:
    system, charges = result.system, rounded_charges(result.charges, 4)
    radii = np.nan_to_num(van_der_waals_radii(system.numbers), nan=2.0) * ~system.ghosts
    yield f"REMARK   1 {as_word(result.method)} charges and van der Waals radii"
    for atom, symbol in enumerate(system.symbols):
        place = "".join(f" {value:7.3f}" for value in system.positions[atom] * BOHR)
        identity = f"ATOM {atom + 1:6} {symbol:^4} MOL     1"
        yield f"{identity}   {place} {charges[atom]:>7} {radii[atom]:6.4f}"
    yield "END"


def _acf(result: Result) -> Iterator[str]:
    """Henkelman's table: in bohr for a cube, else in angstrom. CHARGE is electrons."""
    atoms, summary = result.tables["atoms"], result.summary
    if "volume" not in atoms:
        raise OptionError(
            "ACF.dat holds basins, and this result has none", "Choose another format."
        )
    unit = 1.0 if result.settings["input_format"] == "cube" else BOHR
    rule = " " + "-" * 80
    yield "    #         X           Y           Z       CHARGE      MIN DIST   ATOMIC VOL"
    yield rule
    surface = np.nan_to_num(atoms.get("surface_distance", 0 * atoms["volume"])) * unit
    for atom, position in enumerate(result.system.positions * unit):
        cells = "".join(f" {value:11.6f}" for value in (*position, atoms["population"][atom]))
        yield f"{atom + 1:5}{cells} {surface[atom]:12.6f} {atoms['volume'][atom] * unit**3:12.6f}"
    yield rule
    vacuum = summary.get("vacuum_electrons", 0.0)
    yield f"    VACUUM CHARGE:       {vacuum:14.4f}"
    yield f"    VACUUM VOLUME:       {summary.get('vacuum_volume', 0.0) * unit**3:14.4f}"
    yield f"    NUMBER OF ELECTRONS: {summary['electrons'] + vacuum:14.4f}"


WRITERS: dict[str, Callable[[Result], Iterator[str]]] = {
    "extxyz": _extxyz,
    "cif": _cif,
    "mol2": _mol2,
    "pqr": _pqr,
    "acf": _acf,
}
