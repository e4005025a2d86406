"""A model of stishovite in VASP's files: Bader on 1296 atoms, and supercells against the cell."""

from pathlib import Path

import numpy as np
from ase.spacegroup import crystal

from chargetool.numerics.grids.layout import GridLayout
from chargetool.numerics.grids.spheres import add_radial
from chargetool.quantities.atoms.free_atoms import ion, plain_core
from tests.benchmarks.measure import once, python, report, report_ratio, side_by_side, tool
from tests.inputs.vasp import write_vasp_grid
from tests.support import BOHR, column, model_density

ATOMS = crystal(
    ["Si", "O"], [(0, 0, 0), (0.306, 0.306, 0)], spacegroup=136, cellpar=[4.18, 4.18, 2.667]
)
SHAPE = (40, 40, 30)
CORE, CHARGE = {14: 10, 8: 2}, {14: 2, 8: -1}  # of the ions that are summed
PEER = """
from ase.calculators.vasp import VaspChargeDensity
for name in ("CHGCAR", "AECCAR0", "AECCAR2"):
    VaspChargeDensity("1296/" + name)
"""


def grids():
    """In electrons for each bohr^3."""
    cell, positions = ATOMS.cell.array / BOHR, ATOMS.positions / BOHR
    layout = GridLayout(SHAPE, np.zeros(3), cell / np.array(SHAPE)[:, None], True)
    cores, whole = np.zeros(SHAPE), np.zeros(SHAPE)
    for number, centre in zip(ATOMS.numbers.tolist(), positions):
        add_radial(cores, layout, centre, 4, plain_core(number, CORE[number]))
        add_radial(whole, layout, centre, 12, ion(number, CHARGE[number]))
    valence = model_density(positions, np.where(ATOMS.numbers == 8, 7.5, 1.0), cell, SHAPE)
    return {"CHGCAR": valence, "AECCAR0": cores, "AECCAR2": whole - cores}


def supercell(repeats):
    """Writes a folder, named by its number of atoms. Silicon comes first."""
    atoms = ATOMS.repeat(repeats)
    order, folder = np.argsort(-atoms.numbers, kind="stable"), Path(str(len(atoms)))
    folder.mkdir()
    for name, values in grids().items():
        write_vasp_grid(
            folder / name,
            ["Si", "O"],
            [len(atoms) // 3, 2 * len(atoms) // 3],
            atoms.cell.array,
            atoms.get_scaled_positions()[order],
            [np.tile(values, repeats) * atoms.get_volume() / BOHR**3],
            augmentation=False,
        )
    return folder


def call(method, folder):
    return tool(*method.split(), folder, "--valence", "Si=4,O=6", "--format", "json")


def difference(large, small):
    """The most that an atom's charge differs from its own in the small cell."""
    charges, in_cell = column(large.json(), "charge"), column(small.json(), "charge")
    return np.abs(charges - np.repeat(in_cell[[0, 2]], np.array([1, 2]) * len(charges) // 3)).max()


def run():
    small, medium, large = map(supercell, [(1, 1, 1), (3, 3, 4), (6, 6, 6)])
    ours, peer = side_by_side(call("bader", large), python(PEER), repeats=3)
    name = "bader, 1296 atoms, 240 x 240 x 180 / ASE reading CHGCAR and AECCARs"
    report_ratio(name, ours, peer, 1.5)
    report("the same, peak MB", ours.megabytes, 2000)
    report("the same, e from the cell of 6", difference(ours, once(call("bader", small))), 0.003)
    for method in ("hirshfeld", "hirshfeld --iterative", "mbis", "ddec6", "bader"):
        found = once(call(method, medium))
        cost = f"{found.seconds:.1f} s, {found.megabytes:.0f} MB"
        apart = difference(found, once(call(method, small)))
        report(f"{method}, 216 atoms, e from the cell of 6", apart, 0.003, cost)
