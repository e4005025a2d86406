"""Telling a format from the first bytes of a file, without importing its reader."""

from __future__ import annotations

import re
import struct
from dataclasses import dataclass

_REAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][+-]?\d+)?"
_VECTOR = rf"(?:[ \t]*{_REAL}(?![\d.])){{3}}"


@dataclass(frozen=True)
class Head:
    raw: bytes
    text: str

    def starts(self, pattern: str) -> bool:
        return re.match(pattern, self.text, re.I) is not None

    def has_line(self, pattern: str) -> bool:
        return re.search(rf"^[ \t]*(?:{pattern})", self.text, re.I | re.M) is not None

    def integers(self, count: int, order: str) -> tuple[int, ...]:
        return struct.unpack(f"{order}{count}i", self.raw[: 4 * count].ljust(4 * count, b"\xff"))


def cube(head: Head) -> bool:
    axis = rf"\s*-?\d+(?![\d.]){_VECTOR}[ \t]*"
    return head.starts(rf".*\n.*\n{axis}(\d+[ \t]*)?\n({axis}\n){{3}}")


def xyz(head: Head) -> bool:
    return head.starts(r"\s*\d+[ \t]*(#.*)?\n.*\n\s*\S+([ \t]+\S+){3}")


def gen(head: Head) -> bool:
    return head.starts(r"(\s*#.*\n)*\s*\d+[ \t]+[CSFH][ \t]*(#.*)?\n")


def poscar(head: Head) -> bool:
    return head.starts(rf".*\n\s*{_REAL}.*\n(\s*{_VECTOR}[ \t]*([!#].*)?\n){{3}}\s*\w")


def structure(head: Head) -> bool:
    return xyz(head) or gen(head) or poscar(head)
