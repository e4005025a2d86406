"""Making a message advise only what the running command takes.

The methods' messages name their own options. `compare` runs a method without most of those, so
there the advice is to run the method by its own command.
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
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z`-])")


def flags_of(command: click.Command) -> frozenset[str]:
    names = (name for param in command.params for name in (*param.opts, *param.secondary_opts))
    return frozenset({*names, "--help"})


@cache
def _owner(flag: str) -> str | None:
    """The first method whose command takes a flag."""
    from chargetool.cli.main import load_command

    return next((name for name in METHODS if flag in flags_of(load_command(name))), None)


def fitted(text: str, flags: Collection[str]) -> str:
    """Each sentence that advises another command's option names that command instead."""
    sentences: list[str] = []
    for sentence in _SENTENCE_END.split(text):
        foreign = [flag for flag in FLAG.findall(sentence) if flag not in flags]
        owner = next(filter(None, map(_owner, foreign)), None)
        if owner and "`chargetool " not in sentence:
            sentence = f"`chargetool {owner}` has an option for this, and names it."
        if sentence not in sentences[-1:]:
            sentences.append(sentence)
    return " ".join(sentences)


def with_fitted_advice(result: Result, flags: Collection[str]) -> Result:
    return replace(
        result,
        warnings=tuple(fitted(text, flags) for text in result.warnings),
        remarks=tuple(fitted(text, flags) for text in result.remarks),
        checks=tuple(replace(c, remedy=fitted(c.remedy, flags)) for c in result.checks),
    )
