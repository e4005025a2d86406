"""Electrons beyond the pro-atoms stay with the atoms near them."""

import numpy as np
import pytest

import chargetool as ct
from tests.inputs.model_runs import grid_run
from tests.support import (
    model_density,
    needs_pyscf,
)


@needs_pyscf
@pytest.mark.parametrize("method", [ct.hirshfeld, ct.ddec6, ct.mbis])
def test_an_anions_far_tail_stays_with_it(method, tmp_path):
    from pyscf import gto

    pair = gto.M(atom="H 0 0 0; Ar 0 0 20", basis="aug-cc-pvdz", charge=-1, verbose=0)
    pair.RHF().run(chkfile=str(tmp_path / "x.chk"))
    hydride, argon = method(ct.read(tmp_path / "x.chk")).charges
    assert (hydride, argon) == (pytest.approx(-1, abs=2e-3), pytest.approx(0, abs=1e-5))


def test_electrons_in_a_vacuum_go_to_the_nearest_atoms_in_equal_parts():
    cell, shape = np.diag([6.0, 6.0, 60.0]), (20, 20, 200)
    positions = np.array([[3.0, 3, -6], [3, 3, 6], [3, 3, 18]])
    values = model_density(positions, [1, 1, 1], cell, shape)
    plain = ct.hirshfeld(grid_run([1, 1, 1], positions, [1, 1, 1], cell, values))
    values[:, :, 120] += 0.2 / (400 * 0.3**3)  # a sheet half way between the slab and its image
    found = ct.hirshfeld(grid_run([1, 1, 1], positions, [1, 1, 1], cell, values))
    assert found.populations - plain.populations == pytest.approx([0.1, 0, 0.1], abs=1e-4)
