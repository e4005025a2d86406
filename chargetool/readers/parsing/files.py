"""The one place that opens input: compression, encodings, companions, and a record of all three."""

from __future__ import annotations

import codecs
import io
import os
import stat
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, BinaryIO

from chargetool.errors import InputError
from chargetool.limits import require_count, require_memory

PathLike = str | os.PathLike[str]

COMPRESSED = (".gz", ".bz2", ".xz")
COPY_AGAIN = "Check that the run finished and that the file was copied whole."

_MAGIC = {b"\x1f\x8b\x08": "gzip", b"BZh": "bz2", b"\xfd7zXZ\x00": "lzma"}
_UNREAD = {
    b"\x28\xb5\x2f\xfd": ("compressed with zstd", "Decompress it: zstd -d."),
    b"\x04\x22\x4d\x18": ("compressed with lz4", "Decompress it: lz4 -d."),
    b"\x1f\x9d\x90": ("compressed with compress (.Z)", "Decompress it: gzip -d."),
    b"7z\xbc\xaf\x27\x1c": ("a 7z archive", "Unpack it, and name the file or folder."),
    b"Rar!\x1a\x07": ("a rar archive", "Unpack it, and name the file or folder."),
    b"PK\x03\x04": ("a zip archive", "Unpack it, and name the file or folder."),
}
HEAD_SIZE = 8192
_SKIP = 2**22  # bytes that are decompressed at once, to pass them
_observer: ContextVar[Callable[[Path], None] | None] = ContextVar("observer", default=None)


@contextmanager
def observing(observer: Callable[[Path], None] | None) -> Iterator[None]:
    """Call `observer` with every path that a reader is about to open or looks for."""
    token = _observer.set(observer)
    try:
        yield
    finally:
        _observer.reset(token)


def announce(path: Path) -> None:
    if observer := _observer.get():
        observer(path)


def plain_name(path: Path) -> str:
    """The file's name without a compression suffix."""
    return path.stem if path.suffix.lower() in COMPRESSED else path.name


def find(folder: Path, *names: str) -> Path | None:
    """The first of these companions that exists, plain or compressed."""
    for name in names:
        for suffix in ("", *COMPRESSED):
            announce(candidate := folder / (name + suffix))
            if candidate.is_file():
                return candidate
    return None


def require_file(path: Path) -> None:
    announce(path)
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(str(error.strerror).lower(), "Check the path.", path) from error
    if not stat.S_ISREG(status.st_mode):
        raise InputError("this is not a regular file", "Name a file, not a folder or pipe.", path)
    if status.st_size == 0:
        raise InputError("the file is empty", COPY_AGAIN, path)


class _Decompressed(io.RawIOBase):
    """A decompressing stream that counts its bytes and reports damage as our own error."""

    def __init__(self, module: str, file: BinaryIO, path: Path) -> None:
        self._stream = __import__(module).open(file)
        self._path = path
        self._count = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            size = self._stream.readinto(buffer)
        except MemoryError:
            raise
        except Exception as error:  # each of the three libraries has classes of its own
            raise InputError(
                f"the compressed stream is truncated or damaged ({error})", COPY_AGAIN, self._path
            ) from error
        self._count += size
        require_count("decompressed bytes", self._count, self._path)
        return size


def _refuse_wrapping(start: bytes, path: Path, zip_allowed: bool) -> None:
    found = [text for magic, text in _UNREAD.items() if start.startswith(magic)]
    if start[257:263] in (b"ustar\0", b"ustar "):
        found.append(("a tar archive", "Unpack it, and name the file or folder."))
    if found and not (zip_allowed and start.startswith(b"PK")):
        raise InputError(f"the file is {found[0][0]}, which is not read", found[0][1], path)


