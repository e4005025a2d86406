"""data-file-schema.xml, in hartree and bohr."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count
from chargetool.model.energy import PlaneWaveEnergy
from chargetool.model.planewave import PlaneWaveStates
from chargetool.model.pseudopotential import BySpecies
from chargetool.model.symmetry import Symmetry
from chargetool.model.system import System
from chargetool.readers.espresso.energy import read_energy
from chargetool.readers.espresso.pseudopotential import Pseudopotential
from chargetool.readers.espresso.species import Species, read_species
from chargetool.readers.parsing.files import COPY_AGAIN
from chargetool.readers.parsing.numbers import parse_integer, parse_number
from chargetool.readers.parsing.xml import Xml, is_true, text_of

_MOVED = (
    "The run ended after the atoms had moved on from its last ionic step: the density is "
    "extrapolated, and the states are that step's. Run scf at the final geometry."
)


@dataclass(frozen=True, eq=False)
class Schema:
    states: PlaneWaveStates
    pseudopotentials: BySpecies[Pseudopotential | InputError]  # an error says why there is none
    energy: PlaneWaveEnergy
    grid_shape: tuple[int, ...]  # of the density
    waves_collected: bool  # the wfc files are this run's


def read_schema(path: Path) -> Schema:
    xml = Xml(path)
    output = xml.child(xml.root, "output")
    if output.find("band_structure/ks_energies") is None:
        raise InputError("it holds no band structure", "Only finished runs of pw.x are read.", path)
    kinds = read_species(xml, output, is_true(text_of(output, "band_structure/spinorbit")))
    atoms = xml.child(output, "atomic_structure").findall("atomic_positions/atom")
    labels = [atom.attrib["name"].strip() for atom in atoms]
    species = np.array(list(map([kind.label for kind in kinds].index, labels)), dtype=int)

    states = _states(xml, output, _system(xml, output, [kinds[kind] for kind in species]))
    pseudopotentials = [kind.pseudopotential for kind in kinds]
    has_paw = any(isinstance(each, Pseudopotential) and each.paw for each in pseudopotentials)
    return Schema(
        _at_last_step(xml, states),
        BySpecies(pseudopotentials, species),
        read_energy(xml, labels, len(states.energies), has_paw),
        _grid_shape(xml, output),
        all(is_true(flag.text) for flag in output.findall("*/wf_collected")),
    )


def _calculation(xml: Xml) -> str:
    """Such as scf, nscf, bands or vc-relax."""
    return text_of(xml.root, "input/control_variables/calculation")


def _system(xml: Xml, output: Element, atoms: list[Species]) -> System:
    positions, cell = _geometry(xml, xml.child(output, "atomic_structure"))
    converged = text_of(output, "convergence_info/scf_conv/convergence_achieved") != "false"
    sound = converged or _calculation(xml) in ("nscf", "bands")
    system = System(
        np.array([atom.number for atom in atoms]),
        positions,
        np.array([atom.valence for atom in atoms]),
        cell,
        charge=parse_number(text_of(xml.root, "input/bands/tot_charge") or "0", xml.path),
        warnings=() if sound else ("The run did not converge.",),
    )
    return system.with_electrons(xml.number(output, "band_structure/nelec"))


def _states(xml: Xml, output: Element, system: System) -> PlaneWaveStates:
    bands, structure = (xml.child(output, name) for name in ("band_structure", "atomic_structure"))
    noncollinear, spin_orbit, lsda = (
        is_true(text_of(bands, name)) for name in ("noncolin", "spinorbit", "lsda")
    )
    has_moments = text_of(output, "magnetization/do_magnetization") != "false"
    points = bands.findall("ks_energies")
    weights = np.array([parse_number(xml.child(k, "k_point").attrib["weight"]) for k in points])
    if not weights.sum() > 0:
        raise InputError("the weights of the k-points add up to nothing", COPY_AGAIN, xml.path)

    def by_spin(name: str) -> Array:
        """(spins, k, bands). Each k-point lists its up bands, then its down bands."""
        table = np.array([xml.numbers(point, name) for point in points])
        return table.reshape(len(points), 1 + lsda, -1).transpose(1, 0, 2)

    fermi = text_of(bands, "fermi_energy")
    k_unit = 2 * np.pi / parse_number(structure.attrib["alat"], xml.path)
    orbitals = text_of(bands, "num_of_atomic_wfc") or structure.get("num_of_atomic_wfc", "0")
    return PlaneWaveStates(
        system,
        electrons=xml.number(bands, "nelec"),
        kpoints=np.array([xml.numbers(point, "k_point", 3) for point in points]) * k_unit,
        weights=weights / weights.sum(),
        energies=by_spin("eigenvalues"),
        occupations=by_spin("occupations") * (1 if lsda or noncollinear else 2),
        cutoff=xml.number(output, "basis_set/ecutwfc"),
        symmetry=_symmetry(xml, output, system),
        noncollinear=noncollinear,
        spin_orbit=spin_orbit,
        magnetic=lsda or (noncollinear and has_moments),
        time_reversal=not is_true(text_of(xml.root, "input/symmetry_flags/noinv")),
        atomic_orbitals=parse_integer(orbitals, xml.path) or None,
        band_path=_calculation(xml) == "bands",
        chemical_potential=parse_number(fermi, xml.path) if fermi else None,
    )


def _grid_shape(xml: Xml, output: Element) -> tuple[int, ...]:
    grid = xml.child(output, "basis_set/fft_grid")
    shape = tuple(parse_integer(grid.attrib[f"nr{axis}"], xml.path) for axis in "123")
    require_count("grid points", math.prod(shape), xml.path)
    return shape


def _geometry(xml: Xml, structure: Element) -> tuple[Array, Array]:
    atoms = structure.findall("atomic_positions/atom")
    cell = [xml.numbers(structure, f"cell/a{axis}", 3) for axis in "123"]
    return np.array([xml.numbers(atom, count=3) for atom in atoms]), np.array(cell)


def _at_last_step(xml: Xml, states: PlaneWaveStates) -> PlaneWaveStates:
    """Marked as moved if <output> holds the next geometry, and not that of the states."""
    root, calculation, system = xml.root, _calculation(xml), states.system
    unfinished = text_of(root, "output/convergence_info/opt_conv/convergence_achieved") == "false"
    if not (calculation.endswith("md") or (calculation.endswith("relax") and unfinished)):
        return states
    moved = replace(states, moved=True, system=replace(system, warnings=(*system.warnings, _MOVED)))
    if not (steps := root.findall("step")):
        return moved
    solved, solved_cell = _geometry(xml, xml.child(steps[-1], "atomic_structure"))
    same_cell = np.allclose(solved_cell, states.cell, rtol=0, atol=1e-7)
    if same_cell and np.allclose(solved, system.positions, rtol=0, atol=1e-7):
        return states
    of_step, of_output = (
        xml.number(each, "total_energy/etot") for each in (steps[-1], xml.child(root, "output"))
    )
    extrapolated = text_of(root, "input//wfc_extrapolation") not in ("", "none")
    belong_to_step = same_cell and not extrapolated and abs(of_step - of_output) < 1e-8
    return replace(moved, solved_positions=solved) if belong_to_step else moved


def _symmetry(xml: Xml, output: Element, system: System) -> Symmetry | None:
    """The other listed operations belong to the bare lattice."""
    operations = [
        entry
        for entry in output.findall("symmetries/symmetry")
        if text_of(entry, "info") == "crystal_symmetry"
    ]
    if len(operations) < 2:
        return None
    assert system.cell is not None
    matrices = np.array([xml.numbers(op, "rotation", 9).reshape(3, 3) for op in operations])
    maps = np.array([xml.numbers(op, "equivalent_atoms", len(system)) for op in operations])
    maps = maps.clip(0, len(system)).astype(int) - 1
    inverse = np.linalg.inv(system.cell)
    fractional = system.positions @ inverse
    shifts = fractional[maps] - fractional @ matrices.transpose(0, 2, 1)
    shifts = shifts - shifts[:, :1]
    rotations = system.cell.T @ matrices @ inverse.T
    orthogonal = np.allclose(rotations @ rotations.transpose(0, 2, 1), np.eye(3), atol=1e-3)
    if not orthogonal or maps.min() < 0 or np.abs(shifts - np.rint(shifts)).max() > 1e-3:
        raise InputError("the symmetry operations do not fit the atoms", COPY_AGAIN, xml.path)
    reversal = [is_true(xml.child(op, "info").get("time_reversal")) for op in operations]
    return Symmetry(rotations, maps, np.array(reversal))
