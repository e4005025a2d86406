"""Sizes beyond which an input is taken for damaged, and the check that a job fits in memory."""

from __future__ import annotations

import os
from contextlib import suppress

from chargetool import setbacks
from chargetool.cgroups import memory_limit
from chargetool.errors import InputError

LIMITS = {
    "grid points": 2**31,
    "atoms": 1_000_000,
    "orbitals": 10_000_000,
    "matrix elements": 2**33,
    "k-points": 1_000_000,
    "periodic images": 5_000_000,
    "decompressed bytes": 2**36,
    "bytes of text held whole": 2**32,
    "bytes of XML": 2**32,
    "bytes in one HDF5 data set": 2**36,
    "bytes in one line": 2**30,
}
_SMALL_JOB = 2**26  # bytes not worth asking the system about


def require_count(
    what: str, count: float, path: str | os.PathLike[str] | None = None, line: int | None = None
) -> None:
    """Refuse a count from a header or an option before anything is allocated for it."""
    if not 0 <= count <= LIMITS[what]:
        raise InputError(
            f"a count of {count:.6g} {what} is outside the limit of {LIMITS[what]:,}",
            "Check the file for damage, and the options for a slip.",
            path,
            line,
        )


def available_memory() -> float:
    """Bytes this process may use: the least of the machine's, its cgroups' and its rlimit."""
    caps = [memory_limit()]
    with suppress(AttributeError, ValueError, OSError):
        caps.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ImportError):
        import resource

        soft = resource.getrlimit(resource.RLIMIT_AS)[0]
        if soft != resource.RLIM_INFINITY:
            caps.append(soft)
    return min(caps)


def require_memory(
    size: float,
    what: str,
    path: str | os.PathLike[str] | None = None,
    remedy: str = "Ask for more memory for this job.",
) -> None:
    if size > _SMALL_JOB and size > (available := available_memory()):
        setbacks.record(setbacks.CIRCUMSTANCE)
        raise InputError(
            f"{what} needs about {size / 1e9:.3g} GB of memory, "
            f"and {available / 1e9:.3g} GB are available",
            remedy,
            path,
        )
