from __future__ import annotations

from chargetool.cli.method import examples, partition_command

command = partition_command(
    "ddec6",
    [],
    help="""DDEC6 charges, atomic dipoles and spin moments.

    Takes the same inputs as `hirshfeld`. The reference ions are solved on demand; the charges are
    mostly within 0.02 e of Chargemol's.""",
    epilog=examples("ddec6 CHGCAR -o framework.cif", "ddec6 density.cube --spin-density spin.cube"),
)
