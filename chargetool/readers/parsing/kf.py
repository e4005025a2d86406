"""The KF container of ADF and AMS, through PLAMS (extra `adf`)."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, import_extra
from chargetool.readers.parsing.files import COPY_AGAIN, known_size, open_binary

MAGIC = b"SUPERINDEX"
_NAME_WIDTH = 160
_USUAL_BLOCK = 4096  # bytes
_KEY_WIDTH = 32  # bytes of a section's name


def _entry_layout(start: bytes) -> np.dtype:
    """The superindex's second entry describes the superindex itself, which lies in block 1."""
    for integer in map(np.dtype, ("<i4", ">i4", "<i8", ">i8")):
        fields = [(name, integer) for name in ("block", "logical_block", "length", "kind")]
        layout = np.dtype([("key", f"S{_KEY_WIDTH}"), *fields])
        own = np.frombuffer(start, layout, count=2)[1]
        if own["key"] == MAGIC.ljust(_KEY_WIDTH) and own["block"] == 1:
            return layout
    raise ValueError("the superindex does not list itself")


def _require_sound_index(plain: str) -> None:
    """Walk the superindex, the chain of blocks that says where each section lies.

    PLAMS would follow a damaged one for ever, or print its doubts to standard output.
    """
    with open(plain, "rb") as file:
        start = file.read(_USUAL_BLOCK)
        layout, stated = _entry_layout(start), start[_KEY_WIDTH - 4 : _KEY_WIDTH]
        size = _USUAL_BLOCK if stated.isspace() else int.from_bytes(stated, sys.byteorder)
        blocks = os.path.getsize(plain) // size
        block, visited = 1, set()
        while block not in visited and 1 <= block <= blocks:
            visited.add(block)
            file.seek((block - 1) * size)
            entries = np.frombuffer(file.read(size), layout, count=size // layout.itemsize)
            used = entries[1:][entries["key"][1:] != b"EMPTY".ljust(_KEY_WIDTH)]
            first, length = used["block"], used["length"].astype(float)
            if (first < 1).any() or (length < 0).any() or (first + length - 1 > blocks).any():
                raise ValueError("a section lies outside the file")
            block = int(entries[0]["kind"])  # the first entry holds the link instead
    if block != 1:
        raise ValueError("the chain does not lead back to its start")


class Kf:
    """Variables are named `Section%variable`."""

    def __init__(self, plain: str, path: Path) -> None:
        self.path = path
        library = import_extra("scm.plams.tools.kftools", "adf", "reading ADF's files")
        with self._guarded():
            _require_sound_index(plain)
            self._reader = library.KFReader(plain)
            self._names = {f"{section}%{variable}" for section, variable in self._reader}

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # PLAMS lets through whatever a damaged index causes
            raise InputError(
                "the KF file is cut short or damaged", COPY_AGAIN, self.path
            ) from error

    def has(self, name: str) -> bool:
        return name in self._names

    def _read(self, name: str) -> Any:
        if not self.has(name):
            raise InputError(f"{name} is missing: the file is incomplete", COPY_AGAIN, self.path)
        with self._guarded():
            return self._reader.read(*name.split("%"))

    def array(self, name: str) -> Array:
        values = np.atleast_1d(self._read(name))
        if not np.isfinite(values).all():
            raise InputError(f"{name} is not finite", "Check that the run converged.", self.path)
        return values

    def text(self, name: str) -> str:
        return str(self._read(name)).strip() if self.has(name) else ""

    def names(self, name: str) -> list[str]:
        text = str(self._read(name))
        return [text[i : i + _NAME_WIDTH].strip() for i in range(0, len(text), _NAME_WIDTH)]


@contextmanager
def open_kf(path: Path) -> Iterator[Kf]:
    """PLAMS takes a path, so a compressed file is copied out first."""
    with ExitStack() as stack:
        stream, plain = stack.enter_context(open_binary(path)), str(path)
        if not stream.peek(len(MAGIC)).startswith(MAGIC):
            raise InputError("this is no KF file", "Name adf.rkf or TAPE21.", path)
        if known_size(stream) == float("inf"):
            copy = stack.enter_context(tempfile.NamedTemporaryFile())
            shutil.copyfileobj(stream, copy)
            copy.flush()
            plain = copy.name
        yield Kf(plain, path)
