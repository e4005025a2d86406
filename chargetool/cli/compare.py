from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import chargetool
from chargetool.cli import options
from chargetool.cli.method import MethodCommand, Reader, Settings, examples
from chargetool.cli.values import Parsed
from chargetool.methods.table import METHODS

_CHOICES = [name for name in METHODS if name != "eda"]


def _methods(text: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.strip() for name in text.lower().split(",")))
    if not set(names) <= {*_CHOICES, "all"}:
        raise ValueError(f"choose from {', '.join(_CHOICES)}, or all")
    return names


def compute(inputs: tuple[str, ...], settings: Settings) -> chargetool.Result:
    from chargetool.methods.survey import Survey, survey
    from chargetool.readers.results import is_result

    reader = Reader(settings)
    saved = {path: chargetool.read_result(path) for path in inputs if is_result(path)}
    others = tuple(path for path in inputs if path not in saved)
    found = Survey()
    if others or not saved:
        found = survey(reader.main(others), settings.pop("methods") or (), settings)
    results = dict(found.results)
    # Saved results go by their methods if those differ, else by their files.
    for labels in ([r.method for r in saved.values()], [Path(p).stem for p in saved], list(saved)):
        if len({*results, *labels}) == len(results) + len(saved):
            break
    results |= {label: replace(saved[path], inputs=(path,)) for label, path in zip(labels, saved)}
    combined = chargetool.compare(results, fragments=settings["fragments"])
    combined.settings.update({name: result.settings for name, result in found.results.items()})
    combined.settings.update({"skipped": found.skipped} if found.skipped else {})
    return replace(
        combined,
        warnings=(*combined.warnings, *found.reasons(failed=True)),
        remarks=(*combined.remarks, *found.reasons(failed=False)),
    )


command = MethodCommand(
    "compare",
    compute,
    [
        options.option(
            "--methods",
            type=Parsed("mulliken,bader or all", _methods),
            metavar="A,B|all",
            help="The charge schemes to run; all is every one that the input can feed. Default: "
            "mulliken, lowdin, voronoi and esp.",
        ),
        *options.partition(order=3, radii="none"),
        *options.GRID_FILE,
        *options.SYSTEM,
        *options.READING,
    ],
    help="""The charges of several methods side by side.

    INPUT is a run, or results saved as JSON, or both. A method that cannot run is named with the
    reason. The spread is an atom's largest charge minus its smallest.

    `chargetool INPUT` is short for `chargetool compare INPUT --methods all --radii bragg`.""",
    epilog=examples(
        "compare water.molden --radii bragg",
        "compare CHGCAR --methods bader,ddec6",
        "compare resp.json scc.json --plot q.png",
    ),
)
