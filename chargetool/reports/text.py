"""Users' text, made safe to show."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import groupby


def printable(text: str) -> str:
    """Control characters, and bytes of a file name that are no text, as escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def literal(text: str) -> str:
    """For Matplotlib, which takes what stands between dollar signs for a formula."""
    return printable(text).replace("$", r"\$")


def as_word(text: str) -> str:
    """Letters, digits and underscores alone, for formats that have no quoting."""
    return re.sub(r"\W", "_", text, flags=re.ASCII)[:60] or "_"


def ranges(numbers: Iterable[int]) -> str:
    """`1-3,7` for 1, 2, 3, 7."""
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0])]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
