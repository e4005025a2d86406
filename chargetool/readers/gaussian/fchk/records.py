"""The named records of a formatted checkpoint file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.readers.parsing.files import COPY_AGAIN, decode, read_text_bytes
from chargetool.readers.parsing.lines import ends_inside_number
from chargetool.readers.parsing.numbers import miscount, parse_block, parse_number

# A name has 40 columns, but Q-Chem lets those of some arrays run on.
_HEADER = re.compile(
    rb"\n([A-Za-z].{39}  |[A-Za-z].{39,200}?(?= [IRCLH] +N=)) ([IRCLH]) +(N= *)?(\S+) *(?=\n|\Z)"
)
# Converters write the names alone of the records that they have no values for.
_BARE_NAME = re.compile(rb"[A-Za-z][A-Za-z0-9 ()/=,.-]{0,39} *")
_GEOMETRY = "Current cartesian coordinates"


def _before_bare_names(data: bytes, start: int, end: int) -> int:
    """Where a record's values end. A name at the very end, without its line end, is a cut."""
    stop = end if end < len(data) else end - 1
    while data[stop : stop + 1] == b"\n":
        previous = data.rfind(b"\n", start, stop)
        if previous < 0 or not _BARE_NAME.fullmatch(data, previous + 1, stop):
            break
        end = stop = previous
    return end


class Records:
    """Numbers are parsed when asked for: most of a large file is never needed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._data = data = read_text_bytes(path)
        self.titles = [decode(line) for line in data[:1000].split(b"\n")[:2]]
        headers = list(_HEADER.finditer(data))
        ends = [header.start() for header in headers[1:]] + [len(data)]
        ends = [_before_bare_names(data, header.end(), end) for header, end in zip(headers, ends)]
        listed = [(decode(h[1]).strip(), (h, end)) for h, end in zip(headers, ends)]
        self._records = dict(listed)
        # A later record could change the meaning of earlier ones, so a cut anywhere is refused.
        if headers and headers[-1][2] in b"IR":
            last = decode(headers[-1][1]).strip()
            self.array(last)
            if ends_inside_number(data) or not (headers[-1][3] or data[-1:].isspace()):
                raise InputError(f"the file is truncated inside {last!r}", COPY_AGAIN, path)
        # Q-Chem appends a geometry at each step; the orbitals belong to the last before them.
        if orbitals := self._records.get("Alpha MO coefficients"):
            geometries = [record for name, record in listed if name == _GEOMETRY]
            earlier = [record for record in geometries if record[1] <= orbitals[1]]
            if geometries:
                self._records[_GEOMETRY] = earlier[-1] if earlier else geometries[0]

    def __iter__(self) -> Iterator[str]:
        return iter(self._records)

    def __contains__(self, name: str) -> bool:
        return name in self._records

    def array(self, name: str, count: int | None = None) -> Array:
        if name not in self:
            raise InputError(
                f"the record {name!r} is missing: the file is truncated, or holds no wavefunction",
                COPY_AGAIN,
                self.path,
            )
        header, end = self._records[name]
        line = self._data.count(b"\n", 0, header.end()) + 1
        if not header[3]:
            return parse_block(header[4] + self._data[header.end() : end], self.path, line)
        values = parse_block(self._data[header.end() + 1 : end + 1], self.path, line + 1)
        expected = (parse_number(decode(header[4]), self.path, line), count)
        for wanted in expected:
            if wanted is not None and len(values) != wanted:
                raise miscount(f"the record {name!r}", len(values), round(wanted), self.path, line)
        return values

    def integers(self, name: str, count: int | None = None) -> Array:
        return self.array(name, count).clip(-1e9, 1e9).astype(int)

    def number(self, name: str) -> float:
        return float(self.array(name)[0])
