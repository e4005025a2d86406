"""What all method commands do alike: read, compute, report, and set the exit status.

NumPy is imported only after --threads has been applied, and not at all for --help.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import click

import chargetool
from chargetool.cli import console, options, typed
from chargetool.cli.call import Call, Compute
from chargetool.cli.outputs import Outputs
from chargetool.runtime import set_threads

if TYPE_CHECKING:
    from chargetool.model.result import Result

CHECK_FAILED = 3


def examples(*lines: str) -> str:
    """An epilog that Click does not wrap."""
    return "\b\nExamples:\n" + "\n".join(f"  chargetool {line}" for line in lines)


class MethodCommand(typed.Command):
    """`compute` and `method_options` are all that `batch` needs to know of a method."""

    def __init__(
        self,
        name: str,
        compute: Compute,
        method_options: options.Options,
        help: str,
        epilog: str,
        outputs: Sequence[click.Option] = (),
    ) -> None:
        self.compute = compute
        self.method_options = method_options
        params = [options.INPUTS, *method_options, *outputs, *options.OUTPUT]
        super().__init__(name, callback=self._run, params=params, help=help, epilog=epilog)

    def _run(
        self,
        inputs: tuple[str, ...],
        strict: bool,
        quiet: bool,
        threads: int | None,
        **settings: Any,
    ) -> None:
        if threads:
            set_threads(threads)
        from chargetool.gate import admit
        from chargetool.readers.parsing.files import observing

        outputs = Outputs.taken_from(settings)
        outputs.require_possible(str(self.name), settings)
        admit(outputs.paths, [*inputs, *options.named_paths(settings)])
        if outputs.write_points:
            settings["keep_points"] = True

        typed_options = typed.Options.current()
        with observing(outputs.protect), console.progress(quiet):
            result = Call(inputs, settings, typed_options).result(self.compute)
        warnings = (*outputs.warnings(result, typed_options.given), *result.warnings)
        for warning in () if quiet else warnings:
            console.say("warning", warning)
        outputs.write(result)
        if strict and not result.passed:
            failed = ", ".join(check.name for check in result.checks if not check.passed)
            console.say("error", f"{', '.join(result.inputs)}: failed under --strict: {failed}")
            sys.exit(CHECK_FAILED)


def partition_command(name: str, own: options.Options, help: str, epilog: str) -> MethodCommand:
    """A method that shares a density among atoms, with the options for reading one."""
    return MethodCommand(
        name, partial(_partition, name), [*own, *options.DENSITY_INPUT], help, epilog
    )


def _partition(name: str, call: Call) -> Result:
    call.open_setting("spin_density")
    call.ignore_unused_cell_options()
    return getattr(chargetool, name)(call.run(), **call.settings)
