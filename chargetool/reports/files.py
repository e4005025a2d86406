"""Writing a file whole or not at all, and a stream without losing what it holds."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from chargetool.errors import OutputError

PathLike = str | os.PathLike[str]

PARTIAL_NAME = re.compile(r"\.(.+)\.[0-9a-f]{12}\.part")  # of a file that is being written

_DESCRIPTOR = re.compile(r"/(?:dev|proc/(?P<process>\d+)(?:/task/\d+)?)/fd/(?P<number>\d+)")
_STANDARD_STREAMS = (1, 2)
_MOST_LINKS = 40  # in one chain, as Linux allows
_LONGEST_STEM = 200  # bytes, which leave room for a partial file's tag within a name's 255


def _named_descriptor(path: PathLike) -> re.Match[str] | None:
    """Follow the links of `path` until one is an open descriptor, as /dev/stdout's is."""
    place = os.path.abspath(path)
    for _ in range(_MOST_LINKS):
        folder = os.path.realpath(os.path.dirname(place))
        match = _DESCRIPTOR.fullmatch(os.path.join(folder, os.path.basename(place)))
        if match or not os.path.islink(place):
            return match
        place = os.path.join(folder, os.readlink(place))
    return None


def _own_descriptor(path: PathLike) -> int | None:
    """The descriptor by which this process already writes to `path`, if there is one."""
    named = _named_descriptor(path)
    if named and named["process"] in (None, str(os.getpid())):
        return int(named["number"])
    for descriptor in _STANDARD_STREAMS:  # -o job.log >> job.log
        with suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(descriptor)):
                return descriptor
    return None


def is_stream(path: PathLike) -> bool:
    """Whether `path` is added to, not replaced: a device, a pipe, or a file that is held open."""
    if _named_descriptor(path) or _own_descriptor(path) is not None:
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def _open(file: PathLike | int, mode: str, binary: bool) -> IO[Any]:
    if binary:
        return open(file, f"{mode}b")
    return open(file, mode, encoding="utf-8", errors="backslashreplace", newline="")


def _continuing(path: PathLike, binary: bool) -> IO[Any]:
    """Write where the stream stands. Opening /dev/stdout anew would start its file again."""
    descriptor = _own_descriptor(path)
    if descriptor is None:
        return _open(path, "a", binary)
    for printed in filter(None, (sys.stdout, sys.stderr)):
        printed.flush()
    return _open(os.dup(descriptor), "w", binary)


@contextmanager
def _replacing(path: PathLike, binary: bool) -> Iterator[IO[Any]]:
    """Write a partial file beside the target, and rename it when it is complete."""
    target = Path(os.path.realpath(path))
    stem = os.fsdecode(os.fsencode(target.name)[:_LONGEST_STEM])
    partial = target.with_name(f".{stem}.{os.urandom(6).hex()}.part")
    try:
        with _open(partial, "x", binary) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):
            partial.chmod(target.stat().st_mode & 0o777)
        os.replace(partial, target)
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def atomic_file(path: PathLike, binary: bool = False) -> Iterator[IO[Any]]:
    """A file that appears under its name only once it is complete. Links are written through."""
    with (
        output_errors(path),
        (_continuing if is_stream(path) else _replacing)(path, binary) as stream,
    ):
        yield stream


@contextmanager
def output_errors(path: PathLike) -> Iterator[None]:
    """Turn the system's errors in writing a path into ours."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(
            f"cannot be written: {str(error.strerror).lower()}",
            "Check the folder, its rights and the free space; nothing was changed.",
            path,
        ) from error
