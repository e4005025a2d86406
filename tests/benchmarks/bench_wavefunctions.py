"""Partitions of Gaussian wavefunctions of water clusters, against PySCF's own density on a grid."""

from tests.benchmarks.measure import python, report, report_ratio, side_by_side, tool
from tests.support import water_cluster, write_checkpoint

PEER = """
from pyscf import dft, scf
mol, run = scf.chkfile.load_scf("12.chk")
grid, orbitals = dft.Grids(mol).build(), run["mo_coeff"]
print(dft.numint.NumInt().get_rho(mol, orbitals * run["mo_occ"] @ orbitals.T, grid) @ grid.weights)
"""


def run():
    for count in (12, 36):
        write_checkpoint(f"{count}.chk", *water_cluster(count))
    small, large, peer = side_by_side(
        *(tool("voronoi", f"{count}.chk", "--radii", "bragg") for count in (12, 36)),
        python(PEER),
        repeats=3,
    )
    report_ratio("voronoi, wavefunction of 36 atoms / PySCF summing its density", small, peer, 1.5)
    report_ratio("the same, 108 atoms / 36 atoms", large, small, 6)
    report("the same, peak MB of 108 atoms", large.megabytes, 1000)
