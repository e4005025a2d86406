"""`chargetool mbis`"""

from __future__ import annotations

from chargetool.cli import options
from chargetool.cli.method import MethodCommand, examples

command = MethodCommand(
    "mbis",
    options.DENSITY_INPUT,
    help="""MBIS charges, atomic dipoles and valence shells.

    Takes the same inputs as `hirshfeld`. The pro-atoms are exponential shells, fitted to the
    density.""",
    epilog=examples("mbis ligand.molden -o ligand.json", "mbis h2o.save"),
)
