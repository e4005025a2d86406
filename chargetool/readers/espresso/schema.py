"""data-file-schema.xml, in hartree and bohr."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count
from chargetool.model.planewave import OwnPseudopotentials, PlaneWaveRun, Pseudopotential
from chargetool.model.symmetry import Symmetry
from chargetool.model.system import System
from chargetool.readers.espresso import corrections
from chargetool.readers.espresso.functional_names import functional_name, is_meta_gga
from chargetool.readers.espresso.species import read_species
from chargetool.readers.parsing.files import COPY_AGAIN
from chargetool.readers.parsing.numbers import parse_integer, parse_number
from chargetool.readers.parsing.xml import Xml, is_true, text_of

_OWN_ENERGIES = {"ehart": "hartree", "etxc": "xc", "ewald": "ion", "demet": "smearing"}

_MAKOV_PAYNE = ("makov-payne", "m-p", "mp")
_MOVED = (
    "The run ended after the atoms had moved on from its last ionic step: the density is "
    "extrapolated, and the states are that step's. Run scf at the final geometry."
)


@dataclass(frozen=True, eq=False)
class Schema:
    run: PlaneWaveRun  # without pseudopotentials if one is lacking
    lack: InputError | None
    own: OwnPseudopotentials
    waves_collected: bool


def read_schema(path: Path) -> Schema:
    xml = Xml(path)
    output = xml.child(xml.root, "output")
    if output.find("band_structure/ks_energies") is None:
        raise InputError("it holds no band structure", "Only finished runs of pw.x are read.", path)
    bands = xml.child(output, "band_structure")
    noncollinear, spin_orbit, lsda = (
        is_true(text_of(bands, name)) for name in ("noncolin", "spinorbit", "lsda")
    )
    kinds = read_species(xml, output, spin_orbit)
    names, found = [kind.label for kind in kinds], [kind.pseudopotential for kind in kinds]
    lack = next((each for each in found if isinstance(each, InputError)), None)
    pseudopotentials = [each for each in found if isinstance(each, Pseudopotential)]

    structure = xml.child(output, "atomic_structure")
    atoms = structure.findall("atomic_positions/atom")
    species = np.array([names.index(atom.attrib["name"].strip()) for atom in atoms], dtype=int)
    electrons = xml.number(bands, "nelec")
    converged = text_of(output, "convergence_info/scf_conv/convergence_achieved") != "false"
    calculation = text_of(xml.root, "input/control_variables/calculation")
    positions, cell = _geometry(xml, structure)
    moved, solved_positions = _last_step(xml, calculation, positions, cell)
    doubts = [] if converged or calculation in ("nscf", "bands") else ["The run did not converge."]
    system = System(
        np.array([kind.number for kind in kinds])[species],
        positions,
        np.array([kind.valence for kind in kinds])[species],
        cell,
        parse_number(text_of(xml.root, "input/bands/tot_charge") or "0", path),
        (*doubts, *[_MOVED] * moved),
    ).with_electrons(electrons)

    points = bands.findall("ks_energies")
    weights = np.array([parse_number(xml.child(k, "k_point").attrib["weight"]) for k in points])
    if not weights.sum() > 0:
        raise InputError("the weights of the k-points add up to nothing", COPY_AGAIN, path)

    def by_spin(name: str) -> Array:
        table = np.array([xml.numbers(point, name) for point in points])
        return table.reshape(len(points), 1 + lsda, -1).transpose(1, 0, 2)

    grid = xml.child(output, "basis_set/fft_grid")
    shape = tuple(parse_integer(grid.attrib[f"nr{axis}"], path) for axis in "123")
    require_count("grid points", math.prod(shape), path)
    unit = 2 * np.pi / parse_number(structure.attrib["alat"], path)
    orbitals = text_of(bands, "num_of_atomic_wfc") or structure.get("num_of_atomic_wfc", "0")
    hybrid = corrections.read_exact_exchange(xml)
    run = PlaneWaveRun(
        system,
        [] if lack else pseudopotentials,
        species,
        electrons,
        kpoints=np.array([xml.numbers(point, "k_point", 3) for point in points]) * unit,
        weights=weights / weights.sum(),
        energies=by_spin("eigenvalues"),
        occupations=by_spin("occupations") * (1 if lsda or noncollinear else 2),
        grid_shape=shape,
        symmetry=_symmetry(xml, output, system),
        noncollinear=noncollinear,
        spin_orbit=spin_orbit,
        magnetic=lsda
        or (noncollinear and text_of(output, "magnetization/do_magnetization") != "false"),
        time_reversal=not is_true(text_of(xml.root, "input/symmetry_flags/noinv")),
        atomic_orbitals=parse_integer(orbitals, path) or None,
        band_path=calculation == "bands",
        functional=functional_name(text_of(output, "dft/functional")),
        own_energy=_own_energy(xml, output),
        extra_terms=_extra_terms(xml.root, pseudopotentials),
        hubbard=corrections.read_hubbard(xml, [names[kind] for kind in species], 1 + lsda),
        dispersion=corrections.read_dispersion(xml),
        exact_exchange=None if isinstance(hybrid, str) else hybrid,
        unsupported=hybrid if isinstance(hybrid, str) else _unsupported(output),
        approximations=_approximations(xml.root),
        cutoffs=(xml.number(output, "basis_set/ecutwfc"), xml.number(output, "basis_set/ecutrho")),
        moved=moved,
        solved_positions=solved_positions,
    )
    flags = output.findall("*/wf_collected")
    usable = [each if isinstance(each, Pseudopotential) else None for each in found]
    own = OwnPseudopotentials([usable[kind] for kind in species], run.cutoffs[0])
    return Schema(run, lack, own, all(is_true(flag.text) for flag in flags))


def _geometry(xml: Xml, structure: Element) -> tuple[Array, Array]:
    atoms = structure.findall("atomic_positions/atom")
    cell = [xml.numbers(structure, f"cell/a{axis}", 3) for axis in "123"]
    return np.array([xml.numbers(atom, count=3) for atom in atoms]), np.array(cell)


def _last_step(
    xml: Xml, calculation: str, positions: Array, cell: Array
) -> tuple[bool, Array | None]:
    """Whether <output> holds the next geometry, and the positions that the states belong to."""
    root = xml.root
    unfinished = text_of(root, "output/convergence_info/opt_conv/convergence_achieved") == "false"
    if not (calculation.endswith("md") or (calculation.endswith("relax") and unfinished)):
        return False, None
    if not (steps := root.findall("step")):
        return True, None
    solved, solved_cell = _geometry(xml, xml.child(steps[-1], "atomic_structure"))
    same_cell = np.allclose(solved_cell, cell, rtol=0, atol=1e-7)
    if same_cell and np.allclose(solved, positions, rtol=0, atol=1e-7):
        return False, None
    energies = [
        xml.number(each, "total_energy/etot") for each in (steps[-1], xml.child(root, "output"))
    ]
    kept = text_of(root, "input//wfc_extrapolation") in ("", "none")
    return True, solved if same_cell and kept and abs(energies[0] - energies[1]) < 1e-8 else None


def _approximations(root: Element) -> tuple[str, ...]:
    used = {
        "ecfixed": parse_number(text_of(root, "input/ekin_functional/qcutz") or "0") > 0,
        "tqr": is_true(text_of(root, "output/algorithmic_info/real_space_q")),
        "real_space": is_true(text_of(root, "output/algorithmic_info/real_space_beta")),
    }
    return tuple(name for name in used if used[name])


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


def _own_energy(xml: Xml, output: Element) -> dict[str, float]:
    """Empty after an nscf run, which writes zeros."""
    energies = output.find("total_energy")
    if energies is None or not xml.number(energies, "etot"):
        return {}
    found = {
        name: xml.number(energies, tag)
        for tag, name in _OWN_ENERGIES.items()
        if energies.find(tag) is not None
    }
    return found | {"total": xml.number(energies, "etot") - found.get("smearing", 0.0)}


def _extra_terms(root: Element, pseudopotentials: list[Pseudopotential]) -> tuple[str, ...]:
    def chosen(name: str) -> bool:
        return text_of(root, name).lower() not in ("", "none", "false")

    isolation = "input/boundary_conditions/assume_isolated"
    makov_payne = text_of(root, isolation).lower() in _MAKOV_PAYNE
    present = {
        "makov-payne": makov_payne,
        "paw": any(pseudo.paw for pseudo in pseudopotentials),
        "hubbard": root.find("output/dft/dftU") is not None,
        "dispersion": chosen("output/dft/vdW/vdw_corr"),
        "field": chosen("input/electric_field/electric_potential")
        or root.find("output/total_energy/gatefield_contr") is not None,
        "boundary": chosen(isolation) and not makov_payne,
        "solvent": root.find("output/rism3d") is not None,
    }
    return tuple(name for name, found in present.items() if found)


def _unsupported(output: Element) -> str | None:
    if is_meta_gga(text_of(output, "dft/functional")):
        return "meta-GGA functionals"
    if text_of(output, "dft/vdW/non_local_term").lower() not in ("", "none"):
        return "nonlocal van der Waals functionals"
    return None
