"""ABINIT's netCDF."""

import lzma
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

from tests.support import CASES, voronoi_atoms

pytestmark = pytest.mark.usefixtures("in_own_folder")


def test_abinits_classic_netcdf():
    source = CASES / "codes-abinit-paw-spin" / "runo_DEN.nc.xz"
    Path("new_DEN.nc").write_bytes(lzma.decompress(source.read_bytes()))
    names = "fform nelect density atomic_numbers valence_charges atom_species primitive_vectors"
    with h5py.File("new_DEN.nc") as new, netcdf_file("old_DEN.nc", "w") as old:
        for name in (*names.split(), "reduced_atom_positions"):
            values = np.array(new[name])
            axes = [f"{name}{axis}" for axis in range(values.ndim)]
            for axis, size in zip(axes, values.shape):
                old.createDimension(axis, size)
            old.createVariable(name, values.dtype, axes).data[...] = values
    assert voronoi_atoms("old_DEN.nc") == voronoi_atoms("new_DEN.nc")
