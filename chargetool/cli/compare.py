from __future__ import annotations

import inspect
from dataclasses import replace
from pathlib import Path
from typing import Any

import chargetool
from chargetool.cli import options
from chargetool.cli.method import MethodCommand, Reader, Settings, examples
from chargetool.errors import ChargetoolError, InputError, MissingExtraError
from chargetool.methods.table import METHODS

_CHARGE_METHODS = [name for name, method in METHODS.items() if method.compared]


def _all_methods(run: chargetool.Run, settings: Settings) -> tuple[dict[str, Any], list[str]]:
    """The results that the run can give, and why the others are missing."""
    results, reasons = {}, []
    for name in _CHARGE_METHODS:
        function = METHODS[name].function
        taken = inspect.signature(function).parameters.keys() - {"fragments"}
        try:
            result = function(run, **{key: settings[key] for key in settings if key in taken})
            _ = result.charges
        except (InputError, MissingExtraError) as error:
            reasons.append(f"No {name}: {error.cause}. {error.remedy}")
        else:
            results[name] = result
    if not results:
        raise ChargetoolError("no method gives charges", " ".join(reasons), run.name)
    return results, reasons


def compute(inputs: tuple[str, ...], settings: Settings) -> chargetool.Result:
    from chargetool.readers.results import is_result

    reader = Reader(settings)
    saved = {path: chargetool.read_result(path) for path in inputs if is_result(path)}
    others = tuple(path for path in inputs if path not in saved)
    results, reasons = (
        _all_methods(reader.main(others), settings) if others or not saved else ({}, [])
    )
    # Saved results go by their methods if those differ, else by their files.
    for labels in ([r.method for r in saved.values()], [Path(p).stem for p in saved], list(saved)):
        if len({*results, *labels}) == len(results) + len(saved):
            break
    results |= {label: replace(saved[path], inputs=(path,)) for label, path in zip(labels, saved)}
    combined = chargetool.compare(results, fragments=settings["fragments"])
    if others:
        combined.settings.update({k: results[k].settings for k in _CHARGE_METHODS if k in results})
    return replace(combined, remarks=(*combined.remarks, *reasons))


command = MethodCommand(
    "compare",
    compute,
    [
        *options.partition(order=3, radii="none"),
        *options.GRID_FILE,
        *options.SYSTEM,
        *options.READING,
    ],
    help="""The charges of several methods side by side.

    INPUT is a run, for all of mulliken, lowdin, voronoi and esp that it can feed, or results
    saved as JSON, or both. The spread is an atom's largest charge minus its smallest.""",
    epilog=examples(
        "compare water.molden --radii bragg", "compare resp.json scc.json --plot q.png"
    ),
)
