"""The small languages of option values: `O=6,3=17`, `1-3,7`, `NAME=...`."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any

import click

from chargetool.limits import LIMITS


class Parsed(click.ParamType):
    """An option value that a function turns into data, or refuses with ValueError."""

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name = name
        self._parse = parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        try:
            return self._parse(value)
        except ValueError as error:
            self.fail(f"{value!r} is not of the form {self.name} ({error})", param, ctx)


def finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError("not a finite number")
    return value


def assignment(text: str) -> tuple[str, str]:
    name, mark, value = text.partition("=")
    if not (name.strip() and mark and value.strip()):
        raise ValueError("expected a name, an equals sign and a value")
    return name.strip(), value.strip()


def by_atom(text: str, convert: Callable[[str], Any] = finite) -> dict[str | int, Any]:
    items = re.split(r"[,;\s]+", re.sub(r"\s*=\s*", "=", text).strip(",; "))
    pairs = map(assignment, items)
    return {int(key) if key.isdecimal() else key.capitalize(): convert(v) for key, v in pairs}


def atom_list(text: str) -> list[int]:
    numbers: list[int] = []
    for item in text.split(","):
        first, _, last = item.partition("-")
        low, high = int(first), int(last if "-" in item else first)
        if not 1 <= low <= high <= LIMITS["atoms"]:
            raise ValueError("atoms count from 1, and ranges run upwards")
        numbers += range(low, high + 1)
    return numbers


def named_atoms(text: str) -> tuple[str, list[int]]:
    name, _, atoms = text.rpartition("=")
    assignment(f"{name.replace('=', '_')}={atoms}")
    return name.strip(), atom_list(atoms)


def kpoint(text: str) -> int | list[float]:
    if text.strip().isdecimal():
        return int(text)
    x, y, z = (item.partition("/") for item in text.split(","))
    return [finite(top) / (finite(bottom or "1") or math.nan) for top, _, bottom in (x, y, z)]


def merged(ctx: click.Context, param: click.Parameter, values: Any) -> dict[Any, Any] | None:
    """A repeatable option's assignments as one dictionary."""
    result: dict[Any, Any] = {}
    for value in values:
        for key, item in value.items() if isinstance(value, dict) else [value]:
            if result.setdefault(key, item) != item:
                raise click.BadParameter(f"{key!r} is given twice", ctx, param)
    return result or None


def none_if_absent(ctx: click.Context, param: click.Parameter, value: Any) -> Any:
    """Click 8.2.2 makes an absent on/off flag False, whatever its default."""
    source = ctx.get_parameter_source(param.name or "")
    return None if source is click.core.ParameterSource.DEFAULT else value


NUMBER = Parsed("number", finite)
