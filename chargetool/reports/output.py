"""Choosing a report for a file or a stream."""

from __future__ import annotations

import os
from pathlib import Path
from typing import IO

from chargetool.errors import OptionError, require_choice
from chargetool.model.result import Result
from chargetool.reports.document import to_dict, to_json
from chargetool.reports.files import is_stream
from chargetool.reports.structures import WRITERS
from chargetool.units import PER_HARTREE

TEXT_FORMATS = ("table", "csv", "json")
PLOT_FORMATS = ("png", "svg", "pdf")

_FORMATS = (*TEXT_FORMATS, *WRITERS)
_BY_SUFFIX = {"txt": "table", "out": "table", "log": "table", "xyz": "extxyz", "dat": "acf"}


def format_for(path: str | os.PathLike[str] | None, format: str | None) -> str:
    """`format` if given, else what the file's suffix says; a table for the screen."""
    require_choice("--format", format, (None, *_FORMATS))
    if format or path is None:
        return format or "table"
    suffix = Path(path).suffix[1:].lower()
    if not suffix and is_stream(path):  # /dev/stdout
        return "table"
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
    verbose: bool,
    is_file: bool,
) -> None:
    """A table in a file lists every atom; on the screen, only if `verbose`."""
    require_choice("--energy-unit", energy_unit, PER_HARTREE)
    if format in WRITERS:
        stream.write("\n".join([*WRITERS[format](result), ""]))
        return
    document, tables = to_dict(result), list(result.tables)
    if format == "json":
        stream.write(to_json(document))
    elif format == "csv":
        from chargetool.reports.delimited import to_csv

        stream.write(to_csv(document, tables, table or result.main_table, energy_unit))
    else:
        from chargetool.reports.screen.terminal import print_result

        print_result(result, document, stream, energy_unit, verbose, verbose or is_file)


def plot_format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix[1:].lower()
    if suffix not in PLOT_FORMATS:
        raise OptionError("the suffix names no picture format", "Use .png, .svg or .pdf.", path)
    return suffix
