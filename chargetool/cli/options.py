"""Options that several commands share, so that each has one name and one meaning."""

from __future__ import annotations

from typing import Any

import click

from chargetool.cli import values
from chargetool.cli.values import NUMBER, Parsed

Options = list[click.Parameter]

MATRIX_OPTIONS = ("overlap", "density", "hamiltonian", "orbitals", "structure")
PATH = click.Path(readable=False)  # a missing file is our error, with exit status 1
LENGTHS = ("bohr", "angstrom")


class FileOption(click.Option):
    """Its values name files. No output may overwrite them, and `batch` fills in {dir}."""


def option(*names: str, names_files: bool = False, **attributes: Any) -> click.Option:
    """`names_files` goes without saying for the type PATH."""
    if "default" in attributes and attributes["default"] is not None:
        attributes.setdefault("show_default", True)
    kind = FileOption if names_files or attributes.get("type") is PATH else click.Option
    return kind(names, **attributes)


def choice(*names: str) -> click.ParamType:
    return click.Choice(names, case_sensitive=False)


def assignments(
    *names: str, kind: click.ParamType, help: str, names_files: bool = False
) -> click.Option:
    """A repeatable option whose values add up to one dictionary."""
    return option(
        *names,
        type=kind,
        metavar=kind.name,
        multiple=True,
        callback=values.merged,
        help=help,
        names_files=names_files,
    )


INPUTS = click.Argument(["inputs"], nargs=-1, type=PATH, metavar="INPUT...")
INPUT_FORMAT = option(
    "--input-format", metavar="NAME", help="The format, if the guess is wrong; see `formats`."
)
SCF_DENSITY = option(
    "--scf-density", is_flag=True, help="The SCF density, where a correlated one is there too."
)
STRUCTURE = option(
    "--structure",
    type=PATH,
    help="The atoms of bare matrices, or the cell of a periodic Molden or wfx file: any file that "
    "ASE reads.",
)
READING: Options = [STRUCTURE, INPUT_FORMAT, SCF_DENSITY]
LENGTH_UNIT = option(
    "--length-unit",
    type=choice(*LENGTHS),
    help="The unit of a grid's header or of a structure file, if it misleads.",
)
DATASET = option(
    "--dataset", type=int, metavar="N", help="Which of a grid file's data sets, from 1."
)
DENSITY_UNIT = option(
    "--density-unit",
    type=choice(*LENGTHS),
    help="A cube's or XSF's values are per cubic bohr (default) or angstrom.",
)
GRID_FILE: Options = [
    DATASET,
    LENGTH_UNIT,
    option(
        "--periodic/--no-periodic",
        default=None,
        callback=values.none_if_absent,
        help="The boundary, where the input does not say.",
    ),
]
DENSITY_FILE: Options = [
    option("--spin-density", type=PATH, help="A second grid holding up minus down."),
    DENSITY_UNIT,
]
POTENTIAL_FILE: Options = [
    option(
        "--potential",
        type=choice("esp", "electron-energy"),
        help="The sign of a potential, where the input does not say.",
    ),
    option(
        "--unit",
        type=choice("hartree", "rydberg", "ev"),
        help="The unit of a potential, where the input does not say.",
    ),
]
VALENCE = assignments(
    "--valence",
    kind=Parsed("O=6,3=17", values.by_atom),
    help="Core charges by element or atom number, where the input lacks them or is wrong.",
)
CHARGE = option(
    "--charge", type=NUMBER, metavar="Q", help="The total charge, where the input does not say."
)
FRAGMENT = assignments(
    "--fragment",
    "fragments",
    kind=Parsed("NAME=1-3,7", values.named_atoms),
    help="Also sum the results over these atoms. Repeatable.",
)
SYSTEM: Options = [VALENCE, CHARGE, FRAGMENT]
DENSITY_INPUT: Options = [*DENSITY_FILE, *GRID_FILE, *SYSTEM, *READING]
DETAIL: Options = [
    option(
        "--by",
        type=choice("atom", "shell", "orbital"),
        default="atom",
        help="Add a table by shell or by orbital.",
    ),
    option("--bonds", is_flag=True, help="Add bond orders, and Mulliken overlap populations."),
    option("--states", metavar="LIST", help="Add the make-up of states: 4,5 or homo-2:lumo+1."),
    option(
        "--kpoint",
        type=Parsed("N or K1,K2,K3", values.kpoint),
        metavar="N|K1,K2,K3",
        help="Where --states looks: a k-point's number, or fractional coordinates. "
        "Default: the run's first, or Gamma.",
    ),
]
ORBITAL_PAIRS = option(
    "--orbital-pairs", is_flag=True, help="Add overlap populations between orbitals."
)
MATRICES: Options = [
    option("--overlap", type=PATH, help="A bare overlap matrix, in place of INPUT."),
    option("--orbitals", type=PATH, help="One line an orbital: its atom's number, then a label."),
]
DENSITY_MATRIX = option(
    "--density", type=PATH, multiple=True, help="A bare density matrix; twice for up and down."
)
BASIS = assignments(
    "--basis",
    kind=Parsed("Be=s1p1", lambda text: values.by_atom(text, str)),
    help="For plane waves: an element's number of radial functions for each l, which can add empty "
    "shells. An l that is not named stays as it is.",
)
CURVES: Options = [
    option(
        "--range",
        "energy_range",
        type=NUMBER,
        nargs=2,
        metavar="LO HI",
        help="The curves' energies, in eV from the Fermi level. Default: those of the states from "
        "-30 to 10.",
    ),
    option("--sigma", type=NUMBER, default=0.2, metavar="EV", help="The Gaussians' width."),
    option(
        "--scheme",
        type=choice("lowdin", "mulliken"),
        default="lowdin",
        help="In orthogonalised orbitals, or in the overlapping ones.",
    ),
    option(
        "--kpts",
        type=int,
        nargs=3,
        metavar="N1 N2 N3",
        help="For SIESTA and OpenMX: the Monkhorst-Pack mesh on which the states are solved.",
    ),
]
POPULATIONS: Options = [*DETAIL, BASIS, *SYSTEM, *READING, DENSITY_MATRIX, *MATRICES]


