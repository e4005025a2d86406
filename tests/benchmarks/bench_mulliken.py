"""mulliken on a large Molden file against PySCF, and its growth on sparse periodic matrices."""

import numpy as np

from tests.benchmarks.measure import python, report, report_ratio, side_by_side, tool
from tests.inputs.local_orbital_writers import write_scfout
from tests.support import column, water_box

PEER = """
import numpy as np
from pyscf import scf
from pyscf.tools import molden
mol, _, orbitals, occupations, _, _ = molden.load("big.molden")
np.save("peer.npy", scf.hf.mulliken_pop(mol, scf.hf.make_rdm1(orbitals, occupations), verbose=0)[1])
"""


def run():
    from pyscf import gto
    from pyscf.tools import molden
    from scipy.linalg import eigh

    numbers, positions, _ = water_box(4)
    atoms = list(zip(numbers.tolist(), positions))[: 3 * 42]
    mol = gto.M(atom=atoms, unit="bohr", basis="cc-pVDZ")
    energies, orbitals = eigh(
        mol.intor("int1e_kin") + mol.intor("int1e_nuc"), mol.intor("int1e_ovlp")
    )
    occupations = 2.0 * (np.arange(mol.nao) < mol.nelectron // 2)
    molden.from_mo(mol, "big.molden", orbitals, ene=energies, occ=occupations)
    ours, peer = side_by_side(tool("mulliken", "big.molden", "--format", "json"), python(PEER))
    report_ratio(f"mulliken, Molden with {mol.nao} functions / PySCF", ours, peer, 0.5)
    # Populations, since these made-up orbitals leave some hydrogens as empty as ghosts.
    expected = mol.atom_charges() - np.load("peer.npy")
    error = np.abs(column(ours.json(), "population") - expected).max()
    report("the same, largest difference in e", error, 1e-6)

    large, small = side_by_side(
        tool("mulliken", write_scfout("5000.scfout", (20, 25, 10))),
        tool("mulliken", write_scfout("500.scfout", (10, 10, 5))),
        repeats=3,
    )
    report_ratio("mulliken, sparse periodic, 5000 atoms / 500 atoms", large, small, 10)
    detail = f"{large.megabytes:.0f} MB against {small.megabytes:.0f} MB"
    report("the same, peak memory", large.megabytes / small.megabytes, 10, detail)
