"""`chargetool voronoi`"""

from __future__ import annotations

import chargetool
from chargetool.cli import options
from chargetool.cli.call import Call
from chargetool.cli.method import MethodCommand, examples


def compute(call: Call) -> chargetool.Result:
    call.open_setting("spin_density")
    call.ignore_unused_cell_options()
    return chargetool.voronoi(call.run(), **call.settings)


command = MethodCommand(
    "voronoi",
    [
        *options.partition(order=3, radii="none"),
        options.option(
            "--deformation",
            is_flag=True,
            help="Integrate the change from free atoms; with --scheme sharp, VDD charges.",
        ),
        *options.DENSITY_INPUT,
    ],
    help="""Populations of fuzzy (Becke) or sharp Voronoi cells.

    INPUT is a density grid, or a run that gives one. Plain cells can reverse the chemical signs;
    the charges that are published (VDD) are those of --deformation --scheme sharp.""",
    epilog=examples(
        "voronoi density.cube --radii bragg",
        "voronoi density.cube --spin-density spin.cube --valence Fe=16,O=6",
        "voronoi CHGCAR --scheme sharp --deformation -o charges.csv",
    ),
    compute=compute,
)
