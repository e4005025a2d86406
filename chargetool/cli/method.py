"""What all method commands do alike: read, compute, report, and set the exit status.

NumPy is imported only after --threads has been applied, and not at all for --help.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import click

import chargetool
from chargetool.cli import console, options
from chargetool.cli.outputs import Outputs
from chargetool.errors import OptionError
from chargetool.runtime import set_threads

if TYPE_CHECKING:
    from chargetool.model.result import Result
    from chargetool.model.run import Run

CHECK_FAILED = 3

Settings = dict[str, Any]
Compute = Callable[[tuple[str, ...], Settings], "Result"]


def examples(*lines: str) -> str:
    """An epilog that Click does not wrap."""
    return "\b\nExamples:\n" + "\n".join(f"  chargetool {line}" for line in lines)


class MethodCommand(click.Command):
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

        with observing(outputs.protect), console.progress(quiet):
            result = self.compute(inputs, settings)
        for warning in () if quiet else result.warnings:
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


def _partition(name: str, inputs: tuple[str, ...], settings: Settings) -> Result:
    reader = Reader(settings)
    settings["spin_density"] = reader.extra(settings["spin_density"])
    return getattr(chargetool, name)(reader.main(inputs), **settings)


class Reader:
    """Takes the reading options out of a command's settings, and opens files with them."""

    def __init__(self, settings: Settings) -> None:
        self._format = settings.pop("input_format", None)
        self._dataset = settings.pop("dataset", None)
        shared = ("length_unit", "density_unit", "scf_density")
        self._units = {name: settings.pop(name) for name in shared if name in settings}
        self._matrices = {
            name: settings.pop(name) for name in options.MATRIX_OPTIONS if name in settings
        }

    def main(self, inputs: tuple[str, ...]) -> Run:
        structure = self._matrices.get("structure")
        if not any(value for name, value in self._matrices.items() if name != "structure"):
            return chargetool.read(
                *inputs,
                format=self._format,
                dataset=self._dataset,
                structure=structure,
                **self._units,
            )
        if inputs:
            raise OptionError("bare matrices take the place of INPUT", "Give one or the other.")
        if missing := [f"--{name}" for name, value in self._matrices.items() if not value]:
            raise OptionError(f"bare matrices also need {', '.join(missing)}", "See --help.")
        return chargetool.read_matrices(
            **self._matrices, length_unit=self._units.get("length_unit")
        )

    def open(self, path: str) -> Run:
        """A further file of the same program, in the same units."""
        return chargetool.read(path, **self._units)

    def extra(self, path: str | None) -> Run | None:
        return None if path is None else self.open(path)
