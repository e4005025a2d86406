"""Periodic Gaussian wavefunctions."""

import numpy as np
import pytest
from ase import Atoms
from ase.io import write

import chargetool as ct
from tests.support import BOHR, CASES, WATER, needs_pyscf, refusal_of


@needs_pyscf
@pytest.mark.parametrize(
    "name", ["codes-cp2k-slab/cell.molden.gz", "codes-trexio-kpoints/lih.h5.gz"]
)
def test_a_crystals_grid_holds_its_electrons(name):
    run = ct.read(CASES / name)
    assert ct.hirshfeld(run).summary["electrons"] == pytest.approx(
        ct.mulliken(run).summary["electrons"], abs=2e-4 if "slab" in name else 0.02
    )


@needs_pyscf
def test_a_molecule_in_a_wide_cell_has_its_own_potential(tmp_path):
    from pyscf import gto
    from pyscf.tools import molden

    atom = [(s, r + 9) for s, r in zip("OHH", WATER)]
    mol = gto.M(atom=atom, unit="bohr", basis="gth-szv", pseudo="gth-pade", verbose=0)
    molden.from_scf(mol.RHF().run(), str(path := tmp_path / "x.molden"))
    write(tmp_path / "cell.xyz", Atoms("OH2", cell=np.eye(3) * 20 * BOHR, pbc=True))
    runs = ct.read(path), ct.read(path, structure=tmp_path / "cell.xyz")
    for method in (ct.esp, ct.hirshfeld):
        isolated, periodic = (method(run, valence={"O": 6}) for run in runs)
        assert periodic.system.cell is not None
        assert periodic.charges == pytest.approx(isolated.charges, abs=0.012)


def test_structure_goes_only_with_files_that_lack_it():
    cube, cell = CASES / "cube-cp2k-sic/density.cube.gz", CASES / "codes-cp2k-slab/cell.xyz"
    assert "--structure" in refusal_of("voronoi", cube, "--structure", cell, status=2)
    crystal = CASES / "codes-cp2k-crystal/run.molden.gz"
    assert "atoms are not" in refusal_of("mulliken", crystal, "--structure", cell)
