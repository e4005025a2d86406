"""wfn and wfx files, which are recognised only to say why they cannot be used."""

from __future__ import annotations

from pathlib import Path

from chargetool.errors import InputError
from chargetool.model.run import Run
from chargetool.readers.options import ReadOptions


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    raise InputError(
        "wfn and wfx files are not supported: they hold bare primitives, and the contracted basis "
        "that populations refer to is gone",
        "Write a Molden or fchk file instead.",
    )
