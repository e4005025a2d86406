from pyscf import dft, gto
from pyscf.tools import molden

mol = gto.M(
    atom="N 0.01 0.02 0.11; H 0.94 0.05 -0.27; H -0.45 0.83 -0.29; H -0.49 -0.80 -0.24",
    basis={"N": "cc-pvtz", "H": "6-31g**"},
    cart=True,
)
mf = dft.RKS(mol, xc="b3lyp")
mf.grids.level = 5
mf.conv_tol = 1e-10
mf.chkfile = "run.chk"
mf.kernel()
assert mf.converged
mf.mulliken_pop()
molden.from_scf(mf, "run.molden")
