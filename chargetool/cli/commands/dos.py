"""`chargetool dos`"""

from __future__ import annotations

from chargetool.cli import options
from chargetool.cli.method import MethodCommand, examples
from chargetool.cli.options import option
from chargetool.cli.outputs import Holds
from chargetool.cli.values import NUMBER

command = MethodCommand(
    "dos",
    [
        option(
            "--select",
            metavar="Fe|Fe3|1-4,7",
            multiple=True,
            help="Atoms with curves and centres of their own. Repeatable. Default: each element.",
        ),
        option(
            "--window",
            type=NUMBER,
            nargs=2,
            metavar="LO HI",
            help="Take the centres over all states between these energies, in eV from the Fermi "
            "level. Default: over the filled states.",
        ),
        *options.CURVES,
        options.BASIS,
        *options.SYSTEM,
        *options.READING,
    ],
    help="""Densities of states by atom and shell, and band centres.

    INPUT is a run that has states, in local orbitals or in plane waves. The table has the centres;
    the curves go to CSV and to --plot.""",
    epilog=examples(
        "dos pt.save --plot dos.pdf -o dos.csv",
        "dos WAVECAR --select 1-4 --window -10 5",
        "dos fe.DM --kpts 15 15 15 --sigma 0.1",
    ),
    holds=Holds(standing=("shells", "centres", "curves")),
    energy_unit="ev",
)
