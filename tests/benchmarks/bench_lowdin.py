"""lowdin on 3000 orbitals, against PySCF's orthogonalisation."""

from pathlib import Path

import numpy as np

from tests.benchmarks.measure import python, report, report_ratio, side_by_side, tool
from tests.support import column, water_box, write_xyz

PEER = """
import numpy as np
from pyscf.lo import orth
s, p = np.load("S.npy"), np.load("P.npy")
root = s @ orth.lowdin(s)
np.save("peer.npy", np.einsum("mi,mi->i", root, p @ root))
"""


def run():
    from pyscf import gto

    numbers, positions, _ = water_box(5)
    mol = gto.M(atom=list(zip(numbers.tolist(), positions)), unit="bohr", basis="cc-pVDZ")
    overlap = mol.intor("int1e_ovlp")
    occupied = np.random.default_rng(0).normal(size=(mol.nao, mol.nelectron // 2))
    np.save("S.npy", overlap)
    np.save("P.npy", 2 * occupied @ np.linalg.solve(occupied.T @ overlap @ occupied, occupied.T))
    atoms = np.array([label[0] for label in mol.ao_labels(fmt=False)])
    Path("orbitals.txt").write_text("\n".join(map(str, atoms + 1)))
    write_xyz("water.xyz", mol.elements, positions)
    files = "--overlap S.npy --density P.npy --orbitals orbitals.txt --structure water.xyz"
    ours, peer = side_by_side(
        tool("lowdin", *files.split(), "--format", "json"), python(PEER), repeats=15
    )
    report_ratio(f"lowdin, {mol.nao} orbitals / PySCF's lo.orth.lowdin", ours, peer, 0.75)
    error = np.abs(column(ours.json(), "population") - np.bincount(atoms, np.load("peer.npy")))
    report("the same, largest difference in e", error.max(), 1e-8)
