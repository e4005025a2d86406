"""The errors that chargetool raises. Each says where, why, and what to do."""

from __future__ import annotations

import importlib
import os
from collections.abc import Collection
from types import ModuleType

from chargetool import setbacks


class ChargetoolError(Exception):
    """Base of every error that a user can cause or mend."""

    def __init__(
        self,
        cause: str,
        remedy: str = "",
        path: str | os.PathLike[str] | None = None,
        line: int | None = None,
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.path = None if path is None else os.fspath(path)
        self.line = line

    def __str__(self) -> str:
        place = "" if self.path is None else self.path
        if self.line is not None:
            place += f", line {self.line}"
        text = f"{self.cause}. {self.remedy}".strip()
        return f"{place}: {text}" if place else text


class InputError(ChargetoolError):
    """The input cannot give a result."""


class OptionError(ChargetoolError, ValueError):
    """The call is wrong: an option has no meaning, or none for this input."""


class UnsuitedError(InputError):
    """The input is sound, but not of a kind that this method applies to."""


class ConvergenceError(InputError):
    """An iteration did not reach its tolerance."""


class OutputError(ChargetoolError):
    """The result cannot be written."""


class MissingExtraError(ChargetoolError):
    """An optional dependency is not installed."""


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        listed = ", ".join(str(choice) for choice in choices if choice is not None)
        raise OptionError(f"{name} cannot be {value!r}", f"Choose from {listed}.")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        setbacks.record(package)
        raise MissingExtraError(
            f"{purpose} needs the extra '{extra}'",
            f"Install chargetool[{extra}], or: pip install {package}",
        ) from error


def explain(error: BaseException) -> str:
    """One line for any exception, for places that must not show a traceback."""
    if isinstance(error, ChargetoolError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"out of memory ({error or 'allocation failed'}). Ask for more memory for this job."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return (
        f"unexpected {type(error).__name__}: {error}. This is a fault in chargetool; "
        "set CHARGETOOL_DEBUG=1 to see where."
    )


def without_effect(option: str, reason: str) -> str:
    """The warning for an option that was given in vain, named as a keyword or as a flag."""
    flag = option if option.startswith("-") else "--" + option.replace("_", "-")
    return f"{flag} has no effect: {reason}."
