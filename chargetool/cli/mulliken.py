from __future__ import annotations

import chargetool
from chargetool.cli import options
from chargetool.cli.method import MethodCommand, Reader, Settings, examples


def compute(inputs: tuple[str, ...], settings: Settings) -> chargetool.Result:
    return chargetool.mulliken(Reader(settings).main(inputs), **settings)


command = MethodCommand(
    "mulliken",
    compute,
    [*options.POPULATIONS, options.ORBITAL_PAIRS],
    help="""Mulliken populations and Mayer bond orders.

    INPUT is a run in a basis of local orbitals, or a plane-wave run to project on them. Bare
    matrices can take its place.""",
    epilog=examples(
        "mulliken run.molden --by shell --bonds",
        "mulliken run.fchk --states homo-1:lumo --fragment ligand=2-7",
        "mulliken --overlap S.npy --density P.npy --orbitals ao.txt --structure m.xyz",
    ),
)
