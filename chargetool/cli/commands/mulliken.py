"""`chargetool mulliken`"""

from __future__ import annotations

import chargetool
from chargetool.cli import options
from chargetool.cli.call import Call
from chargetool.cli.method import MethodCommand, examples


def compute(call: Call) -> chargetool.Result:
    run, settings = call.run(), call.settings
    settings["fragment_orbitals"] = list(map(call.open, settings["fragment_orbitals"]))
    return chargetool.mulliken(run, **settings)


FRAGMENT_ORBITALS = options.option(
    "--fragment-orbitals",
    type=options.PATH,
    metavar="RUN",
    multiple=True,
    help="A fragment's own run, at the same positions and in the same basis. Repeat it to cover "
    "all atoms; adds the populations of the fragments' orbitals.",
)


command = MethodCommand(
    "mulliken",
    [*options.POPULATIONS, options.ORBITAL_PAIRS, FRAGMENT_ORBITALS],
    help="""Mulliken populations and Mayer bond orders.

    INPUT is a run in a basis of local orbitals, or a plane-wave run to project on them. Bare
    matrices can take its place.""",
    epilog=examples(
        "mulliken run.molden --by shell --bonds",
        "mulliken run.fchk --states homo-1:lumo --fragment ligand=2-7",
        "mulliken ab.chk --fragment-orbitals a.chk --fragment-orbitals b.chk",
        "mulliken --overlap S.npy --density P.npy --orbitals ao.txt \\\n      --structure m.xyz",
    ),
    compute=compute,
)
