"""The entry point: finds the subcommand, and turns every failure into a line and a status."""

from __future__ import annotations

import gc
import importlib
import os
import signal
import sys
from typing import Any

import click

from chargetool.cli import console
from chargetool.errors import OptionError, explain
from chargetool.methods.table import METHODS
from chargetool.version import __version__

COMMANDS = (*METHODS, "compare", "batch", "info", "formats", "completion")
SURVEY = {"methods": "all", "radii": "bragg"}  # the defaults of `compare` when it is not named

FAILED, WRONG_CALL, INTERRUPTED, TERMINATED = 1, 2, 130, 143


def load_command(name: str) -> Any:
    return importlib.import_module(f"chargetool.cli.commands.{name}").command


class Suggesting(click.Group):
    """Takes a path in place of a command for a survey, and answers a typo with the nearest name."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and args[0] not in (*self.list_commands(ctx), "-h", "--help", "--version"):
            option_first = args[0].startswith("-") and not set(args) & {*self.list_commands(ctx)}
            path = os.path.lexists(args[0]) or "." in args[0] or "/" in args[0]
            if (option_first and len(args) > 1) or (path and not args[0].startswith("-")):
                args, ctx.default_map = ["compare", *args], {"compare": SURVEY}
        return super().parse_args(ctx, args)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        known = self.list_commands(ctx)
        if args[0] not in known and not args[0].startswith("-") and not ctx.resilient_parsing:
            from difflib import get_close_matches

            if args[0].lower() == "vdd":
                ctx.fail("vdd is no command. Use `voronoi --deformation --scheme sharp`.")
            for near in get_close_matches(args[0].lower(), known, 1, 0.5):
                ctx.fail(f"No such command {args[0]!r}. Did you mean {near!r}?")
        return super().resolve_command(ctx, args)


class Chargetool(Suggesting):
    """Imports only the subcommand that is run."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return load_command(cmd_name) if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit):
            raise
        except KeyboardInterrupt:
            console.say("error", "interrupted; no file was left half written")
            ctx.exit(INTERRUPTED)
        except BrokenPipeError:
            ctx.exit(console.CLOSED_PIPE)
        except Exception as error:
            if os.environ.get("CHARGETOOL_DEBUG"):
                raise
            console.say("error", explain(error))
            ctx.exit(WRONG_CALL if isinstance(error, OptionError) else FAILED)


@click.group(
    "chargetool",
    cls=Chargetool,
    context_settings={"help_option_names": ["-h", "--help"]},
    subcommand_metavar="INPUT [OPTIONS] | COMMAND [ARGS]...",
    epilog="\b\nExamples:\n"
    "  chargetool si.save\n"
    "  chargetool bader CHGCAR -o ACF.dat\n"
    "  chargetool mulliken run.molden --bonds -o charges.json",
)
@click.version_option(__version__, message="%(prog)s %(version)s")
def cli() -> None:
    """Atomic charges and energies from the files that DFT programs write.

    `chargetool INPUT` shows every charge scheme that the input can feed, side by side; it takes
    the options of `compare`. An input is a file or a run's folder, and its format is told from its
    content. Every result checks its own sum rules.
    """


def main() -> None:
    # As an exception, SIGTERM lets partial files be removed.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(TERMINATED))
    # Imports make many objects and no garbage; searching them is a tenth of a short job.
    gc.set_threshold(100_000)
    try:
        cli(prog_name="chargetool")
    finally:
        gc.freeze()
