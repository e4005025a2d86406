"""Bader by rays against Hirshfeld on the same wavefunction: caffeine, and C60.

The orbitals are those of the sum of free atoms' potentials, which spares an SCF of ten minutes.
"""

from itertools import permutations

import numpy as np

from chargetool.numerics.cells.sphere_mesh import icosahedron
from tests.benchmarks.measure import report, report_ratio, side_by_side, tool
from tests.support import column, write_checkpoint

# The planar frame, in ångström.
FRAME = """
O 0.47 2.57 0; O -3.13 -0.44 0; N -0.97 -1.31 0; N 2.22 0.14 0; N -1.35 1.08 0; N 1.41 -1.94 0
C 0.86 0.26 0; C 0.39 -1.03 0; C 0.03 1.42 0; C -1.91 -0.25 0; C 2.50 -1.20 0; H 3.52 -1.58 0
"""
METHYLS = {(-0.97, -1.31): (-1.43, -2.70), (2.22, 0.14): (3.19, 1.21), (-1.35, 1.08): (-2.30, 2.19)}


def caffeine():
    lines = [FRAME]
    for nitrogen, carbon in METHYLS.items():
        nitrogen, carbon, up = np.append(nitrogen, 0), np.append(carbon, 0), np.array([0, 0, 1])
        axis = (carbon - nitrogen) / np.linalg.norm(carbon - nitrogen)
        lines.append("C {} {} {}".format(*carbon))
        for angle in 2 * np.pi / 3 * np.arange(3):
            aside = np.cos(angle) * np.cross(axis, up) + np.sin(angle) * up
            lines.append("H {} {} {}".format(*(carbon + 0.36 * axis + 1.03 * aside)))
    return "\n".join(lines)


def fullerene():
    """An icosahedron with its corners cut off: bonds of 1.45 Å in pentagons, and 1.40 between."""
    edges = np.concatenate([icosahedron()[:, [a, b]] for a, b in permutations(range(3), 2)])
    edges = np.unique(edges, axis=0)
    edges *= 4.3 / np.linalg.norm(edges[0, 0] - edges[0, 1])
    return [("C", start + (end - start) * 1.45 / 4.3) for start, end in edges]


def write_guess(path, atoms, basis):
    from pyscf import dft, gto

    mol = gto.M(atom=atoms, basis=basis, verbose=0)
    orbitals = dft.RKS(mol).init_guess_by_vsap().mo_coeff
    write_checkpoint(path, mol, orbitals[:, : mol.nelectron // 2])


def run():
    write_guess("caffeine.chk", caffeine(), "def2-tzvp")
    write_guess("C60.chk", fullerene(), "def2-svp")
    for name, basis in (("caffeine", "def2-TZVP"), ("C60", "def2-SVP")):
        calls = [tool(each, f"{name}.chk", "--format", "json") for each in ("bader", "hirshfeld")]
        bader, hirshfeld = side_by_side(*calls, repeats=3)
        report_ratio(f"bader / hirshfeld, {name} in {basis}", bader, hirshfeld, 4)
    report("the same, largest charge in e", np.abs(column(bader.json(), "charge")).max(), 0.005)
