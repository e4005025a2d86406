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
from chargetool.cli.outputs import ONE_SCHEME, Holds, Outputs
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
        method_options: options.Options,
        *,
        help: str,
        epilog: str,
        compute: Compute | None = None,
        outputs: Sequence[click.Option] = (),
        holds: Holds = ONE_SCHEME,
        energy_unit: str = "hartree",
    ) -> None:
        """By default the options go to the function of this name, with --spin-density opened.

        `compute` takes its place where some must be opened or converted first. `outputs` are
        further options that write files, which `batch` does not offer.
        """
        self.compute = compute or partial(_call_by_name, name)
        self.method_options, self._holds = method_options, holds
        params = [options.INPUTS, *method_options, *outputs, *options.output(energy_unit)]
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
        from chargetool.gate import admit, admit_lobster
        from chargetool.readers.parsing.files import observing

        outputs = Outputs.taken_from(settings)
        outputs.require_possible(str(self.name), self._holds, settings)
        typed_options = typed.Options.current()
        admit(outputs.paths, [*inputs, *typed_options.named_paths(settings)])
        if outputs.write_points:
            settings["keep_points"] = True
        if outputs.lobster:
            admit_lobster(outputs.lobster, inputs)
            settings["keep_curves"] = True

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


def _call_by_name(name: str, call: Call) -> Result:
    call.open_setting("spin_density")
    return getattr(chargetool, name)(call.run(), **call.settings)
