"""Tables that people type or export: any delimiter, decimal commas, comments, titles."""

from __future__ import annotations

import csv
import re
from pathlib import Path

from chargetool.errors import InputError
from chargetool.readers.parsing.files import COPY_AGAIN, read_text
from chargetool.readers.parsing.lines import ends_inside_number
from chargetool.readers.parsing.numbers import is_number

Row = tuple[int, list[str]]  # line number, cells

_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " "})
_INVISIBLE = re.compile("[\ufeff\u200b]")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV\b|NAME\?|[A-Z/0]{3,8}!)")
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([EeDd][+-]?\d+)?")


def plain_typography(text: str) -> str:
    return text if text.isascii() else _INVISIBLE.sub("", text.translate(_TYPOGRAPHY))


def read_rows(path: Path) -> list[Row]:
    """The cells of every line that has any, with decimal points."""
    text = plain_typography(read_text(path))
    if broken := _SPREADSHEET_ERROR.search(text):  # it would pass for a comment
        number = text.count("\n", 0, broken.start()) + 1
        raise InputError(f"a cell holds the error {broken[0]}", "Mend it.", path, number)
    lines = [
        (number, content)
        for number, line in enumerate(text.split("\n"), 1)
        if (content := line.partition("#")[0].strip()).strip(',;|"')
    ]
    if not lines:
        raise InputError("the file holds no data", "Check that it was saved whole.", path)
    # The last lines are data; the first may be prose.
    sample = [content for _, content in lines[len(lines) // 2 :][-20:]]
    delimiter = _delimiter(sample)
    return [(number, _cells(content, delimiter, path, number)) for number, content in lines]


def leading_comments(path: Path, before: int) -> list[Row]:
    """The words behind `#` above a line, which is where numpy.savetxt puts its header."""
    lines = enumerate(plain_typography(read_text(path)).split("\n", before)[: before - 1], 1)
    return [
        (number, words)
        for number, line in lines
        if (words := re.findall(r'[^\s,;|"#]+', line.partition("#")[2]))
    ]


def _delimiter(sample: list[str]) -> str | None:
    for mark in ";|":
        if any(mark in line for line in sample):
            return mark
    words = [word.strip('"') for line in sample for word in line.split()]
    with_comma = [word for word in words if "," in word]
    # `0,5 0,25` has blanks between numbers; `0.5, 0.25` and `1,2s` have commas between them.
    blanks = len(words) > len(sample) and all(map(_DECIMAL_COMMA.fullmatch, with_comma))
    return "," if with_comma and not blanks else None


def _cells(line: str, delimiter: str | None, path: Path, number: int) -> list[str]:
    if delimiter is None:
        cells = line.replace('"', " ").split()
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    if delimiter is not None:
        cells = [cell.strip() for cell in cells]
        filled = [index for index, cell in enumerate(cells) if cell] or [0]
        cells = cells[filled[0] : filled[-1] + 1]
        if "" in cells and is_number(cells[0]):
            raise InputError("a cell is empty", "Fill it in.", path, number)
    if "," in line and (delimiter != "," or '"' in line):
        cells = [c.replace(",", ".") if _DECIMAL_COMMA.fullmatch(c) else c for c in cells]
    return cells


def require_whole_last_number(data: bytes, path: Path) -> None:
    """For files that may also have been typed, hence the second remedy."""
    if ends_inside_number(data):
        remedy = f"{COPY_AGAIN} If it is whole, end its last line."
        raise InputError("the file is truncated inside its last number", remedy, path)


def without_heading(rows: list[Row], numeric: slice, path: Path) -> list[Row]:
    """Drop leading titles and headers: the rows whose cells in `numeric` are not all numbers."""
    for index, (number, cells) in enumerate(rows):
        found = [is_number(cell) for cell in cells[numeric]]
        # Mostly numbers: a data row with a slip, which must be reported and not skipped.
        if 2 * sum(found) > len(found):
            return rows[index:]
        if index >= 20:
            raise InputError("expected numbers here", "Check that this is the file.", path, number)
    raise InputError("the file holds no rows of numbers", "Check that this is the file.", path)
