"""`chargetool cm5`"""

from __future__ import annotations

from chargetool.cli import options
from chargetool.cli.method import MethodCommand, examples

command = MethodCommand(
    "cm5",
    options.DENSITY_INPUT,
    help="""CM5 charges: Hirshfeld's, corrected to give good dipoles.

    Takes the same inputs as `hirshfeld`.""",
    epilog=examples("cm5 ligand.fchk -o ligand.mol2", "cm5 density.cube --valence O=6,H=1"),
)
