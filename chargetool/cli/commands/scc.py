"""`chargetool scc`"""

from __future__ import annotations

import chargetool
from chargetool.cli import options, values
from chargetool.cli.call import Call
from chargetool.cli.method import MethodCommand, examples
from chargetool.cli.options import option
from chargetool.cli.values import NUMBER, Parsed


def _shells(text: str) -> dict[str | int, str]:
    found = values.by_atom(text, str)
    if not all(isinstance(key, str) for key in found):
        raise ValueError("shells are set by element")
    return found


def compute(call: Call) -> chargetool.Result:
    run, settings = call.run(), call.settings
    if settings["skf"]:
        settings["skf"] = chargetool.read_skf(settings["skf"])
    return chargetool.scc(run, **settings)


command = MethodCommand(
    "scc",
    [
        option("--skf", type=options.PATH, metavar="DIR", help="The folder of tables A-B.skf."),
        option(
            "--kpts",
            type=int,
            nargs=3,
            default=(1, 1, 1),
            metavar="N1 N2 N3",
            help="A Monkhorst-Pack mesh; an even count leaves Gamma out.",
        ),
        option("--temperature", type=NUMBER, default=0.0, metavar="K", help="Fermi smearing."),
        option("--forces", is_flag=True, help="Add forces, in hartree/bohr."),
        options.assignments(
            "--max-l",
            kind=Parsed("S=p", _shells),
            help="An element's highest shell, where the tables mislead.",
        ),
        options.assignments(
            "--hubbard",
            kind=Parsed("O=0.4954", values.by_atom),
            help="Hubbard values in hartree, by element or atom number.",
        ),
        option("--tolerance", type=NUMBER, default=1e-8, help="Largest change of a charge, in e."),
        option("--max-iterations", type=int, default=200, help="When to give up."),
        option("--mixing", type=NUMBER, default=0.2, help="The Anderson mixing parameter."),
        *options.DETAIL,
        options.ORBITAL_PAIRS,
        *options.SYSTEM,
        options.INPUT_FORMAT,
        options.LENGTH_UNIT,
        option(
            "--hamiltonian", type=options.PATH, help="A bare H0 in hartree, in place of tables."
        ),
        *options.MATRICES,
        options.STRUCTURE,
    ],
    help="""Self-consistent tight-binding charges, energy and forces.

    INPUT is a geometry. By itself it gets an estimate from extended Hueckel theory; with the
    Slater-Koster tables of --skf, second-order SCC-DFTB. Bare H0 and S matrices, with
    --hubbard and --valence, can take the place of both.""",
    epilog=examples(
        "scc molecule.xyz",
        "scc caffeine.xyz --skf mio-1-1 --forces",
        "scc POSCAR --skf pbc-0-3 --kpts 4 4 4 --temperature 300",
        "scc --hamiltonian H.npy --overlap S.npy --orbitals ao.txt \\\n"
        "      --structure m.xyz --valence O=6,H=1 --hubbard O=0.4954,H=0.4195",
    ),
    compute=compute,
)
