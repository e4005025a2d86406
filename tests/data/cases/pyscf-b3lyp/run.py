from pyscf import dft, gto
from pyscf.tools import molden

mol = gto.M(
    atom="C 0.02 0.01 -0.53; O 0.05 -0.03 0.68; H 0.31 0.90 -1.11; H -0.30 -0.87 -1.13",
    basis="6-31g*",
)
mf = dft.RKS(mol, xc="b3lyp")
mf.grids.level = 5
mf.conv_tol = 1e-10
mf.chkfile = "run.chk"
mf.kernel()
assert mf.converged
mf.mulliken_pop()
molden.from_scf(mf, "run.molden")
