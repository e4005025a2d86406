"""ADF's Slater functions, in their own order and frame."""

import pytest

import chargetool as ct
from chargetool.readers.gaussian import adf
from tests.inputs.programs import HydrogenHelium


def test_adfs_order_and_frame_are_undone(monkeypatch):
    found = adf._wavefunction(HydrogenHelium())
    assert found.system.symbols == ["He", "H"]
    assert found.system.positions.tolist() == [[40, 0, 5], [0, 0, 5]]
    assert found.density[0].diagonal() == pytest.approx([2, 0, 1, 0], abs=1e-9)  # x became y
    monkeypatch.setitem(HydrogenHelium.values, "Properties%AtomCharge Mulliken", [0.1, -0.1])
    with pytest.raises(ct.InputError, match="Spin-orbit"):
        adf._wavefunction(HydrogenHelium())
