"""data-file-schema.xml, in hartree and bohr."""

from __future__ import annotations

import math
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count
from chargetool.model.planewave import PlaneWaveRun, Pseudopotential
from chargetool.model.symmetry import Symmetry
from chargetool.model.system import System
from chargetool.readers.espresso.functional_names import functional_name, is_meta_gga
from chargetool.readers.espresso.upf import read_upf
from chargetool.readers.files import COPY_AGAIN, find
from chargetool.readers.numbers import parse_integer, parse_number
from chargetool.readers.xml import Xml, is_true, text_of

_OWN_ENERGIES = {"ehart": "hartree", "etxc": "xc", "ewald": "ion", "demet": "smearing"}


def read_schema(path: Path) -> PlaneWaveRun:
    xml = Xml(path)
    output = xml.child(xml.root, "output")
    if output.find("band_structure/ks_energies") is None:
        raise InputError("it holds no band structure", "Only finished runs of pw.x are read.", path)
    bands = xml.child(output, "band_structure")
    noncollinear, spin_orbit, lsda = (
        is_true(text_of(bands, name)) for name in ("noncolin", "spinorbit", "lsda")
    )
    names, pseudopotentials = _pseudopotentials(xml, output, spin_orbit)

    structure = xml.child(output, "atomic_structure")
    atoms = structure.findall("atomic_positions/atom")
    species = np.array([names.index(atom.attrib["name"].strip()) for atom in atoms], dtype=int)
    valence = np.array([pseudo.valence for pseudo in pseudopotentials])[species]
    electrons = xml.number(bands, "nelec")
    converged = text_of(output, "convergence_info/scf_conv/convergence_achieved") != "false"
    calculation = text_of(xml.root, "input/control_variables/calculation")
    system = System(
        np.array([pseudo.number for pseudo in pseudopotentials])[species],
        np.array([xml.numbers(atom, count=3) for atom in atoms]),
        valence,
        np.array([xml.numbers(structure, f"cell/a{axis}", 3) for axis in "123"]),
        round(float(valence.sum()) - electrons, 8) + 0.0,
        () if converged or calculation in ("nscf", "bands") else ("The run did not converge.",),
    )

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
    return PlaneWaveRun(
        system,
        pseudopotentials,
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
        atomic_orbitals=parse_integer(text_of(bands, "num_of_atomic_wfc") or "0", path) or None,
        band_path=calculation == "bands",
        functional=functional_name(text_of(output, "dft/functional")),
        own_energy=_own_energy(xml, output),
        extra_terms=_extra_terms(xml.root, pseudopotentials),
        unsupported=_unsupported(output),
    )


def _pseudopotentials(
    xml: Xml, output: Element, spin_orbit: bool
) -> tuple[list[str], list[Pseudopotential]]:
    names, found = [], []
    for species in output.findall("atomic_species/species"):
        names.append(species.attrib["name"].strip())
        file = Path(text_of(species, "pseudo_file")).name
        path = find(xml.path.parent, file)
        if path is None:
            raise InputError(
                f"the pseudopotential {file} is not in the folder",
                "Copy it there from pseudo_dir, as pw.x does.",
                xml.path.parent,
            )
        found.append(read_upf(path, names[-1], spin_orbit))
    return names, found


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

    present = {
        "paw": any(pseudo.paw for pseudo in pseudopotentials),
        "hubbard": root.find("output/dft/dftU") is not None,
        "dispersion": chosen("output/dft/vdW/vdw_corr"),
        "field": chosen("input/electric_field/electric_potential")
        or root.find("output/total_energy/gatefield_contr") is not None,
        "boundary": chosen("input/boundary_conditions/assume_isolated"),
        "solvent": root.find("output/rism3d") is not None,
    }
    return tuple(name for name, found in present.items() if found)


def _unsupported(output: Element) -> str | None:
    if output.find("dft/hybrid") is not None:
        return "hybrid functionals"
    if is_meta_gga(text_of(output, "dft/functional")):
        return "meta-GGA functionals"
    if text_of(output, "dft/vdW/non_local_term").lower() not in ("", "none"):
        return "nonlocal van der Waals functionals"
    return None