@contextmanager
def open_binary(path: Path, zip_allowed: bool = False) -> Iterator[io.BufferedReader]:
    """The file's content; compression is told from the first bytes, not from the name."""
    require_file(path)
    with ExitStack() as stack:
        try:
            stream: Any = stack.enter_context(path.open("rb", buffering=2**16))
        except OSError as error:
            raise InputError(str(error.strerror).lower(), "Check its rights.", path) from error
        start = stream.peek(8)
        for magic, module in _MAGIC.items():
            if start.startswith(magic):
                stream = io.BufferedReader(_Decompressed(module, stream, path), 2**16)
        _refuse_wrapping(stream.peek(512), path, zip_allowed)
        yield stream


class Cursor:
    """Reads a file at any places. A compressed one is read onwards, and reopened to go back."""

    def __init__(self, path: Path) -> None:
        self._path, self._stack = path, ExitStack()
        self._stream: BinaryIO | None = None
        self._place = 0
        weakref.finalize(self, self._stack.close)

    def read(self, start: int, size: int) -> bytes:
        """Exactly so many bytes."""
        if self._stream is None or (start < self._place and not self._stream.seekable()):
            self._stack.close()
            self._stream, self._place = self._stack.enter_context(open_binary(self._path)), 0
        if self._stream.seekable():
            self._place = self._stream.seek(min(start, int(known_size(self._stream))))
        while self._place < start and (
            passed := self._stream.read(min(start - self._place, _SKIP))
        ):
            self._place += len(passed)
        data = self._stream.read(size)
        self._place += len(data)
        if self._place < start + size:
            cause = f"the file is cut short: it ends after {self._place:,} bytes"
            raise InputError(cause, COPY_AGAIN, self._path)
        return data


def known_size(stream: BinaryIO) -> float:
    """An upper bound on the bytes of an open input."""
    try:
        return os.fstat(stream.fileno()).st_size
    except OSError:
        return float("inf")


def read_all(stream: BinaryIO, path: Path, limit: str = "bytes of text held whole") -> bytes:
    if (size := known_size(stream)) < float("inf"):
        require_count(limit, size, path)
        require_memory(2 * size, "reading the file", path)
        return stream.read()
    parts, size = [], 0
    while part := stream.read(2**24):
        parts.append(part)
        size += len(part)
        require_count(limit, size, path)
        require_memory(2 * size, "decompressing the file", path)
    return b"".join(parts)


def _wide_encoding(start: bytes) -> str | None:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[0:16:2], start[1:16:2]
    if odd and not any(odd) and all(even):
        return "utf-16-le"
    if odd and not any(even) and all(odd):
        return "utf-16-be"
    return None


def narrowed(data: bytes) -> bytes:
    if encoding := _wide_encoding(data):
        data = data.decode(encoding, errors="replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


@contextmanager
def open_text(path: Path) -> Iterator[BinaryIO]:
    """The file as bytes in which ASCII is ASCII and lines end in LF or CRLF, without a BOM."""
    with open_binary(path) as stream:
        start = stream.peek(HEAD_SIZE)[:HEAD_SIZE]
        if _wide_encoding(start) or (b"\r" in start and b"\n" not in start):
            yield io.BytesIO(narrowed(read_all(stream, path)))
            return
        if start.startswith(codecs.BOM_UTF8):
            stream.read(len(codecs.BOM_UTF8))
        yield stream


def read_text_bytes(path: Path, limit: str = "bytes of text held whole") -> bytes:
    """The whole file as `open_text` gives it, with LF alone."""
    with open_binary(path) as stream:
        return narrowed(read_all(stream, path, limit))


def decode(data: bytes) -> str:
    """UTF-8, else Latin-1: only free text can differ between the legacy code pages."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def read_text(path: Path) -> str:
    return decode(read_text_bytes(path)).rstrip("\x1a")


def read_head(path: Path, size: int = HEAD_SIZE, zip_allowed: bool = False) -> tuple[bytes, str]:
    """The start of a file, raw and as text, to tell its format by."""
    with open_binary(path, zip_allowed) as stream:
        raw = stream.read(size)
    if not raw:
        raise InputError("the file is empty", COPY_AGAIN, path)
    return raw, narrowed(raw).decode("latin-1")
