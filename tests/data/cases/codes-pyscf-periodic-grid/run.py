from pyscf.pbc import dft, gto

cell = gto.M(
    atom="Si 0 0 0; C 1.14 1.07 1.09",
    a=[[0, 2.18, 2.18], [2.18, 0, 2.18], [2.18, 2.18, 0]],
    basis="gth-szv",
    pseudo="gth-pade",
    mesh=[17, 17, 17],
)
mf = dft.KRKS(cell, cell.make_kpts([3, 2, 1]), xc="lda,pz")
mf.chkfile = "run.chk"
mf.kernel()
assert mf.converged
