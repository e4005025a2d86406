"""An HDF5 file cannot lead the reader to other files."""

import h5py
import pytest

import chargetool
from tests.inputs.matrices import FILES, P, arguments
from tests.support import refusal_of

pytestmark = pytest.mark.usefixtures("in_own_folder")


def test_hdf5_files_are_not_left():
    with h5py.File("other.h5", "w") as file:
        file["P"] = P
    P.tofile("raw.bin")
    with h5py.File("m.h5", "w") as file:
        file["own"], file["alias"] = P, h5py.SoftLink("/own")
        file["link"], file["group"] = (
            h5py.ExternalLink("other.h5", "P"),
            h5py.ExternalLink("other.h5", "/"),
        )
        file["detour"], file["loop"] = h5py.SoftLink("/group/P"), h5py.SoftLink("/loop")
        file.create_dataset("stored", P.shape, "f8", external=[("raw.bin", 0, P.nbytes)])
    for name in ("link", "group/P", "detour", "loop", "stored"):
        assert "not followed" in refusal_of("mulliken", *arguments(density=f"m.h5:{name}"))
    assert chargetool.mulliken(chargetool.read_matrices(**FILES | {"density": "m.h5:alias"})).passed
