"""The KF container of ADF and AMS, through PLAMS (extra `adf`)."""

from __future__ import annotations

import shutil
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


class Kf:
    """Variables are named `Section%variable`."""

    def __init__(self, plain: str, path: Path) -> None:
        self.path = path
        library = import_extra("scm.plams.tools.kftools", "adf", "reading ADF's files")
        with self._guarded():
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
