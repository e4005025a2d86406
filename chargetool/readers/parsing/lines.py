"""Program output read line by line and block by block, with the line number kept for errors."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import LIMITS, require_count, require_memory
from chargetool.readers.parsing.files import COPY_AGAIN, decode, known_size, open_text
from chargetool.readers.parsing.numbers import (
    parse_fixed,
    parse_integer,
    parse_plain,
    parse_with_gaps,
    parse_words,
)
from chargetool.runtime import report_progress

_BLOCK = 2**19  # bytes; its work arrays stay in the cache
_DIGITS_ALIKE = bytes.maketrans(b"123456789-", b"000000000+")


class LineReader:
    def __init__(self, stream: BinaryIO, path: Path) -> None:
        self.path = path
        self.number = 0  # of the last line read
        self._stream = stream
        self._returned = io.BytesIO()  # whole lines that were read too early

    def error(self, cause: str, remedy: str = "Check this line.") -> InputError:
        return InputError(cause, remedy, self.path, self.number or None)

    def _raw_line(self) -> bytes:
        line = self._returned.readline() or self._stream.readline(LIMITS["bytes in one line"] + 1)
        require_count("bytes in one line", len(line), self.path, self.number + 1)
        return line

    def _put_back(self, data: bytes) -> None:
        self._returned = io.BytesIO(data + self._returned.read())

    def upcoming(self, count: int) -> str:
        """The next lines, which are not consumed."""
        data = b"".join(self._raw_line() for _ in range(count))
        self._put_back(data)
        return decode(data).replace("\r\n", "\n")

    def __iter__(self) -> Iterator[str]:
        while line := self._raw_line():
            self.number += 1
            yield decode(line).rstrip("\r\n\x1a")

    def line(self, what: str) -> str:
        for line in self:
            return line
        raise self.error(f"the file is truncated: it ends before {what}", COPY_AGAIN)

    def filled_line(self, what: str) -> str:
        while not (line := self.line(what)).strip():
            pass
        return line

    def numbers(self, what: str, least: int) -> list[float]:
        """The next line that is not blank, which must hold at least so many numbers."""
        values = parse_words(self.filled_line(what), self.path, self.number)
        if len(values) < least:
            raise self.error(f"expected {least} numbers for {what}, found {len(values)}")
        return values

    def integer(self, value: float | str) -> int:
        return parse_integer(str(value), self.path, self.number)

    def values(self, count: int, what: str, padded: bool = False, gaps: bool = False) -> Array:
        """`count` numbers over any number of lines.

        If `padded`, zeros may fill the last line. With `gaps`, NaN and infinity are read as NaN.
        """
        if 2 * count - 1 > known_size(self._stream):
            raise self.error(f"the file is truncated: too short for {count} {what}", COPY_AGAIN)
        require_memory(8 * count, f"holding {count} {what}", self.path)
        values = np.empty(count)
        done, consumed, block = 0, 0, b""
        while done < count:
            # Stop short of the last value, so that a block seldom holds what follows them.
            size = int(min(_BLOCK, 0.98 * (count - done) * (consumed / done if done else 2)))
            previous, block = block, self._returned.read(size) or self._stream.read(size)
            if not block.endswith(b"\n"):
                block += self._raw_line()
            if not block:
                raise self.error(
                    f"the file is truncated: it ends after {done} of {count} {what}", COPY_AGAIN
                )
            part = self._parse(block, count - done, what, padded, gaps)
            values[done : done + len(part)] = part
            done, consumed = done + len(part), consumed + len(block)
            if not block.endswith(b"\n") and ends_inside_number(previous[-600:] + block):
                raise self.error("the file is truncated inside its last number", COPY_AGAIN)
            if count > _BLOCK:
                report_progress("reading", done, count)
        return values

    def _parse(self, block: bytes, wanted: int, what: str, padded: bool, gaps: bool) -> Array:
        part = parse_fixed(block)
        if part is None:
            part = parse_plain(block)
        if part is not None and len(part) <= wanted:
            self.number += block.count(b"\n") + (not block.endswith(b"\n"))
            return part
        lines, found = io.BytesIO(block), []
        for line in lines:
            self.number += 1
            if gaps:
                found += parse_with_gaps(line, self.path, self.number)
            else:
                found += parse_words(line.decode("latin-1"), self.path, self.number)
            if padded and not any(found[wanted:]):
                del found[wanted:]
            if len(found) > wanted:
                raise self.error(f"there are more {what} than the header says", COPY_AGAIN)
            if len(found) == wanted:
                break
        self._put_back(lines.read())
        return np.array(found)


def ends_inside_number(text: bytes) -> bool:
    """Whether a text without a final line end stops in a stump of a number.

    A program prints the numbers before it, or those that end the lines before, all alike.
    """
    lines = [line.split() for line in re.sub(rb"[,;]", b" ", text[-600:]).split(b"\n")]
    lines[0] = lines[0][1:]
    if text[-1:].isspace() or not lines[-1]:
        return False

    def pattern(word: bytes) -> bytes:
        return re.sub(rb"^[+-]?\d*", b"", word).translate(_DIGITS_ALIKE)

    *before, last = (word for line in lines for word in line)
    for others in (before[-8:], [line[-1] for line in lines[:-1] if line][-4:]):
        patterns = [pattern(word) for word in others if re.match(rb"[+-]?\d*\.", word)]
        if len(patterns) > 1 and len(set(patterns)) == 1 and len(patterns[0]) > 4:
            return patterns[0] != pattern(last) and patterns[0].startswith(pattern(last))
    return False


@contextmanager
def open_lines(path: Path) -> Iterator[LineReader]:
    with open_text(path) as stream:
        yield LineReader(stream, path)
