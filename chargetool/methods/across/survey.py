"""Several charge schemes on one run, which is read and prepared once."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from chargetool import setbacks
from chargetool.errors import (
    ChargetoolError,
    ConvergenceError,
    InputError,
    OptionError,
    UnsuitedError,
    explain,
)
from chargetool.methods.table import METHODS, SCHEMES
from chargetool.model.result import Result
from chargetool.model.run import Run
from chargetool.runtime import stage


@dataclass
class Survey:
    """The results of the methods that ran, and why the others did not."""

    results: dict[str, Result] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # the reason, by method
    failed: set[str] = field(default_factory=set)  # those of them that should have worked
    unsuited: set[str] = field(default_factory=set)  # and those that do not apply to such a run

    def reasons(self, among: Collection[str]) -> list[str]:
        """Those of these methods: each reason once, after the methods that it stopped."""
        names: dict[str, list[str]] = {}
        for name, reason in self.skipped.items():
            if name in among:
                names.setdefault(reason, []).append(name)
        return [f"No {', '.join(own)}: {reason}" for reason, own in names.items()]


def _chosen(run: Run, names: Sequence[str]) -> list[str]:
    """The methods to run. Those that ignore a run's electrons are in `all` only for a geometry."""
    if "all" not in names:
        return list(names) or [name for name, method in METHODS.items() if method.compared]
    if run.only_atoms:
        return [name for name, scheme in SCHEMES.items() if not scheme.method.uses_electrons]
    return [name for name, each in SCHEMES.items() if each.method.uses_electrons or name in names]


def survey(run: Run, names: Sequence[str], settings: Mapping[str, Any]) -> Survey:
    """Each method takes those of `settings` that it knows. One that fails stops no other."""
    found, chosen = Survey(), _chosen(run, names)
    with run.remembering():
        for number, name in enumerate(chosen, 1):
            scheme = SCHEMES[name]
            taken = {key: settings[key] for key in scheme.keywords & settings.keys()}
            try:
                with stage(f"{name} ({number} of {len(chosen)})"):
                    result = scheme.method.function(run, **taken, **scheme.fixed)
                _require_charges(result)
            except OptionError:
                raise
            except Exception as error:
                ours = isinstance(error, ChargetoolError)
                found.skipped[name] = explain(error).removeprefix(f"{run.name}: ")
                if not ours:  # such as a failed allocation, or a file system that stalled
                    setbacks.record(setbacks.CIRCUMSTANCE)
                if not ours or isinstance(error, ConvergenceError):
                    found.failed.add(name)
                if isinstance(error, UnsuitedError):
                    found.unsuited.add(name)
            else:
                found.results[name] = result
    if not found.results:
        reasons = found.reasons(found.skipped.keys() - found.unsuited or chosen)
        raise ChargetoolError("no method gives charges", " ".join(reasons), run.name)
    return found


def _require_charges(result: Result) -> None:
    if "charge" not in result.tables["atoms"]:
        raise InputError("the valences are not known", "Give the core charges with --valence.")
