"""`chargetool cohp`"""

from __future__ import annotations

import chargetool
from chargetool.cli import options, values
from chargetool.cli.call import Call
from chargetool.cli.method import MethodCommand, examples
from chargetool.cli.options import option
from chargetool.cli.outputs import Holds
from chargetool.cli.values import NUMBER, Parsed
from chargetool.errors import OptionError


def _basis(text: str) -> dict[str | int, str]:
    return {"all": ""} if text.strip().lower() == "all" else values.by_atom(text, str)


def compute(call: Call) -> chargetool.Result:
    if "all" in (basis := call.settings["basis"] or {}):
        if len(basis) > 1:
            raise OptionError("--basis takes elements or all", "Give one kind.")
        call.settings["basis"] = "all"
    return chargetool.cohp(call.run(), **call.settings)


command = MethodCommand(
    "cohp",
    [
        option(
            "--cutoff",
            type=NUMBER,
            default=4.0,
            metavar="R",
            help="The longest contact, in angstrom.",
        ),
        option(
            "--pair",
            "pairs",
            metavar="Fe-O|Fe1-O|1-3",
            multiple=True,
            help="Draw the mean curve of these contacts. Repeatable. Default: the four "
            "strongest kinds.",
        ),
        options.assignments(
            "--basis",
            kind=Parsed("Cu=s1p1d1|all", _basis),
            help="An element's number of radial functions for each l, or every function of the "
            "run. Default: one for each shell that the free atom fills.",
        ),
        *options.CURVES,
        *options.SYSTEM,
        *options.READING,
    ],
    help="""Bond strengths by contact: COHP, COOP and COBI.

    INPUT is a collinear run that has states, and may have used symmetry. A negative ICOHP is
    bonding. It needs as many bands as the minimal basis has orbitals.""",
    epilog=examples(
        "cohp nacl.save --plot cohp.pdf",
        "cohp WAVECAR --basis Zn=p1 --pair Zn-Te --cutoff 3 --lobster out",
        "cohp n2.molden -o curves.csv --table curves",
    ),
    outputs=[
        option(
            "--lobster",
            type=options.PATH,
            metavar="DIR",
            help="Also write LOBSTER's files to this folder, for pymatgen and LobsterPy.",
        )
    ],
    compute=compute,
    holds=Holds(standing=("contacts", "bonds", "curves")),
    energy_unit="ev",
)
