"""`chargetool ddec6`"""

from __future__ import annotations

from chargetool.cli import options
from chargetool.cli.method import MethodCommand, examples
from chargetool.cli.outputs import Holds

command = MethodCommand(
    "ddec6",
    [
        options.option("--bonds", is_flag=True, help="Add bond orders, and their sums by atom."),
        *options.DENSITY_INPUT,
    ],
    help="""DDEC6 charges, atomic dipoles, spin moments and bond orders.

    Takes the same inputs as `hirshfeld`. The reference ions are solved on demand; the charges are
    mostly within 0.02 e of Chargemol's.""",
    epilog=examples(
        "ddec6 CHGCAR -o framework.cif",
        "ddec6 si.save --bonds",
        "ddec6 density.cube --spin-density spin.cube",
    ),
    holds=Holds(overlap_populations=False, contacts=True),
)
