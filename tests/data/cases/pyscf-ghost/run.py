from pyscf import gto, scf
from pyscf.tools import molden

mol = gto.M(
    atom="O 0.01 0.02 0.12; H 0.21 0.76 -0.47; H -0.12 -0.79 -0.44; "
    "ghost-O 0.60 2.40 -1.70; ghost-H 1.45 2.80 -1.50; ghost-H 0.55 2.35 -2.66",
    basis="6-31+g*",
)
mf = scf.RHF(mol)
mf.max_cycle = 100
mf.conv_tol = 1e-10
mf.chkfile = "run.chk"
mf.kernel()
assert mf.converged
mf.mulliken_pop()
molden.from_scf(mf, "run.molden")
