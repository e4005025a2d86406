from __future__ import annotations

import chargetool
from chargetool.cli import options
from chargetool.cli.method import MethodCommand, Reader, Settings, examples


def compute(inputs: tuple[str, ...], settings: Settings) -> chargetool.Result:
    reader = Reader(settings)
    spin_density = reader.extra(settings.pop("spin_density"))
    return chargetool.voronoi(reader.main(inputs), spin_density=spin_density, **settings)


command = MethodCommand(
    "voronoi",
    compute,
    [
        *options.partition(order=3, radii="none"),
        *options.DENSITY_FILE,
        *options.GRID_FILE,
        *options.SYSTEM,
        *options.READING,
    ],
    help="""Populations of fuzzy (Becke) or sharp Voronoi cells.

    INPUT is a density grid, or a run that gives one. Without --radii the cells ignore atomic
    size, so small atoms gain electrons.""",
    epilog=examples(
        "voronoi density.cube --radii bragg",
        "voronoi density.cube --spin-density spin.cube --valence Fe=16,O=6",
        "voronoi CHGCAR --scheme sharp -o charges.csv",
    ),
)
