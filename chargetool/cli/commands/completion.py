"""`chargetool completion`"""

from __future__ import annotations

import click
from click.shell_completion import get_completion_class

from chargetool.cli import console
from chargetool.cli.method import examples


@click.command(
    "completion",
    epilog=examples(
        "completion bash > ~/.local/share/bash-completion/completions/chargetool",
        "completion zsh > ~/.zfunc/_chargetool",
        "completion fish > ~/.config/fish/completions/chargetool.fish",
    ),
)
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def command(ctx: click.Context, shell: str) -> None:
    """Print the completion script for a shell."""
    kind = get_completion_class(shell)
    assert kind is not None
    script = kind(ctx.find_root().command, {}, "chargetool", "_CHARGETOOL_COMPLETE").source()
    with console.standard_output() as stream:
        print(script, file=stream)
