"""`chargetool ddec6`"""

from __future__ import annotations

from chargetool.cli import options
from chargetool.cli.method import MethodCommand, examples

command = MethodCommand(
    "ddec6",
    options.DENSITY_INPUT,
    help="""DDEC6 charges, atomic dipoles and spin moments.

    Takes the same inputs as `hirshfeld`. The reference ions are solved on demand; the charges are
    mostly within 0.02 e of Chargemol's.""",
    epilog=examples("ddec6 CHGCAR -o framework.cif", "ddec6 density.cube --spin-density spin.cube"),
)
