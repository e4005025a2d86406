"""Lists of runs, one path to a line (or as `find -print0` gives them)."""

from __future__ import annotations

import os

from chargetool.readers.parsing.files import narrowed

_HEADERS = ("input", "inputs", "run", "runs", "path", "paths", "file", "files", "filename", "name")


def parse_run_list(data: bytes) -> list[str]:
    """Blank lines, `#` comments and a header are skipped; a line that names a file never is."""
    runs: list[str] = []
    for raw in narrowed(data).replace(b"\0", b"\n").split(b"\n"):
        line = os.fsdecode(raw)
        if not os.path.lexists(line):
            line = line.strip().rstrip(",;\t\x1a").strip()
            if len(line) > 1 and line[0] == line[-1] and line[0] in "\"'":
                line = line[1:-1].replace('""', '"')
            if line.startswith("#") or (not runs and line.lower() in _HEADERS):
                continue
        if line:
            runs.append(line)
    return runs
