"""The gate that every written path passes, so that no call loses a user's data.

It is passed before any work is done. The slip that it guards against most is a name forgotten
before a glob: in `-o *.molden` the first of the inputs becomes the output.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from chargetool.errors import InputError, OptionError, OutputError
from chargetool.readers.parsing.files import PathLike, observing, plain_name, read_head
from chargetool.reports.files import is_stream

_FORGOTTEN_NAME = "Name another file, or delete this one first. Is a name missing before a glob?"

_SUMMARY_HEADER = re.compile(r'"?input"?([,;\t])"?index"?\1"?symbol')  # also as Excel saves it
_SAVED_METHOD = re.compile(r'(?s)\s*\{.*"schema".*?"method": *"(\w+)"')
# How our other outputs begin. tests/cli/test_gate.py holds these to what the writers write.
_OWN_STARTS = (
    r"\d+\n.*:charge:R:1:initial_charges:R:1.* method=",  # extxyz
    r"data_\w+\n(# The system is isolated.*\n)?_cell_length_a \d+\.\d{8}\n",
    r"@<TRIPOS>MOLECULE\n\w+ charges\n",
    r"REMARK   1 \w+ charges and van der Waals radii\n",
    r" +# +X +Y +Z +CHARGE ",  # ACF.dat
    r"# x, y and z in angstrom, then",  # points
    r"[a-z_]+(,\w+)+\n",  # CSV
    r".*( charges|by method|by atom|of states|Bonding) of\s",  # the table
)
_UNREADABLE = "\0"  # in place of the start of an archive, or of a file that is not ours to read


def admit(targets: Sequence[PathLike], inputs: Sequence[PathLike] = ()) -> None:
    """Refuse targets that cannot be written, or whose writing would destroy something."""
    files = [target for target in targets if not is_stream(target)]
    if len(set(map(os.path.realpath, files))) < len(files):
        raise OptionError("two outputs name one file", "Give each its own.")
    for target in targets:
        refuse_overwriting(target, inputs)
    for target in files:
        _require_writable(target)
        if start := _start_of(target):
            _refuse_calculation(target)
            _refuse_sibling(target, start, inputs)


def admit_summary(target: PathLike, inputs: Sequence[PathLike]) -> None:
    """A batch's summary passes the gate, and replaces nothing but an earlier summary."""
    admit([target], inputs)
    start = "" if is_stream(target) else _start_of(target)
    if start and not _SUMMARY_HEADER.match(start):
        raise OptionError("this file exists, and is no summary of a batch", _FORGOTTEN_NAME, target)


def admit_lobster(folder: PathLike, inputs: Sequence[PathLike]) -> set[Path]:
    """A folder for LOBSTER's files may be new, or hold ours from before. Returns those."""
    from chargetool.reports.lobster import FILE_NAMES, MARK

    if not os.path.isdir(folder):
        if os.path.lexists(folder):
            raise OutputError("this is not a folder", "Name one.", folder)
        _require_writable(Path(folder))
        return set()
    targets = [Path(folder, name) for name in FILE_NAMES]
    admit(targets, inputs)
    present = {path for path in targets if path.exists()}
    for path in sorted(present):
        if MARK not in _start_of(path).partition("\n")[0]:
            cause = "this file exists, and chargetool did not write it"
            raise OptionError(cause, "Name another folder, or delete it first.", path)
    return present


def refuse_overwriting(target: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuse a target that is one of the inputs, under any of its names."""
    if os.path.isfile(target) and any(
        os.path.exists(path) and os.path.samefile(target, path) for path in inputs
    ):
        raise OptionError("this is an input", "Write the output elsewhere.", target)


def _require_writable(target: PathLike) -> None:
    place = Path(os.path.realpath(target))
    if place.is_dir() or os.fspath(target).endswith(os.sep):
        raise OutputError("this is a folder", "Name a file.", target)
    if not (place.parent.is_dir() and os.access(place.parent, os.W_OK)):
        raise OutputError(
            "cannot be written: its folder is missing or read-only", "Name another place.", target
        )
    # A file is replaced by renaming a new one, which its own rights would not prevent.
    if place.exists() and not os.access(place, os.W_OK):
        raise OutputError(
            "cannot be written: the file is write-protected",
            "Name another file, or change its rights.",
            target,
        )


def _start_of(target: PathLike) -> str:
    """The first text of an existing file; empty if there is nothing to lose."""
    if not os.path.isfile(target) or not os.path.getsize(target):
        return ""
    try:
        with observing(None):
            return read_head(Path(target))[1]
    except InputError:
        return _UNREADABLE


def _refuse_calculation(target: PathLike) -> None:
    from chargetool.readers.detect import format_by_content

    with observing(None):
        entry = format_by_content(Path(target))
    if entry:
        cause = f"this file holds a calculation ({entry.label}), and is not replaced"
        raise OptionError(cause, _FORGOTTEN_NAME, target)


def _refuse_sibling(target: PathLike, start: str, inputs: Iterable[PathLike]) -> None:
    """Refuse a file that the inputs' glob would match, unless this call may have written it."""
    alike = [path for path in inputs if _kind_by_name(path) == _kind_by_name(target)]
    if not alike or any(re.match(pattern, start) for pattern in _OWN_STARTS):
        return
    cause = "this file is named like the input, and chargetool did not write it"
    if saved := _SAVED_METHOD.match(start):
        if saved[1] == "compare" or not any(_SAVED_METHOD.match(_start_of(p)) for p in alike):
            return
        cause = f"this is a saved result of {saved[1]}, like those that are compared"
    raise OptionError(cause, _FORGOTTEN_NAME, target)


def _kind_by_name(path: PathLike) -> str:
    """The suffix; or the whole name, as of a POSCAR."""
    name = Path(plain_name(Path(path)).lower())
    return name.suffix or name.name
