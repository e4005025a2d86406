"""The gate that every written path passes."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from chargetool.errors import OptionError, OutputError


def require_writable(target: str) -> None:
    """Find out before a long job, not after it."""
    folder = Path(os.path.realpath(target)).parent
    if Path(target).is_dir():
        raise OutputError("this is a folder", "Name a file.", target)
    if not Path(target).exists() and not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise OutputError(
            "cannot be written: its folder is missing or read-only", "Name another place.", target
        )


def refuse_overwriting(output: str | os.PathLike[str], inputs: Iterable[str | Path]) -> None:
    for path in inputs:
        with suppress(OSError):
            if os.path.samefile(output, path):
                raise OptionError("this is an input", "Write the output elsewhere.", output)
