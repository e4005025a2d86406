"""mbis on benzene's wavefunction, against horton-part."""

from tests.benchmarks.measure import once, python, report_ratio, side_by_side, skipped, tool
from tests.support import write_benzene

# horton-part on qc-grid's points, as many as ours; PySCF gives it the density.
HORTON = """
import numpy as np
from grid import BeckeWeights, ExpRTransform, MolGrid, UniformInteger
from horton_part import MBISWPart
from pyscf import scf
mol, run = scf.chkfile.load_scf("benzene.chk")
numbers, positions = mol.atom_charges(), mol.atom_coords()
radial = ExpRTransform(5e-4, 2e1, 74).transform_1d_grid(UniformInteger(75))
grid = MolGrid.from_size(numbers, positions, 302, radial, BeckeWeights(), rotate=False, store=True)
density = np.square(mol.eval_gto("GTOval", grid.points) @ run["mo_coeff"]) @ run["mo_occ"]
part = MBISWPart(positions, numbers, numbers.astype(float), grid, density)
part.do_charges()
print(part["charges"])
"""


def run():
    try:
        once(python("import grid, horton_part"))
    except RuntimeError:
        return skipped("mbis, benzene / horton-part", "horton-part, and SciPy before 1.17")
    write_benzene("benzene.chk", "pbe")
    own, peer = side_by_side(tool("mbis", "benzene.chk"), python(HORTON), repeats=3)
    report_ratio("mbis, benzene's wavefunction / horton-part", own, peer, 1 / 3)
