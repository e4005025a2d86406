"""All that follows from the tables of methods and formats: python -m chargetool.cli.generate

Run it at the top of a clone. A test fails while any of it is out of date.
"""

from __future__ import annotations

import json
import re
from pathlib import Path

from chargetool.cli.commands.formats import feeds
from chargetool.cli.man_pages import pages
from chargetool.methods.table import METHODS
from chargetool.readers.table import FORMATS


def formats_table() -> str:
    """In Markdown. Methods that the same formats feed share a column."""
    columns: dict[tuple[bool, ...], list[str]] = {}
    for name in METHODS:
        columns.setdefault(tuple(name in feeds(entry) for entry in FORMATS), []).append(name)
    rows = [["files", *map(", ".join, columns.values()), "have the program write them with"]]
    rows.append(["---"] * len(rows[0]))
    for index, entry in enumerate(FORMATS):
        rows.append([entry.files, *("✓" * fed[index] for fed in columns), entry.written_by])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def typed_imports() -> str:
    """The methods' functions for editors and type checkers, which cannot read the table."""
    homes = sorted((method.module, name) for name, method in METHODS.items())
    return "".join(f"    from chargetool.methods.{m} import {n} as {n}\n" for m, n in homes)


def generated_files(root: Path) -> dict[Path, str]:
    """The text that each file should have."""
    names = "".join(f'    "{name}",\n' for name in sorted(METHODS))
    parts = [  # a file, a pattern for a generated part of it, and that part
        ("docs/inputs.md", r"(?m)^\| files \|.*\n(\|.*\n)*", formats_table()),
        ("chargetool/__init__.py", r"(?<=and type checkers\n)( .*\n)*", typed_imports()),
        ("chargetool/__init__.py", r"(?<=from the table of methods\n)( .*\n)*", names),
        (
            "chargetool/result.schema.json",
            r'(?<="method": \{"enum": )\[.*\]',
            json.dumps([*METHODS, "compare"]),
        ),
    ]
    files = {root / "man" / name: page for name, page in pages().items()}
    for name, pattern, part in parts:
        text = files.get(root / name) or (root / name).read_text("utf-8")
        found = re.search(pattern, text)
        assert found, f"{name} has lost a generated part"
        files[root / name] = text[: found.start()] + part + text[found.end() :]
    return files


if __name__ == "__main__":
    for path, content in generated_files(Path()).items():
        path.write_text(content, "utf-8")
