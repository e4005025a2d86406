"""esp on 27 waters in a periodic box, against ASE's reader; on 72 atoms, against PySCF."""

import numpy as np

import chargetool
from tests.benchmarks.measure import once, python, report, report_ratio, side_by_side, tool
from tests.support import (
    BOHR,
    column,
    periodic_field,
    water_box,
    water_cluster,
    write_checkpoint,
    write_cube,
)

EXACT = """
import numpy as np
from pyscf import scf
mol, run = scf.chkfile.load_scf("24.chk")
density, table = run["mo_coeff"] * run["mo_occ"] @ run["mo_coeff"].T, np.loadtxt("points.txt")
for rows in np.array_split(table, len(table) // 250):
    points = rows[:, :3] / 0.529177210903
    nuclei = 1 / np.linalg.norm(points[:, None] - mol.atom_coords(), axis=2) @ mol.atom_charges()
    integrals = mol.intor("int1e_grids", grids=points, hermi=1)
    rows[:, 3] = nuclei - np.tensordot(density, integrals.T, 2)
np.savetxt("exact.txt", table)
"""


def run():
    periodic()
    write_checkpoint("24.chk", *water_cluster(24))
    command = tool("esp", "24.chk", "--write-points", "points.txt", "--format", "json")
    (ours,) = side_by_side(command, repeats=3)
    peer = once(python(EXACT))
    report_ratio("esp, wavefunction of 72 atoms / PySCF's int1e_grids", ours, peer, 0.3)
    exact = chargetool.esp(chargetool.read("24.chk"), points=chargetool.read_points("exact.txt"))
    error = np.abs(column(ours.json(), "charge") - exact.charges).max()
    report("the same, largest difference in e", error, 2e-3, f"{exact.summary['points']} points")


def periodic():
    numbers, positions, cell = water_box(3, spacing=19.5 / BOHR / 3)
    charges = np.where(numbers == 8, -0.8, 0.4) + np.random.default_rng(0).normal(0, 0.05, 81)
    charges -= charges.mean()

    def form_factor(g2):  # of a Gaussian charge too narrow to reach the shell
        return 4 * np.pi * np.exp(-g2 / 10) / np.where(g2 > 0, g2, np.inf)

    potential = periodic_field(positions, charges, cell, (160,) * 3, form_factor)
    write_cube("v.cube", numbers, positions, cell / 160, potential + 0.1)
    ours, peer = side_by_side(
        tool("esp", "v.cube", "--periodic", "--potential=esp", "--unit=hartree", "--format=json"),
        python("from ase.io.cube import read_cube_data; read_cube_data('v.cube')"),
    )
    report_ratio("esp, 27 waters, 160^3 / ASE reading the cube", ours, peer, 1)
    report("the same, peak MB", ours.megabytes, 500)
    error = np.abs(column(ours.json(), "charge") - charges).max()
    report(
        "the same, largest error in e", error, 1e-3, f"{ours.json()['summary']['points']} points"
    )
