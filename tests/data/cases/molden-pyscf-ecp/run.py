from pyscf import dft, gto
from pyscf.tools import molden

mol = gto.M(atom="I 0.01 0.02 0.03; Cl 1.10 1.30 1.60", basis="def2-svp", ecp={"I": "def2-svp"})
mf = dft.RKS(mol, xc="pbe")
mf.grids.level = 5
mf.conv_tol = 1e-10
mf.chkfile = "run.chk"
mf.kernel()
assert mf.converged
mf.mulliken_pop()
molden.from_scf(mf, "run.molden")