def partition(order: int, radii: str, *other_schemes: str) -> Options:
    return [
        option("--order", type=int, default=order, help="How often Becke's cubic is applied."),
        option(
            "--radii",
            type=choice("none", "bragg", "covalent"),
            default=radii,
            help="Radii for the atomic size adjustment.",
        ),
        option(
            "--scheme",
            type=choice("becke", "sharp", *other_schemes),
            default="becke",
            help="The partition: becke is fuzzy cells, and sharp is Wigner-Seitz cells.",
        ),
    ]


STRICT = option("--strict", is_flag=True, help="Exit with status 3 if a check fails.")
QUIET = option("--quiet", "-q", is_flag=True, help="No warnings or progress on standard error.")
THREADS = option(
    "--threads",
    type=click.IntRange(1, 4096),
    metavar="N",
    help="Threads. Default: the CPU affinity, lowered by OMP_NUM_THREADS.",
)


def energy_unit(default: str) -> click.Option:
    return option(
        "--energy-unit",
        type=choice("hartree", "ev", "kcal/mol", "kj/mol"),
        default=default,
        help="The unit of energies in tables, CSV and plots; JSON stays in hartree.",
    )


def output(unit: str) -> Options:
    """`unit` is the default for energies."""
    return [
        option(
            "--format",
            type=choice("table", "csv", "json", "extxyz", "cif", "mol2", "pqr", "acf"),
            help="Default: table, or what the suffix of -o says.",
        ),
        option(
            "--output", "-o", type=PATH, help="Write to this file, in the format of its suffix."
        ),
        option("--plot", type=PATH, help="Also draw the result: .png, .svg or .pdf."),
        option(
            "--table",
            metavar="NAME",
            help="Which table the CSV holds, by its name in JSON: atoms, shells, bonds, "
            "contacts, curves, summary, ...",
        ),
        energy_unit(unit),
        option(
            "--verbose", "-v", is_flag=True, help="List every atom, setting and check in the table."
        ),
        STRICT,
        QUIET,
        THREADS,
    ]


LISTING_FORMAT = option(
    "--format", type=choice("table", "json"), default="table", help="The form of the output."
)
