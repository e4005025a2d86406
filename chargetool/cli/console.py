"""The standard streams: the result on one; warnings, errors and progress on the other."""

from __future__ import annotations

import io
import os
import sys
import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from chargetool.errors import OutputError
from chargetool.reports.text import printable
from chargetool.runtime import listening

CLOSED_PIPE = 141  # as if ended by SIGPIPE

_PATIENCE = 0.7  # seconds before a bar appears


def say(kind: str, text: str) -> None:
    """One line, so that logs can be searched."""
    with suppress(OSError):
        if sys.stderr is not None:
            print(f"{kind}: {printable(text)}", file=sys.stderr, flush=True)


def hanging(name: str, text: str) -> str:
    """A name with a paragraph beside it, in 80 columns."""
    return textwrap.fill(
        printable(text), 80, initial_indent=f"{name:<14}", subsequent_indent=" " * 14
    )


class _Display:
    def __init__(self) -> None:
        self._started = time.monotonic()
        self._bar: Any = None
        self._task: Any = None

    def __call__(self, label: str, done: float, total: float | None) -> None:
        if total is None:
            print(label, file=sys.stderr)
        elif self._bar is not None:
            self._bar.update(self._task, description=label, completed=done, total=total)
        elif done < total and time.monotonic() - self._started > _PATIENCE:
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(console=Console(stderr=True), transient=True)
            self._task = self._bar.add_task(label, total=total, completed=done)
            self._bar.start()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()


@contextmanager
def progress(quiet: bool) -> Iterator[None]:
    """Show long work, on a terminal only."""
    display = _Display()
    shown = not quiet and sys.stderr is not None and sys.stderr.isatty()
    try:
        with listening(display if shown else None):
            yield
    finally:
        display.close()


@contextmanager
def standard_output() -> Iterator[IO[str]]:
    """Standard output, flushed while a failure can still set the exit status."""
    if sys.stdout is None:
        raise OutputError("standard output is closed", "Give -o FILE.")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        yield sys.stdout
        sys.stdout.flush()
    except OSError as error:
        # Python would try again at exit, and print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            sys.exit(CLOSED_PIPE)
        raise OutputError(
            f"standard output cannot be written: {str(error.strerror).lower()}",
            "Check the free space.",
        ) from error
