"""Choosing a report for a file or stream, and writing files whole or not at all."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from chargetool.errors import OptionError, OutputError, require_choice
from chargetool.model.points import Points
from chargetool.model.result import Result
from chargetool.reports.document import to_dict, to_json
from chargetool.reports.structures import WRITERS
from chargetool.units import BOHR, PER_HARTREE

TEXT_FORMATS = ("table", "csv", "json")
PLOT_FORMATS = ("png", "svg", "pdf")
PARTIAL_NAME = re.compile(r"\.(.+)\.[0-9a-f]{12}\.part")  # of a file that is being written

_FORMATS = (*TEXT_FORMATS, *WRITERS)
_BY_SUFFIX = {"txt": "table", "out": "table", "log": "table", "xyz": "extxyz", "dat": "acf"}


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


def refuse_overwriting(output: str | os.PathLike[str], inputs: Iterable[str | Path]) -> None:
    for path in inputs:
        with suppress(OSError):
            if os.path.samefile(output, path):
                raise OptionError("this is an input", "Write the output elsewhere.", output)


def format_for(path: str | os.PathLike[str] | None, format: str | None) -> str:
    """`format` if given, else what the file's suffix says; a table for the screen."""
    require_choice("--format", format, (None, *_FORMATS))
    if format or path is None:
        return format or "table"
    suffix = Path(path).suffix[1:].lower()
    if suffix not in (*_FORMATS, *_BY_SUFFIX):
        known = ", ".join(f".{name}" for name in ("txt", *_FORMATS[1:]))
        raise OptionError("the suffix names no format", f"Use {known}, or give --format.", path)
    return _BY_SUFFIX.get(suffix, suffix)


def render(
    result: Result,
    stream: IO[str],
    format: str,
    table: str | None,
    energy_unit: str,
    verbose: bool = False,
) -> None:
    require_choice("--energy-unit", energy_unit, PER_HARTREE)
    if format in WRITERS:
        stream.write("\n".join([*WRITERS[format](result), ""]))
        return
    document, tables = to_dict(result), list(result.tables)
    if format == "json":
        stream.write(to_json(document))
    elif format == "csv":
        from chargetool.reports.delimited import to_csv

        stream.write(to_csv(document, tables, table or "atoms", energy_unit))
    else:
        from chargetool.reports.terminal import print_result

        print_result(result, document, stream, energy_unit, verbose)


def write(
    result: Result,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    table: str | None = None,
    energy_unit: str = "hartree",
    verbose: bool = False,
) -> None:
    """Write a result atomically, in the format of the file's suffix unless `format` is given.

    `table` chooses the one that a CSV file holds; `energy_unit` applies to tables and CSV;
    `verbose` adds every setting and check to a table.
    """
    chosen = format_for(path, format)
    refuse_overwriting(path, result.inputs)
    with atomic_file(path) as stream:
        render(result, stream, chosen, table, energy_unit, verbose)


def write_points(points: Points, path: str | os.PathLike[str]) -> None:
    """Write points and their potential, atomically, as `read_points` reads them."""
    with atomic_file(path) as stream:
        stream.write("# x, y and z in angstrom, then the potential in hartree/e\n")
        if points.restraint_scale is not None:
            stream.write(f"# restraint_scale {points.restraint_scale:.10f}\n")
        values = [] if points.potential is None else [points.potential]
        np.savetxt(stream, np.column_stack([points.positions * BOHR, *values]), "%17.10f")


def plot_format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix[1:].lower()
    if suffix not in PLOT_FORMATS:
        raise OptionError("the suffix names no picture format", "Use .png, .svg or .pdf.", path)
    return suffix


def plot(result: Result, path: str | os.PathLike[str], *, energy_unit: str = "hartree") -> None:
    """Draw a result into a .png, .svg or .pdf file, atomically and without a display."""
    chosen = plot_format(path)
    require_choice("--energy-unit", energy_unit, PER_HARTREE)
    refuse_overwriting(path, result.inputs)
    from chargetool.reports.plot import draw

    with atomic_file(path, binary=True) as stream:
        draw(result, stream, chosen, energy_unit)
