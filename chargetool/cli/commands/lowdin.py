from __future__ import annotations

import chargetool
from chargetool.cli import options
from chargetool.cli.call import Call
from chargetool.cli.method import MethodCommand, examples


def compute(call: Call) -> chargetool.Result:
    return chargetool.lowdin(call.run(), **call.settings)


command = MethodCommand(
    "lowdin",
    compute,
    options.POPULATIONS,
    help="""Lowdin populations and Wiberg bond orders.

    Takes the same inputs as `mulliken`, and orthogonalises the orbitals symmetrically first.""",
    epilog=examples(
        "lowdin si.save --by shell",
        "lowdin fe.DM --states homo --kpoint 0.5,0,0",
        "lowdin --overlap m.h5:S --density m.h5:P --orbitals ao.txt --structure m.xyz",
    ),
)
