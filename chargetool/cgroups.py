"""What a container or a scheduler allows this process, by Linux's control groups."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

_MEMBERSHIP = "/proc/self/cgroup"
_ROOT = "/sys/fs/cgroup"


def _words(controller: str, *names: str) -> Iterator[list[str]]:
    """The words of these files together, in each of our groups and those above them."""
    levels = {""}
    with suppress(OSError), open(_MEMBERSHIP) as entries:
        for entry in entries:
            parts = entry.rstrip("\n").rpartition(":")[2].split("/")
            levels |= {"/".join(parts[:end]) for end in range(1, len(parts) + 1)}
    for level in levels:
        words: list[str] = []
        try:
            for name in names:
                with open(f"{_ROOT}/{controller}/{level}/{name}") as file:
                    words += file.read().split()
        except OSError:
            continue
        if words and all(map(str.isdecimal, words)):  # no limit reads "max" or -1
            yield words


def memory_limit() -> float:
    """In bytes."""
    found = [*_words("", "memory.max"), *_words("memory", "memory.limit_in_bytes")]
    return min((int(words[0]) for words in found), default=float("inf"))


def cpu_quota() -> float:
    """In CPUs; it need not be whole."""
    found = [*_words("", "cpu.max"), *_words("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min((int(quota) / int(period) for quota, period in found), default=float("inf"))
