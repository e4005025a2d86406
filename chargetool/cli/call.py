"""One call of a method: its inputs, its options, and which of those had no effect."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import chargetool
from chargetool.cli import advice, options, typed
from chargetool.errors import ChargetoolError, OptionError, without_effect

if TYPE_CHECKING:
    from chargetool.model.result import Result
    from chargetool.model.run import Run

Settings = dict[str, Any]
Compute = Callable[["Call"], "Result"]

_OF_EVERY_FILE = ("length_unit", "density_unit", "scf_density")
_OF_THE_INPUT = ("input_format", "dataset")


class Call:
    """Opens files with the options for reading, and leaves the others in `settings`."""

    def __init__(
        self, inputs: tuple[str, ...], settings: Settings, typed_options: typed.Options
    ) -> None:
        self.inputs = inputs
        self.settings = dict(settings)
        self._given, self._offered = typed_options.given, typed_options.offered
        self._format, self._dataset = (self.settings.pop(name, None) for name in _OF_THE_INPUT)
        self._units = self._take(*_OF_EVERY_FILE)
        self._matrices = self._take(*options.MATRIX_OPTIONS)
        self._idle: dict[str, str] = {}  # the reason, by setting
        self._used: set[str] = set()  # the options for reading that some file has taken

    def _take(self, *names: str) -> Settings:
        return {name: self.settings.pop(name) for name in names if name in self.settings}

    def run(self) -> Run:
        """The run that INPUT names, or the bare matrices in its place."""
        if any(value for name, value in self._matrices.items() if name != "structure"):
            return self._bare_matrices()
        run = chargetool.read(
            *self.inputs,
            format=self._format,
            dataset=self._dataset,
            structure=self._matrices.get("structure"),
            **self._units,
        )
        return self._noted(run, *_OF_EVERY_FILE, "dataset")

    def open(self, path: str) -> Run:
        """A further file of the same program, in the same units."""
        return self._noted(chargetool.read(path, **self._units), *_OF_EVERY_FILE)

    def open_setting(self, name: str) -> None:
        """Replace the path in a setting, if there is one, by its run."""
        if self.settings.get(name) is not None:
            self.settings[name] = self.open(self.settings[name])

    def is_typed(self, name: str) -> bool:
        """Whether a setting stands on the command line."""
        return name in self._given

    def ignore(self, reason: str, *names: str) -> None:
        """Say why these settings have no effect. Those that the user typed get a warning."""
        for name in names:
            self._idle.setdefault(name, reason)

    def ignore_reading(self, reason: str) -> None:
        """INPUT is not read as a run."""
        self.ignore(reason, *_OF_THE_INPUT, *_OF_EVERY_FILE, "structure")

    def warnings(self) -> list[str]:
        return [
            without_effect(self._given[name], reason)
            for name, reason in self._idle.items()
            if name in self._given and name not in self._used
        ]

    def result(self, compute: Compute) -> Result:
        with self.advising():
            result = advice.with_fitted_advice(compute(self), self._offered)
        return replace(result, warnings=(*self.warnings(), *result.warnings))

    @contextmanager
    def advising(self) -> Iterator[None]:
        """Fit the remedy of any error to this command."""
        try:
            yield
        except ChargetoolError as error:
            error.remedy = advice.fitted(error.remedy, self._offered)
            raise

    def _noted(self, run: Run, *passed: str) -> Run:
        """Take over a run's idle options, since another file of the call may use them."""
        self._used |= set(passed) - set(run.idle_options)
        self._idle = run.idle_options | self._idle
        run.idle_options = {}
        return run

    def _bare_matrices(self) -> Run:
        if self.inputs:
            raise OptionError("bare matrices take the place of INPUT", "Give one or the other.")
        if missing := [f"--{name}" for name, value in self._matrices.items() if not value]:
            raise OptionError(f"bare matrices also need {', '.join(missing)}", "See --help.")
        self.ignore("bare matrices take the place of INPUT", "input_format", "scf_density")
        return chargetool.read_matrices(
            **self._matrices, length_unit=self._units.get("length_unit")
        )

    def ignore_unused_cell_options(self) -> None:
        """Only Becke's cells have an order, and only cells have radii."""
        scheme = self.settings.get("scheme", "becke")
        if scheme != "becke":
            self.ignore(f"it shapes Becke's cells, and the scheme is {scheme}", "order")
        if scheme not in ("becke", "sharp"):
            self.ignore(f"it sizes cells, and the scheme is {scheme}", "radii")
