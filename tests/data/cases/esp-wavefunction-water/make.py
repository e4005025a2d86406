from pyscf import gto, scf
from pyscf.tools import cubegen, molden

mol = gto.M(
    atom="""
  O     0.019755   -0.007086    0.117401
  H    -0.253173    0.767760   -0.395670
  H     0.095134   -0.711075   -0.543534
""",
    basis="6-31g*",
    charge=0,
    verbose=0,
)
mf = scf.RHF(mol).run(conv_tol=1e-11, chkfile="water.chk")
dm = mf.make_rdm1()
cubegen.mep(mol, "water-mep.cube", dm, resolution=0.45, margin=6.8)
molden.from_scf(mf, "water.molden")
cubegen.mep(mol, "default-box.cube", dm, nx=24, ny=24, nz=24)
cubegen.mep(mol, "tight.cube", dm, nx=12, ny=12, nz=12, margin=1.2)
cubegen.density(mol, "b.cube", dm, resolution=0.45, margin=6.8)
