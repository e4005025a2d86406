from __future__ import annotations

import json

import click

from chargetool.cli import console, options
from chargetool.cli.method import examples
from chargetool.readers.table import FORMATS


@click.command("formats", params=[options.LISTING_FORMAT], epilog=examples("formats"))
def command(format: str) -> None:
    """List the input formats and how to have them written."""
    fields = ("name", "files", "feeds", "written_by")
    with console.standard_output() as stream:
        if format == "json":
            rows = [{name: getattr(entry, name) for name in fields} for entry in FORMATS]
            print(json.dumps({"formats": rows}, indent=2), file=stream)
            return
        for entry in FORMATS:
            print(console.hanging(entry.name, entry.files), file=stream)
            print(console.hanging("  feeds", ", ".join(entry.feeds) or "nothing"), file=stream)
            print(console.hanging("  write with", entry.written_by), end="\n\n", file=stream)
        print("Any file may be compressed with gzip, bzip2 or xz.", file=stream)
