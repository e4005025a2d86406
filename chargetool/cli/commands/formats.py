"""`chargetool formats`"""

from __future__ import annotations

import json

import click

from chargetool.cli import console, options
from chargetool.cli.method import examples
from chargetool.methods.table import fed_by
from chargetool.readers.table import FORMATS, Format


def feeds(entry: Format) -> list[str]:
    return [name for name in fed_by(entry.holds) if name not in entry.refused_by]


@click.command("formats", params=[options.LISTING_FORMAT], epilog=examples("formats"))
def command(format: str) -> None:
    """List the input formats and how to have them written."""
    with console.standard_output() as stream:
        if format == "json":
            rows = [
                {
                    "name": e.name,
                    "files": e.files,
                    "feeds": feeds(e),
                    "written_by": e.written_by,
                }
                for e in FORMATS
            ]
            print(json.dumps({"formats": rows}, indent=2), file=stream)
            return
        for entry in FORMATS:
            print(console.hanging(entry.name, entry.files), file=stream)
            print(console.hanging("  feeds", ", ".join(feeds(entry))), file=stream)
            print(console.hanging("  write with", entry.written_by), end="\n\n", file=stream)
        print("Any file may be compressed with gzip, bzip2 or xz.", file=stream)
