"""Numbers as C and Fortran print them. Both paths give exactly what `float` gives."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.readers.parsing.files import COPY_AGAIN

# An exponent may have D for E, or no letter if it has three digits. A minus sign may touch
# the number before it.
_NUMBER = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[EeDdQq]([+-]?\d+)|([+-]\d{3})(?![\d.]))?(?=-|$)", re.ASCII
)
_FIELD = re.compile(rb"( *)([ +-]?)([\d-])\.(\d{1,14})([EeDd])[+-](\d{2,3})")
# What C and Fortran print for NaN and infinity: nan, -nan(ind), +Infinity, 1.#INF00E+000.
_NOT_FINITE = re.compile(rb"[+-]?(?:nan(?:\(\w*\))?|inf(?:inity)?|1\.#\w+(?:[+-]\d{3}\b)?)", re.I)
_D_TO_E = bytes.maketrans(b"Dd", b"Ee")
_POWERS = 10.0 ** np.arange(23)  # the powers of ten that a double holds exactly


class NotFiniteError(InputError):
    """A file has NaN or infinity in place of a number."""


def parse_words(text: str, path: Path | None = None, line: int | None = None) -> list[float]:
    """The numbers of one line, or an error that names the word that is none."""
    values = []
    for word in text.split():
        position = 0
        while position < len(word):
            match = _NUMBER.match(word, position)
            value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan
            if not match or not math.isfinite(value):
                raise _not_a_number(word, path, line)
            values.append(value)
            position = match.end()
    return values


def parse_with_gaps(text: bytes, path: Path | None = None, line: int | None = None) -> list[float]:
    """Like `parse_words`, but a word for NaN or infinity gives NaN."""
    first, *others = (
        parse_words(part.decode("latin-1"), path, line) for part in _NOT_FINITE.split(text)
    )
    return first + [value for numbers in others for value in (math.nan, *numbers)]


def parse_number(word: str, path: Path | None = None, line: int | None = None) -> float:
    values = parse_words(word, path, line)
    if len(values) != 1:
        raise _not_a_number(word, path, line)
    return values[0]


def parse_integer(word: str, path: Path | None = None, line: int | None = None) -> int:
    value = parse_number(word, path, line)
    if not value.is_integer():
        raise InputError(f"{word!r} should be a whole number", "Check this line.", path, line)
    return int(value)


def is_number(word: str) -> bool:
    """Also for NaN and the like, so that they are refused and not skipped as a title."""
    return bool(_NUMBER.match(word) or re.fullmatch(r"[+-]?(nan|inf\w*|\*{3,})", word, re.I))


def _not_a_number(word: str, path: Path | None, line: int | None) -> InputError:
    if "**" in word:
        cause, remedy = "is a Fortran overflow", "Write the file again with a wider format."
    elif re.search(r"nan|inf|1\.#|e\+?\d{3}", word, re.I):
        cause = f"{word[:40]!r} is not a finite number (NaN or infinity)"
        return NotFiniteError(cause, "Check that the run converged.", path, line)
    else:
        cause, remedy = "is not a number", "Check this line."
    return InputError(f"{word[:40]!r} {cause}", remedy, path, line)


def parse_plain(block: bytes) -> Array | None:
    """Blank-separated finite numbers at C speed; None if the block holds anything else."""
    if b"D" in block or b"d" in block:
        block = block.translate(_D_TO_E)
    words = block.split()
    try:
        values = np.fromiter(map(float, words), float, len(words))
    except ValueError:
        return None
    return values if b"_" not in block and np.isfinite(values).all() else None


def parse_block(block: bytes, path: Path | None = None, first_line: int = 1) -> Array:
    """All numbers of some whole lines, by the fastest path that applies."""
    values = parse_fixed(block)
    if values is None:
        values = parse_plain(block)
    if values is None:
        lines = enumerate(block.decode("latin-1").split("\n"), first_line)
        values = np.array([x for number, text in lines for x in parse_words(text, path, number)])
    return values


def parse_fixed(block: bytes) -> Array | None:
    """Fields of one width, like `  1.23456E-05`, viewed as columns of bytes.

    Every byte is checked against the first field's pattern; None if one differs.
    """
    field = _FIELD.match(block)
    if field is None:
        return None
    data = _without_line_ends(block, field.end())
    if data is None:
        return None
    fields = data.reshape(-1, field.end())
    columns = fields.T.copy()
    lead, letter = field.start(3), field.start(5)

    fixed = [*range(lead - 1), lead + 1, letter]
    if not all((columns[c] == block[c]).all() for c in fixed):
        return None
    # VASP puts the minus sign in place of the leading zero.
    negative = columns[lead] == ord("-")
    if lead:
        signed = columns[lead - 1] == ord("-")
        valid = (columns[lead - 1] == ord(" ")) | (signed & ~negative)
    else:
        signed = np.zeros_like(negative)
        valid = negative  # nothing else would separate the fields
    exponent_negative = columns[letter + 1] == ord("-")
    if not (valid & (exponent_negative | (columns[letter + 1] == ord("+")))).all():
        return None
    columns[lead][negative] = ord("0")
    mantissa = _digits(columns[[lead, *range(*field.span(4))]])
    exponent = _digits(columns[slice(*field.span(6))])
    if mantissa is None or exponent is None:
        return None

    # An integer below 2^53 times or over an exact power of ten is rounded once, as by float().
    np.negative(exponent, out=exponent, where=exponent_negative)
    exponent -= len(field[4])
    values = mantissa / _POWERS.take(-exponent, mode="clip")
    if exponent.max() > 0:
        values *= _POWERS.take(exponent, mode="clip")
    np.negative(values, out=values, where=negative | signed)
    inexact = np.flatnonzero(np.abs(exponent) >= len(_POWERS))
    if len(inexact):
        text = fields[inexact]
        text[:, letter] = ord("E")
        values[inexact] = list(map(float, text.view(f"S{field.end()}").ravel().tolist()))
        if not np.isfinite(values[inexact]).all():
            return None
    return values


def _without_line_ends(block: bytes, width: int) -> Array | None:
    """The bytes of the fields alone; None unless every line holds whole fields."""
    first_line = block[: block.find(b"\n") + 1]
    ending = first_line[len(first_line.rstrip()) :]
    ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")) + 1
    if not ending or ((ends - len(ending) * np.arange(1, len(ends) + 1)) % width).any():
        return None
    data = block.replace(ending, b"")
    return None if len(data) % width else np.frombuffer(data, np.uint8)


def _digits(columns: Array) -> Array | None:
    """The integers that rows of ASCII digits spell downwards."""
    digits = columns - np.uint8(ord("0"))
    if digits.max() > 9:
        return None
    total = digits[0].astype(np.int32 if len(digits) < 10 else np.int64)
    for digit in digits[1:]:
        total *= 10
        total += digit
    return total


def miscount(
    what: str,
    found: int,
    wanted: int,
    path: Path | None,
    line: int | None = None,
    items: str = "numbers",
) -> InputError:
    """The error for a record, line or block that has too few items, or too many."""
    cause = f"the file is truncated or damaged: {what} has {found} of {wanted} {items}"
    return InputError(cause, COPY_AGAIN, path, line)
