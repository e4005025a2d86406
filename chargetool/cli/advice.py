"""Making a message advise only what the running command takes.

The methods' messages name their own options. `compare` runs a method without most of those, so
there each is given with the command that takes it.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import click

from chargetool.methods.table import METHODS

if TYPE_CHECKING:
    from chargetool.model.result import Result

FLAG = re.compile(r"(?<![\w-])--[a-z]+(?:-[a-z]+)*")
_VALUE = r"\d+|auto|bohr|angstrom|ev|\w+=[spdf][\w=,]*"
# A call in backticks, which stays as it is; or a flag, perhaps with the value that is advised.
_OPTION = re.compile(rf"`[^`]*`|(?P<flag>{FLAG.pattern})(?: (?:{_VALUE})\b)?")


def flags_of(command: click.Command) -> frozenset[str]:
    names = (name for param in command.params for name in (*param.opts, *param.secondary_opts))
    return frozenset({*names, "--help"})


@cache
def _owner(flag: str) -> str | None:
    """The first method whose command takes a flag."""
    from chargetool.cli.main import load_command

    return next((name for name in METHODS if flag in flags_of(load_command(name))), None)


def fitted(text: str, flags: Collection[str]) -> str:
    """With the command before each option that is not among `flags`."""

    def with_command(match: re.Match[str]) -> str:
        flag = match["flag"]
        owner = _owner(flag) if flag and flag not in flags else None
        return f"`chargetool {owner} {match[0]}`" if owner else match[0]

    return _OPTION.sub(with_command, text)


def with_fitted_advice(result: Result, flags: Collection[str]) -> Result:
    brief = result.brief
    if brief.remarks:
        brief = replace(brief, remarks=tuple(fitted(text, flags) for text in brief.remarks))
    return replace(
        result,
        brief=brief,
        warnings=tuple(fitted(text, flags) for text in result.warnings),
        remarks=tuple(fitted(text, flags) for text in result.remarks),
        checks=tuple(replace(c, remedy=fitted(c.remedy, flags)) for c in result.checks),
    )
