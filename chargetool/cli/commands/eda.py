"""`chargetool eda`"""

from __future__ import annotations

import os
import re

import chargetool
from chargetool.cli import options, values
from chargetool.cli.call import Call
from chargetool.cli.method import MethodCommand, examples
from chargetool.errors import OptionError


def _reference(text: str) -> tuple[str, str]:
    """An element and a run; the element is empty for a run of the same atoms."""
    if re.match(r"[A-Za-z]{1,2}=", text) and not os.path.exists(text):
        element, run = values.assignment(text)
        return element.capitalize(), run
    return "", text


def compute(call: Call) -> chargetool.Result:
    settings, files = call.settings, call.settings["terms"] or {}
    settings["terms"] = {name.lower(): call.open(path) for name, path in files.items()}
    call.open_setting("spin_density")
    call.ignore_unused_cell_options()
    references = {key: call.open(path) for key, path in (settings["reference"] or {}).items()}
    if "" in references and len(references) > 1:
        raise OptionError("--reference takes one whole run or free atoms", "Give one kind.")
    settings["reference"] = references.get("", references) or None
    if call.inputs or not files:
        run = call.run()
    else:
        run = next(iter(settings["terms"].values()))
        call.ignore_reading("there is no INPUT")
    result = chargetool.eda(run, **settings)
    if "local" in settings["terms"] or "energy.local" not in result.tables["atoms"]:
        call.ignore("no local term is computed from this input", "attraction")
    return result


command = MethodCommand(
    "eda",
    [
        options.option(
            "--xc",
            metavar="NAME",
            help="The functional, where the input does not say: slater, svwn5, pz, pw, pbe, "
            "pbesol, pbe0, b3lyp, hf, or libxc's names.",
        ),
        options.option(
            "--attraction",
            type=options.choice("split", "density"),
            default="split",
            help="Share the local term between the atom's cell and its core, or by cell alone.",
        ),
        options.assignments(
            "--reference",
            kind=values.Parsed("[ELEMENT=]RUN", _reference),
            names_files=True,
            help="Also give differences from a run of the same atoms, or from free atoms.",
        ),
        options.assignments(
            "--term",
            "terms",
            kind=values.Parsed("NAME=FILE", values.assignment),
            names_files=True,
            help="An energy-density grid (hartree/bohr^3) to integrate as that term. Repeatable.",
        ),
        *options.partition(4, "bragg", "hirshfeld", "bader"),
        *options.DENSITY_INPUT,
    ],
    help="""The total energy by atom and term.

    The terms are kinetic, local, nonlocal, hartree, xc and ion; and one_centre, hubbard and
    dispersion where the run has them. INPUT is a Quantum ESPRESSO save folder or a Gaussian-basis
    wavefunction. A density grid gives hartree and xc alone.""",
    epilog=examples(
        "eda h2o.save --energy-unit ev",
        "eda water.chk --xc svwn5 --reference O=O.chk --reference H=H.chk",
        "eda density.cube --xc pbe --term kinetic=tau.cube",
    ),
    compute=compute,
)
