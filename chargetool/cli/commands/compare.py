"""`chargetool compare`"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import chargetool
from chargetool.cli import options
from chargetool.cli.call import Call
from chargetool.cli.main import SURVEY
from chargetool.cli.method import MethodCommand, examples
from chargetool.cli.outputs import Holds
from chargetool.cli.values import Parsed
from chargetool.methods.table import SCHEMES

if TYPE_CHECKING:
    from chargetool.methods.across.survey import Survey
    from chargetool.model.result import Brief, Result


def _methods(text: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.strip() for name in text.lower().split(",")))
    if not set(names) <= {*SCHEMES, "all"}:
        raise ValueError(f"choose from {', '.join(SCHEMES)}, or all")
    return names


def _survey(call: Call, names: tuple[str, ...]) -> Survey:
    from chargetool.methods.across.survey import survey

    call.open_setting("spin_density")
    found = survey(call.run(), names, call.settings)
    taken = {keyword for name in found.results for keyword in SCHEMES[name].keywords}
    idle = [name for name in call.settings if name not in taken]
    call.ignore(f"it is no option of {', '.join(found.results)}", *idle)
    call.ignore_unused_cell_options()
    return found


def compute(call: Call) -> Result:
    from chargetool.methods.across.survey import Survey
    from chargetool.readers.results import is_result

    fragments, names = call.settings.pop("fragments"), call.settings.pop("methods") or ()
    saved = {path: chargetool.read_result(path) for path in call.inputs if is_result(path)}
    call.inputs = tuple(path for path in call.inputs if path not in saved)
    if call.inputs or not saved:
        found = _survey(call, names)
    else:
        found, reason = Survey(), "saved results are shown as they are"
        call.ignore(reason, "methods", *call.settings)
        call.ignore_reading(reason)
    results = dict(found.results)
    # Saved results go by their methods if those differ, else by their files.
    for labels in ([r.method for r in saved.values()], [Path(p).stem for p in saved], list(saved)):
        if len({*results, *labels}) == len(results) + len(saved):
            break
    results |= {label: replace(saved[path], inputs=(path,)) for label, path in zip(labels, saved)}
    combined = chargetool.compare(results, fragments=fragments)
    combined.settings.update({name: result.settings for name, result in found.results.items()})
    combined.settings.update({"skipped": found.skipped} if found.skipped else {})
    return replace(
        combined,
        warnings=(*combined.warnings, *found.reasons(found.failed)),
        remarks=(*combined.remarks, *found.reasons(found.skipped.keys() - found.failed)),
        brief=_brief(call, names, found, results),
    )


def _brief(call: Call, names: tuple[str, ...], found: Survey, results: dict[str, Result]) -> Brief:
    """With all schemes, VDD stands for plain Voronoi cells, and no mean is taken across them."""
    from chargetool.methods.across.compare import remarks_on_charges
    from chargetool.model.result import Brief

    hidden, of_all = set(), "all" in names and bool(found.results)
    if of_all or len(results) == 1:
        hidden = {"mean", "spread", "largest_spread"}
    if of_all and "vdd" in found.results and not _asks_for_voronoi(call, names):
        hidden |= {f"{group}.voronoi" for group in ("charges", "spins", "moments")}
    shown = {name: result for name, result in results.items() if f"charges.{name}" not in hidden}
    # A scheme that was named, or that something mendable stopped, keeps its reason.
    unsuited = [name for name in found.skipped if name in found.unsuited and name not in names]
    remarks = remarks_on_charges(shown)
    remarks += found.reasons(found.skipped.keys() - found.failed - set(unsuited))
    if unsuited:
        remarks.append(f"Not for this input: {', '.join(unsuited)} (--verbose says why).")
    return Brief(frozenset(hidden), tuple(remarks), any_order=of_all)


def _asks_for_voronoi(call: Call, names: tuple[str, ...]) -> bool:
    """By its name, or by an option of its cells that `chargetool INPUT` does not imply."""
    other_radii = call.is_typed("radii") and call.settings["radii"] != SURVEY["radii"]
    return "voronoi" in names or other_radii or call.is_typed("order") or call.is_typed("scheme")


command = MethodCommand(
    "compare",
    [
        options.option(
            "--methods",
            type=Parsed("mulliken,bader or all", _methods),
            metavar="A,B|all",
            help="The charge schemes to run, by their commands' names, or vdd; all is every one "
            "that the input can feed. Default: mulliken, lowdin, voronoi and esp.",
        ),
        *options.partition(order=3, radii="none"),
        *options.DENSITY_FILE,
        *options.POTENTIAL_FILE,
        *options.GRID_FILE,
        *options.SYSTEM,
        *options.READING,
    ],
    help="""The charges of several methods side by side.

    INPUT is a run, or results saved as JSON, or both. A method that cannot run is named, and the
    others go on. The spread is an atom's largest charge minus its smallest.

    `chargetool INPUT` is short for `chargetool compare INPUT --methods all --radii bragg`. With
    all, the table and the plot leave plain voronoi, the mean and the spread to --verbose.""",
    epilog=examples(
        "compare water.molden --radii bragg",
        "compare CHGCAR --methods bader,ddec6",
        "compare resp.json scc.json --plot q.png",
    ),
    compute=compute,
    holds=Holds(one_scheme=False),
)
