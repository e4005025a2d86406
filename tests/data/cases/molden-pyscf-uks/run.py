from pyscf import dft, gto
from pyscf.tools import molden

mol = gto.M(atom="C 0.02 0.01 0; O 1.17 0.12 0.05; H -0.68 0.85 0.21", basis="def2-svp", spin=1)
mf = dft.UKS(mol, xc="pbe")
mf.grids.level = 5
mf.conv_tol = 1e-10
mf.chkfile = "run.chk"
mf.kernel()
assert mf.converged
mf.mulliken_pop()
molden.from_scf(mf, "run.molden")
