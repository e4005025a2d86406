"""Makes the files of this folder, and those of ../matrices, with PySCF. Run it here."""

import numpy as np
from pyscf import gto
from pyscf.tools import molden

HALF_ANGLE = np.radians(104.51 / 2)
X, Z = 0.9575 * np.sin(HALF_ANGLE), 0.9575 * np.cos(HALF_ANGLE)
WATER = [("O", (0, 0, 0)), ("H", (X, 0, Z)), ("H", (-X, 0, Z))]


def run(name, atoms, spin=0):
    mol = gto.M(atom=atoms, basis="6-311++G**", cart=True, spin=spin, verbose=0)
    scf = mol.KS(xc="slater,vwn5")
    scf.chkfile, scf.grids.level, scf.conv_tol = f"{name}.chk", 5, 1e-10
    return scf.run()


water = run("water", WATER)
molden.from_scf(water, "water.molden")
water.mol.tofile("water.xyz")
run("O", "O 0 0 0", spin=2)
run("H", "H 0 0 0", spin=1)

small = gto.M(atom=WATER, basis="6-31G*", verbose=0).RHF().run(conv_tol=1e-11)
np.save("../matrices/S.npy", small.get_ovlp())
np.save("../matrices/P.npy", small.make_rdm1())
with open("../matrices/orbitals.txt", "w") as listing:
    for atom, _, shell, part in small.mol.ao_labels(fmt=False):
        print(atom + 1, shell + part, file=listing)
np.savetxt("../matrices/pyscf-mulliken.txt", small.mulliken_pop(verbose=0)[1], "%.8f")
