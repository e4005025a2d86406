"""eda of benzene in 6-31G*, against the PySCF run that made it."""

import numpy as np

import chargetool
from chargetool.methods.eda import gaussian
from tests.benchmarks.measure import python, report, report_ratio, side_by_side, tool
from tests.support import column

SCF = """
from ase.build import molecule
from pyscf import gto
atoms = molecule("C6H6")
mol = gto.M(atom=list(zip(atoms.symbols, atoms.positions)), basis="6-31g*", verbose=0)
mol.RKS(xc="{0}").run(chkfile="{0}.chk")
"""


def run():
    gaussian._FIT_FROM = np.inf  # in this process, which gives the exact shares
    for xc in ("pbe", "b3lyp"):
        peer, ours = side_by_side(
            python(SCF.format(xc)),
            tool("eda", f"{xc}.chk", "--xc", xc, "--format", "json"),
            repeats=3,
        )
        report_ratio(f"eda, benzene, {xc} / its PySCF run", ours, peer, 1)
        found = ours.json()
        error = found["summary"]["energy"]["total"] - found["summary"]["program_energy"]
        report("the same, error of the total in hartree", abs(error), 1e-4)
        exact = chargetool.eda(chargetool.read(f"{xc}.chk"), xc=xc).tables["atoms"]
        errors = [column(found, name) - exact[name] for name in exact if "energy." in name]
        report("the same, an atom's term less the exact integrals'", np.abs(errors).max(), 2e-4)
