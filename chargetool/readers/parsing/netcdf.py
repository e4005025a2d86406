"""The variables of a netCDF file: version 4, which is HDF5, or the classic one."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.readers.parsing import hdf5
from chargetool.readers.parsing.files import COPY_AGAIN, open_binary, read_all, read_head

MAGICS = (b"CDF", hdf5.MAGIC)
_UNWRITTEN = 1e30  # netCDF's filler for what was never written is 1e37


class Classic:
    """Answers like `Hdf5`."""

    def __init__(self, path: Path) -> None:
        from scipy.io import netcdf_file

        self._path = path
        with open_binary(path) as stream:
            data = read_all(stream, path)
        if data[3:4] == b"\x05":
            raise InputError("netCDF's CDF-5 is not supported", "Convert it: nccopy -k 4.", path)
        self._variables = netcdf_file(io.BytesIO(data), mmap=False).variables

    def array(self, name: str, gaps: bool = False) -> Array:
        """With `gaps`, real numbers that are not finite are read as NaN."""
        if name not in self._variables:
            raise InputError(f"the variable {name!r} is missing", COPY_AGAIN, self._path)
        values = np.array(self._variables[name].data)
        if values.dtype.kind != "f":
            return values.astype(int)
        sound = np.abs(values) < _UNWRITTEN
        if not (gaps or sound.all()):
            raise InputError(f"{name} is incomplete, or not finite", COPY_AGAIN, self._path)
        return np.where(sound, values, np.nan).astype(float, copy=False)


@contextmanager
def open_netcdf(path: Path) -> Iterator[Classic | hdf5.Hdf5]:
    if read_head(path)[0].startswith(hdf5.MAGIC):
        with hdf5.open_hdf5(path) as file:
            yield file
    else:
        yield Classic(path)
