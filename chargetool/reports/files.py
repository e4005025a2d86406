"""Writing a file whole or not at all."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from chargetool.errors import OutputError

PARTIAL_NAME = re.compile(r"\.(.+)\.[0-9a-f]{12}\.part")  # of a file that is being written


@contextmanager
def atomic_file(path: str | os.PathLike[str], binary: bool = False) -> Iterator[IO[Any]]:
    """A file that appears under its name only once it is complete. Links are written through."""
    target = Path(os.path.realpath(path))
    special = Path(path).exists() and not Path(path).is_file()  # a device or a pipe
    partial = target.with_name(
        f".{os.fsdecode(os.fsencode(target.name)[:200])}.{os.urandom(6).hex()}.part"
    )
    text = {} if binary else {"encoding": "utf-8", "errors": "backslashreplace", "newline": ""}
    mode = ("w" if special else "x") + ("b" if binary else "")
    try:
        with open(path if special else partial, mode, **text) as stream:  # type: ignore[call-overload]
            yield stream
            stream.flush()
            if not special:
                os.fsync(stream.fileno())
        if not special:
            with suppress(OSError):
                partial.chmod(target.stat().st_mode & 0o777)
            os.replace(partial, target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(
            f"cannot be written: {str(error.strerror).lower()}",
            "Check the folder, its rights and the free space; nothing was changed.",
            path,
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()
