"""`chargetool lowdin`"""

from __future__ import annotations

from chargetool.cli import options
from chargetool.cli.method import MethodCommand, examples
from chargetool.cli.outputs import Holds

command = MethodCommand(
    "lowdin",
    options.POPULATIONS,
    help="""Lowdin populations and Wiberg bond orders.

    Takes the same inputs as `mulliken`, and orthogonalises the orbitals symmetrically first.""",
    epilog=examples(
        "lowdin si.save --by shell",
        "lowdin WAVECAR --basis Be=s1p1",
        "lowdin fe.DM --states homo --kpoint 0.5,0,0",
        "lowdin --overlap m.h5:S --density m.h5:P --orbitals ao.txt \\\n      --structure m.xyz",
    ),
    holds=Holds(overlap_populations=False),
)
