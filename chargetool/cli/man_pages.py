"""The man pages, made from the commands' own help."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from itertools import chain

import click

from chargetool.cli import typed
from chargetool.cli.commands.batch import BATCH_OPTIONS
from chargetool.cli.headings import by_heading
from chargetool.cli.main import COMMANDS, cli, load_command
from chargetool.version import __version__

_EXIT_STATUSES = {
    "0": "A result.",
    "1": "The input cannot give one, or it cannot be written; in a batch, some run failed.",
    "2": "A wrong call.",
    "3": "A result whose sum rule or fit check failed, under --strict.",
    "130, 141, 143": "Ended by Ctrl-C, a closed pipe, or SIGTERM.",
}
_ENVIRONMENT = {
    "OMP_NUM_THREADS": "Lowers the number of threads, which otherwise follows the CPU affinity.",
    "NO_COLOR": "No colour, even on a terminal.",
    "CHARGETOOL_DEBUG": "Show a traceback for errors.",
}
_HELP = click.Option(["-h", "--help"], is_flag=True, help="Show the options and exit.")


def _escaped(text: str) -> str:
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq").replace("`", "")
    return "\n".join(r"\&" * line.startswith(".") + line for line in text.split("\n"))


def _items(title: str, items: dict[str, str], level: str = ".SH") -> Iterator[str]:
    yield f"{level} {title}"
    for name, text in items.items():
        yield from (".TP", rf"\fB{_escaped(name)}\fR", _escaped(text))


def _option(option: click.Option) -> tuple[str, str]:
    """Built here, because Click's own help record changes between its versions."""
    name = ", ".join([*option.opts, *option.secondary_opts])
    if not option.is_flag:
        choices = getattr(option.type, "choices", ())
        name += f" {option.metavar or '|'.join(choices) or option.type.name.upper()}"
    values = option.default if isinstance(option.default, tuple) else (option.default,)
    default = f" Default: {' '.join(map(str, values))}." if option.show_default else ""
    return name, f"{option.help}{default}"


def _page(name: str, command: click.Command) -> Iterator[str]:
    title = name.replace(" ", "-")
    summary, *details = inspect.cleandoc(command.help or "").split("\n\n")
    arguments = [
        param.metavar or str(param.name).upper()
        for param in command.params
        if isinstance(param, click.Argument)
    ]
    usage = getattr(command, "subcommand_metavar", " ".join([*arguments, "[OPTIONS]"]))
    yield f'.TH {title.upper()} 1 "" "chargetool {__version__}" "User Commands"'
    yield from (".SH NAME", rf"{_escaped(title)} \- {_escaped(summary.rstrip('.'))}")
    yield from (".SH SYNOPSIS", rf"\fB{name}\fR {_escaped(usage)}", ".SH DESCRIPTION")
    yield "\n.PP\n".join(map(_escaped, [summary, *details]))
    if command is cli:
        summaries = {each: (load_command(each).help or "").split("\n")[0] for each in COMMANDS}
        yield from _items("COMMANDS", summaries)
    params = BATCH_OPTIONS if command.name == "batch" else command.params
    groups = by_heading([*params, _HELP])
    if isinstance(command, typed.Command) or command.name == "batch":
        yield ".SH OPTIONS"
        for heading, options in groups.items():
            yield from _items(heading, dict(map(_option, options)), ".SS")
    else:
        yield from _items("OPTIONS", dict(map(_option, chain(*groups.values()))))
    yield from (
        ".SH EXAMPLES",
        ".nf",
        _escaped((command.epilog or "").partition("Examples:\n")[2]),
        ".fi",
    )
    yield from _items("EXIT STATUS", _EXIT_STATUSES)
    if command is cli:
        yield from _items("ENVIRONMENT", _ENVIRONMENT)
    others = [f"chargetool-{each}" for each in COMMANDS] if command is cli else ["chargetool"]
    yield from (".SH SEE ALSO", ",\n".join(rf"\fB{_escaped(other)}\fR(1)" for other in others))


def pages() -> dict[str, str]:
    """The text of each page by its file name."""
    commands = {"chargetool": cli} | {f"chargetool {name}": load_command(name) for name in COMMANDS}
    return {
        f"{name.replace(' ', '-')}.1": "\n".join(_page(name, command)) + "\n"
        for name, command in commands.items()
    }
