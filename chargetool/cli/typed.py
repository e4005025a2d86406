"""What the user really typed, as distinct from the values that Click makes of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import click

from chargetool.cli import console
from chargetool.cli.advice import flags_of
from chargetool.cli.headings import by_heading
from chargetool.cli.options import FileOption
from chargetool.errors import without_effect

_WIDEST_FLAG = 20  # in --help; a longer one has its text on the next line


class Command(click.Command):
    """A command whose help has headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, options in by_heading(self.get_params(ctx)).items():
            records = (option.get_help_record(ctx) for option in options)
            with formatter.section(heading):
                formatter.write_dl([record for record in records if record], _WIDEST_FLAG)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Not indented, since the examples stand under no heading of options."""
        formatter.write_paragraph()
        formatter.write_text(self.epilog or "")

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Warns of an option that takes one value and is given again: only the last counts."""
        _, _, in_order = self.make_parser(ctx).parse_args(list(args))
        rest = super().parse_args(ctx, args)
        if not ctx.params.get("quiet") and not ctx.resilient_parsing:
            for param, count in Counter(in_order).items():
                if count > 1 and _takes_one_value(param):
                    warning = without_effect(
                        param.opts[0], "it is given again, and the last counts"
                    )
                    console.say("warning", f"An earlier {warning}")
        return rest


def _takes_one_value(param: click.Parameter) -> bool:
    return isinstance(param, click.Option) and not (param.multiple or param.is_flag)


@dataclass(frozen=True)
class Options:
    """The options of the running command: those that were typed, and all that it takes."""

    given: dict[str, str]  # the flag of each that stands on its line, by its setting's name
    offered: frozenset[str]  # every flag that it takes
    file_settings: frozenset[str]  # those whose values name files

    @classmethod
    def current(cls) -> Options:
        context = click.get_current_context()
        typed = click.core.ParameterSource.COMMANDLINE
        given = {
            param.name: _flag(param, context.params[param.name])
            for param in context.command.params
            if isinstance(param, click.Option)
            and param.name in context.params
            and context.get_parameter_source(param.name) == typed
        }
        files = (str(p.name) for p in context.command.params if isinstance(p, FileOption))
        return cls(given, flags_of(context.command), frozenset(files))

    def named_paths(self, settings: Mapping[str, Any]) -> list[str]:
        """The paths that the options among these settings name."""
        paths: list[str] = []
        for name, value in settings.items():
            if value and name in self.file_settings:
                listed = value.values() if isinstance(value, dict) else value
                paths += [value] if isinstance(value, str) else listed
        return paths


def _flag(option: click.Option, value: object) -> str:
    negated = option.secondary_opts and not value  # --no-periodic
    return option.secondary_opts[0] if negated else option.opts[0]
