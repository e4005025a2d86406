"""`chargetool info`"""

from __future__ import annotations

import json
from typing import Any

import click

import chargetool
from chargetool.cli import console, options, typed
from chargetool.cli.call import Call
from chargetool.cli.method import examples
from chargetool.methods.table import METHODS


@click.command(
    "info",
    cls=typed.Command,
    params=[
        options.INPUTS,
        *options.READING,
        options.DATASET,
        options.LENGTH_UNIT,
        options.DENSITY_UNIT,
        options.LISTING_FORMAT,
    ],
    epilog=examples("info si.save", "info water.DM --format json"),
)
def command(inputs: tuple[str, ...], format: str, **reading: Any) -> None:
    """Say what an input holds and which commands it can feed.

    For the other commands, name what is missing and how to have it written.
    """
    call = Call(inputs, reading, typed.Options.current())
    with call.advising():
        found = _describe(call.run())
    for warning in call.warnings():
        console.say("warning", warning)
    with console.standard_output() as stream:
        if format == "json":
            print(json.dumps(found, indent=2), file=stream)
            return
        commands = found.pop("commands")
        for name, value in found.items():
            text = ", ".join(value) if isinstance(value, list) else str(value)
            print(console.hanging(name, text), file=stream)
        print(file=stream)
        for name, state in commands.items():
            verdict = "ready" if state["ready"] else f"no: {state['missing']}"
            verdict += f": {METHODS[name].caveat}" if METHODS[name].caveat else ""
            print(console.hanging(name, verdict), file=stream)


def _describe(run: chargetool.Run) -> dict[str, Any]:
    from chargetool.model.run import STRUCTURE

    system = run.get(STRUCTURE)
    commands: dict[str, Any] = {}
    for name, method in METHODS.items():
        error = method.obstacle(run)
        missing = {"missing": f"{error.cause}. {error.remedy}"} if error else {}
        commands[name] = {"ready": error is None} | missing
    return {
        "inputs": list(run.inputs),
        "format": run.format,
        "formula": system.to_atoms().get_chemical_formula(),
        "atoms": len(system),
        "valences": "known" if system.valence_known else "not certain",
        "holds": [quantity.name for quantity in run.quantities],
        "commands": commands,
    }
