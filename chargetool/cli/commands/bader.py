"""`chargetool bader`"""

from __future__ import annotations

import chargetool
from chargetool.cli import options
from chargetool.cli.call import Call
from chargetool.cli.method import MethodCommand, examples
from chargetool.cli.options import option
from chargetool.cli.outputs import Holds
from chargetool.cli.values import NUMBER
from chargetool.errors import OptionError


def compute(call: Call) -> chargetool.Result:
    files = call.settings["reference"]
    if "self" in files and len(files) > 1:
        raise OptionError("--reference takes files or self", "Give one kind.")
    call.settings["reference"] = "self" if "self" in files else list(map(call.open, files))
    call.open_setting("spin_density")
    return chargetool.bader(call.run(), **call.settings)


command = MethodCommand(
    "bader",
    [
        option(
            "--reference",
            type=options.PATH,
            metavar="FILE|self",
            multiple=True,
            help="The density that defines the basins; several are added. Default: found or built.",
        ),
        option(
            "--vacuum",
            type=NUMBER,
            metavar="X",
            help="Below X e/bohr^3 a point belongs to no atom.",
        ),
        option(
            "--refine",
            type=int,
            metavar="M",
            help="Make the grid M times finer. Default: to 0.11 bohr or less.",
        ),
        *options.DENSITY_INPUT,
    ],
    help="""Bader charges and volumes.

    INPUT is a density grid, or a run that gives one. The all-electron reference comes from AECCAR
    files or PAW data, or is built from free atoms.""",
    epilog=examples(
        "bader CHGCAR -o ACF.dat",
        "bader si.save --vacuum 0.001",
        "bader density.cube --reference ae.cube --spin-density spin.cube",
    ),
    compute=compute,
    holds=Holds(basins=True),
)
