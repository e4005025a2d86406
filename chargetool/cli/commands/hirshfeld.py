"""`chargetool hirshfeld`"""

from __future__ import annotations

from chargetool.cli import options
from chargetool.cli.method import MethodCommand, examples

command = MethodCommand(
    "hirshfeld",
    [
        options.option(
            "--iterative", is_flag=True, help="Hirshfeld-I: ions of the atoms' charges."
        ),
        *options.DENSITY_INPUT,
    ],
    help="""Hirshfeld charges, atomic dipoles and volume ratios.

    INPUT is a density grid, or a run that gives one. The free atoms are solved on demand, and a
    valence density gets its cores back.""",
    epilog=examples("hirshfeld water.molden", "hirshfeld CHGCAR --iterative -o charges.json"),
)
