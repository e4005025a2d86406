"""`chargetool esp`"""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import chargetool
from chargetool.cli import options, values
from chargetool.cli.call import Call
from chargetool.cli.method import MethodCommand, examples
from chargetool.cli.options import option
from chargetool.cli.values import NUMBER, Parsed

if TYPE_CHECKING:
    from chargetool.model.points import Points


def _named_charge(text: str) -> tuple[str, float]:
    name, value = values.assignment(text)
    return name, values.finite(value)


def _equivalent(text: str) -> list[int] | str:
    return "auto" if text.strip().lower() == "auto" else values.atom_list(text)


def _site(text: str) -> list[float]:
    if len(parts := text.split(",")) != 3:
        raise ValueError("a site has three coordinates")
    return list(map(values.finite, parts))


def compute(call: Call) -> chargetool.Result:
    run, settings = call.run(), call.settings
    settings["conformers"] = list(map(call.open, settings["conformers"]))
    settings["points"] = _read_points(call)
    fragments = settings["fragments"] = dict(settings["fragments"] or {})
    for name in settings["fragment_charges"] or {}:
        with suppress(ValueError):  # a list of atoms is a fragment of that name
            fragments.setdefault(name, values.atom_list(name))
    settings["dipole"] = settings["dipole"] or None
    return chargetool.esp(run, **settings)


def _read_points(call: Call) -> list[Points]:
    files, unit = call.settings["points"], call.settings.pop("points_unit")
    if not files:
        call.ignore("no --points were given", "points_unit")
        return []
    call.ignore("the points come from --points", "shells", "vdw")
    if len(files) > 1 and not call.settings["conformers"]:
        call.ignore(
            f"of several files for one geometry only the last, {files[-1]}, counts", "points"
        )
        files = files[-1:]
    return [chargetool.read_points(path, length_unit=unit) for path in files]


command = MethodCommand(
    "esp",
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
            multiple=True,
            help="Fit on these points: x y z in angstrom, then optionally the potential. With "
            "--conformer, once for each geometry.",
        ),
        option(
            "--points-unit",
            type=options.choice(*options.LENGTHS),
            help="The unit of the coordinates of --points, if it is not angstrom.",
        ),
        option("--resp", is_flag=True, help="The two-stage restrained fit."),
        option(
            "--equivalent",
            type=Parsed("2,3 or auto", _equivalent),
            metavar="2,3|auto",
            multiple=True,
            help="Atoms that share one charge; auto ties those that the bonds cannot tell apart. "
            "Repeatable.",
        ),
        option(
            "--conformer",
            "conformers",
            type=options.PATH,
            metavar="RUN",
            multiple=True,
            help="A further geometry of the same atoms, for one joint fit. Repeatable.",
        ),
        option(
            "--site",
            "sites",
            type=Parsed("X,Y,Z", _site),
            metavar="X,Y,Z",
            multiple=True,
            help="A further charge off the nuclei, in angstrom. Repeatable.",
        ),
        options.assignments(
            "--fragment-charge",
            "fragment_charges",
            kind=Parsed("NAME=Q", _named_charge),
            help="Fix the total charge of a --fragment, or of atoms as in 1-3=-1. Repeatable.",
        ),
        option("--dipole", type=NUMBER, nargs=3, metavar="X Y Z", help="Fix the dipole, in debye."),
        *options.POTENTIAL_FILE,
        *options.GRID_FILE,
        *options.SYSTEM,
        *options.READING,
    ],
    help="""Point charges fitted to the electrostatic potential, or RESP.

    INPUT is a potential grid, a Gaussian-basis wavefunction, a Quantum ESPRESSO save folder, or a
    structure with --points. Periodic fits use Ewald potentials and a free constant.""",
    epilog=examples(
        "esp methanol.molden --resp",
        "esp anti.fchk --conformer gauche.fchk --resp --equivalent auto",
        "esp LOCPOT --equivalent 1-4 -o framework.cif",
        "esp v.cube --periodic --potential electron-energy --unit rydberg",
    ),
    outputs=[
        option(
            "--write-points",
            type=options.PATH,
            multiple=True,
            help="Also write the points and their potential, as --points reads them; once for "
            "each geometry.",
        )
    ],
    compute=compute,
)
