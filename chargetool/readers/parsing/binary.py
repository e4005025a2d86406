"""Binary output: plain C streams and Fortran sequential records, in either byte order."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count, require_memory
from chargetool.readers.parsing.files import COPY_AGAIN, known_size, open_binary

_LARGEST = 1e30  # beyond it a number is a filler or damage


class BinaryReader:
    """Kinds are NumPy's without the byte order: "i4", "f8", "c16"."""

    def __init__(self, stream: BinaryIO, path: Path, order: str) -> None:
        self.path = path
        self.order = order
        self._stream = stream
        self._left = known_size(stream)

    def damaged(self, cause: str) -> InputError:
        return InputError(
            f"the file is damaged or of another layout: {cause}", COPY_AGAIN, self.path
        )

    def _claim(self, size: int, what: str) -> None:
        if not 0 <= size <= self._left:
            raise self._cut(what)
        require_count("decompressed bytes", size, self.path)
        self._left -= size

    def _cut(self, what: str) -> InputError:
        return InputError(f"the file is truncated: it ends in {what}", COPY_AGAIN, self.path)

    def raw(self, size: int, what: str) -> bytes:
        self._claim(size, what)
        require_memory(2 * size, what, self.path)
        data = self._stream.read(size)
        if len(data) < size:
            raise self._cut(what)
        return data

    def skip(self, size: int, what: str) -> None:
        if self._left == float("inf"):
            for start in range(0, size, 2**24):
                self.raw(min(2**24, size - start), what)
        else:
            self._claim(size, what)
            self._stream.seek(size, 1)

    def view(self, data: Any, kind: str, what: str) -> Array:
        values = np.frombuffer(data, self.order + kind)
        if kind[0] in "fc" and not (np.abs(values.view(values.real.dtype)) < _LARGEST).all():
            raise InputError(
                f"there are numbers in {what} that are not finite",
                "Check that the run converged.",
                self.path,
            )
        return values.astype(kind, copy=False)

    def view_with_gaps(self, data: bytes) -> Array:
        """Doubles, with NaN for each that `view` would refuse."""
        values = np.frombuffer(data, self.order + "f8")
        return np.where(np.abs(values) < _LARGEST, values, np.nan)

    def array(self, kind: str, count: int, what: str) -> Array:
        return self.view(self.raw(int(count) * int(kind[1:]), what), kind, what)

    def at_end(self) -> bool:
        return not self._stream.peek(1)  # type: ignore[attr-defined]

    def require_end(self) -> None:
        if self._stream.read(1):
            raise self.damaged("it goes on beyond its last item")


class RecordReader(BinaryReader):
    """Each record lies between two copies of its length in bytes."""

    def record_bytes(self, what: str) -> bytes:
        marker = self.raw(4, what)
        data = self.raw(int(self.view(marker, "i4", what)[0]), what)
        if self.raw(4, what) != marker:
            raise self.damaged(f"the two lengths around {what} differ")
        return data

    def record(self, what: str, *fields: tuple[str, int]) -> list[Array]:
        """One record made of (kind, count) fields."""
        return self.split(self.record_bytes(what), what, *fields)

    def split(self, data: bytes, what: str, *fields: tuple[str, int]) -> list[Array]:
        sizes = [int(kind[1:]) * int(count) for kind, count in fields]
        if sum(sizes) != len(data) or min(sizes) < 0:
            raise self.damaged(f"{len(data)} bytes hold {what}, where {sum(sizes)} are expected")
        ends = np.cumsum(sizes)
        return [
            self.view(data[end - size : end], kind, what)
            for (kind, _), size, end in zip(fields, sizes, ends)
        ]

    def integers(self, what: str, count: int | None = None) -> list[int]:
        data = self.record_bytes(what)
        return self.split(data, what, ("i4", len(data) // 4 if count is None else count))[
            0
        ].tolist()

    def rows(self, kind: str, lengths: Array, what: str) -> Array:
        """Consecutive records of these lengths, joined."""
        if 8 * len(lengths) > self._left:
            raise self._cut(what)
        require_memory(64 * len(lengths), what, self.path)
        words = lengths.astype(np.int64) * (int(kind[1:]) // 4)
        if len(words) and words.min() < 0:
            raise self.damaged(f"a row of {what} has a negative length")
        data = self.array("i4", words.sum() + 2 * len(words), what)
        ends = np.cumsum(words + 2) - 1
        markers = np.concatenate([ends - words - 1, ends])
        if not np.array_equal(data[markers], np.tile(4 * words, 2)):
            raise self.damaged(f"the records of {what} have other lengths than the header says")
        payload = np.delete(data, markers).astype(self.order + "i4", copy=False)
        return self.view(payload, kind, what)

    def skip_rows(self, kind: str, lengths: Array, what: str) -> None:
        self.skip(int(lengths.sum(dtype=np.int64)) * int(kind[1:]) + 8 * len(lengths), what)


@contextmanager
def open_records(path: Path) -> Iterator[RecordReader]:
    with open_binary(path) as stream:
        # A first record is short, so its length has zeros in the high bytes.
        yield RecordReader(stream, path, ">" if stream.peek(4)[:2] == b"\0\0" else "<")
