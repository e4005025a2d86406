"""A record of what hindered a job for a passing reason, so that a batch knows to try again.

A result can be whole but for a part that lacked memory or an optional package. Its inputs are
the same tomorrow, and yet it is not up to date once the package is installed.
"""

from __future__ import annotations

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# A setback is named by the package that was missing. Any other, such as a lack of memory, has
# this name, and only another try can tell whether it has passed.
CIRCUMSTANCE = "circumstance"

_record: ContextVar[set[str] | None] = ContextVar("setbacks", default=None)


@contextmanager
def recording() -> Iterator[set[str]]:
    """The set that gathers the setbacks of the work in this block."""
    found: set[str] = set()
    token = _record.set(found)
    try:
        yield found
    finally:
        _record.reset(token)


def record(setback: str) -> None:
    if (found := _record.get()) is not None:
        found.add(setback)


def persists(setback: str) -> bool:
    """Whether another try is known to meet the same setback."""
    # A dotted name would make find_spec import its parent, and the name comes from a file.
    is_package = setback != CIRCUMSTANCE and setback.isidentifier()
    return is_package and importlib.util.find_spec(setback) is None
