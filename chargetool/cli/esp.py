from __future__ import annotations

from contextlib import suppress

import chargetool
from chargetool.cli import options, values
from chargetool.cli.method import MethodCommand, Reader, Settings, examples
from chargetool.cli.options import option
from chargetool.cli.values import NUMBER, Parsed


def _named_charge(text: str) -> tuple[str, float]:
    name, value = values.assignment(text)
    return name, values.finite(value)


def compute(inputs: tuple[str, ...], settings: Settings) -> chargetool.Result:
    run = Reader(settings).main(inputs)
    points_unit = settings.pop("points_unit")
    if settings["points"]:
        settings["points"] = chargetool.read_points(settings["points"], length_unit=points_unit)
    fragments = settings["fragments"] = dict(settings["fragments"] or {})
    for name in settings["fragment_charges"] or {}:
        with suppress(ValueError):  # a list of atoms is a fragment of that name
            fragments.setdefault(name, values.atom_list(name))
    settings["dipole"] = settings["dipole"] or None
    return chargetool.esp(run, **settings)


command = MethodCommand(
    "esp",
    compute,
    [
        option(
            "--shells",
            type=NUMBER,
            nargs=2,
            default=(1.4, 2.0),
            metavar="INNER OUTER",
            help="Scale factors on the van der Waals radii; the points lie between.",
        ),
        options.assignments(
            "--vdw",
            kind=Parsed("Zn=1.39", values.by_atom),
            help="Van der Waals radii in angstrom, by element or atom number.",
        ),
        option(
            "--points",
            type=options.PATH,
            help="Fit on these points: x y z in angstrom, then optionally the potential.",
        ),
        option(
            "--points-unit",
            type=options.choice(*options.LENGTHS),
            help="The unit of the coordinates of --points, if it is not angstrom.",
        ),
        option("--resp", is_flag=True, help="The two-stage restrained fit."),
        option(
            "--equivalent",
            type=Parsed("2,3", values.atom_list),
            metavar="2,3",
            multiple=True,
            help="Atoms that share one charge. Repeatable.",
        ),
        options.assignments(
            "--fragment-charge",
            "fragment_charges",
            kind=Parsed("NAME=Q", _named_charge),
            help="Fix the total charge of a --fragment, or of atoms as in 1-3=-1. Repeatable.",
        ),
        option("--dipole", type=NUMBER, nargs=3, metavar="X Y Z", help="Fix the dipole, in debye."),
        option(
            "--potential",
            type=options.choice("esp", "electron-energy"),
            help="The sign of the values, where the input does not say.",
        ),
        option(
            "--unit",
            type=options.choice("hartree", "rydberg", "ev"),
            help="The unit of the values, where the input does not say.",
        ),
        *options.GRID_FILE,
        *options.SYSTEM,
        *options.READING,
    ],
    help="""Point charges fitted to the electrostatic potential, or RESP.

    INPUT is a potential grid, a Gaussian-basis wavefunction, a Quantum ESPRESSO save folder, or a
    structure with --points. Periodic fits use Ewald potentials and a free constant.""",
    epilog=examples(
        "esp methanol.molden --resp",
        "esp LOCPOT --equivalent 1-4 -o framework.cif",
        "esp v.cube --periodic --potential electron-energy --unit rydberg",
    ),
)
