"""HDF5 files, read without leaving them: external links and storage are refused."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count, require_memory
from chargetool.readers.parsing.files import COPY_AGAIN, known_size, open_binary, read_all

MAGIC = b"\x89HDF\r\n\x1a\n"
_MOST_LINKS = 8


class Hdf5:
    def __init__(self, root: Any, path: Path) -> None:
        self._root = root
        self.path = path

    def node(self, name: str, depth: int = 0) -> Any:
        """The group or data set of that name, or None. Links are resolved here, step by step."""
        import h5py

        node = self._root
        for part in filter(None, name.split("/")):
            link = node.get(part, getlink=True) if isinstance(node, h5py.Group) else None
            if link is None:
                return None
            if isinstance(link, h5py.HardLink):
                node = node[part]
            elif isinstance(link, h5py.SoftLink) and depth < _MOST_LINKS:
                base = "" if link.path.startswith("/") else node.name
                node = self.node(f"{base}/{link.path}", depth + 1)
            else:
                raise self._outside(name)
        return node

    def _outside(self, name: str) -> InputError:
        return InputError(
            f"{name!r} is an external link or is stored in another file, which is not followed",
            "Name the file that holds the data.",
            self.path,
        )

    def has(self, name: str) -> bool:
        return self.node(name) is not None

    def is_group(self, name: str) -> bool:
        return hasattr(self.node(name), "keys")

    def datasets(self) -> list[str]:
        names: list[str] = []
        self._root.visit(names.append)
        return [name for name in names if hasattr(self.node(name), "dtype")]

    def raw(self, name: str) -> Any:
        node = self.node(name)
        if not hasattr(node, "dtype"):
            raise InputError(f"there is no data set {name!r}", COPY_AGAIN, self.path)
        if node.is_virtual or node.external:
            raise self._outside(name)
        size = math.prod(node.shape or ()) * node.dtype.itemsize
        require_count("bytes in one HDF5 data set", size, self.path)
        require_memory(size, f"the data set {name!r}", self.path)
        return node[()]

    def array(self, name: str, gaps: bool = False) -> Array:
        """With `gaps`, real numbers that are not finite are read as NaN."""
        values = np.asarray(self.raw(name))
        if gaps and values.dtype.kind == "f":
            return np.where(np.isfinite(values), values, np.nan).astype(float, copy=False)
        if values.dtype.kind not in "iufc" or not np.isfinite(values).all():
            raise InputError(
                f"the data set {name!r} holds something other than finite numbers",
                "Check that the run converged.",
                self.path,
            )
        return values.astype({"f": float, "c": complex}.get(values.dtype.kind, int), copy=False)

    def attribute(self, name: str, of: str = "/") -> Any:
        return self.node(of).attrs[name]


@contextmanager
def open_hdf5(path: Path) -> Iterator[Hdf5]:
    import h5py

    # Through a Python file object: no file locks, which fail on some parallel file systems.
    with open_binary(path) as stream:
        source = stream if known_size(stream) < math.inf else io.BytesIO(read_all(stream, path))
        try:
            with h5py.File(source, "r") as root:
                yield Hdf5(root, path)
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"the HDF5 file is truncated or damaged ({error})", COPY_AGAIN, path
            ) from error
