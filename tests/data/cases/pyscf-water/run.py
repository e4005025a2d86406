from pyscf import dft, gto
from pyscf.tools import molden

mol = gto.M(atom="O 0.01 0.02 0.12; H 0.21 0.76 -0.47; H -0.12 -0.79 -0.44", basis="cc-pvdz")
mf = dft.RKS(mol, xc="pbe")
mf.grids.level = 5
mf.conv_tol = 1e-10
mf.chkfile = "run.chk"
mf.kernel()
assert mf.converged
mf.mulliken_pop()
molden.from_scf(mf, "run.molden")
