from pyscf import gto, scf
from pyscf.tools import molden

mol = gto.M(atom="C 0.01 0.02 0.10; H 0.15 0.98 -0.31; H -0.20 -0.97 -0.29", basis="6-31g*", spin=2)
mf = scf.ROHF(mol)
mf.max_cycle = 100
mf.conv_tol = 1e-10
mf.chkfile = "run.chk"
mf.kernel()
assert mf.converged
mf.mulliken_pop()
molden.from_scf(mf, "run.molden")
