"""A VASP run: which of its grid files is the density, and which the potential."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.run import ALL_ELECTRON, DENSITY, FIELD, POTENTIAL, STRUCTURE, Run
from chargetool.model.system import System
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.files import COPY_AGAIN, plain_name
from chargetool.readers.vasp import states
from chargetool.readers.vasp.companions import COMPANION, Companions
from chargetool.readers.vasp.grids import is_hdf5, read_atoms, read_values

# Of several files in a folder, the first of these is the run's own.
_PREFERRED = ("CHGCAR", "VASPWAVE.H5", "CHG", "LOCPOT")
_PARTIAL_DENSITIES = {
    "AECCAR0": "the core electrons alone",
    "AECCAR1": "a sum of free atoms",
    "PARCHG": "the density of some bands",
}


def _name(path: Path) -> str:
    return plain_name(path).upper()


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    named = [path for path in paths if _is_companion(path)]
    grids = _grid_files([path for path in paths if path not in named], paths[0])
    companions = Companions(grids[0], named)
    if not grids[0].stat().st_size and (waves := companions.sibling("WAVECAR")):
        return states.attach(run, [waves, *(path for path in named if path != waves)], options)
    first = offer_grids(run, grids, named)
    for path in (path for path in named if re.search("POSCAR|CONTCAR", _name(path))):
        if not np.array_equal(read_atoms(path, companions)[0].numbers, run.get(STRUCTURE).numbers):
            raise InputError(
                "the inputs have different atoms", "Give the files of one run.", run.name
            )
    states.offer_states(run, Companions(first, named), grid=first)


def _is_companion(path: Path) -> bool:
    return bool(COMPANION.search(path.name)) and not re.search("CHG|AECCAR|LOCPOT", _name(path))


def offer_grids(run: Run, grids: list[Path], named: list[Path]) -> Path:
    """`named` are the companions that were given. Returns the grid that has the atoms."""
    densities = [path for path in grids if "LOCPOT" not in _name(path)]
    density = _choose([path for path in densities if "AECCAR" not in _name(path)] or densities, run)
    potential = _choose([path for path in grids if "LOCPOT" in _name(path)], run)
    first = density or potential
    assert first is not None
    companions = Companions(first, named)
    if is_hdf5(first):
        potential = potential or companions.sibling("LOCPOT", or_plain=True)
    elif not re.search("CHG|AECCAR|LOCPOT", _name(first)):  # renamed: it may be either
        potential = potential or first

    run.offer(STRUCTURE, lambda: companions.completed(*read_atoms(first, companions)))
    if density := density or companions.sibling("CHGCAR"):
        _offer_density(run, density, grids, companions)
    else:
        run.lack(DENSITY, "a LOCPOT is a potential, no density", "Run VASP with LCHARG = .TRUE.")
    if potential := potential or companions.sibling("LOCPOT"):
        run.offer(POTENTIAL, partial(_potential, potential, companions))
    else:
        cause = "this is a density, and there is no LOCPOT beside it"
        run.lack(POTENTIAL, cause, "Run VASP with LVHAR = .TRUE. and give the LOCPOT.")
    return first


def _grid_files(grids: list[Path], first_named: Path) -> list[Path]:
    """Densities and potentials, without the empty files that VASP leaves."""
    if not grids:
        raise InputError("this file holds no grid", "Give CHGCAR or LOCPOT.", first_named)
    for path in grids:
        if re.search("ELFCAR|TAUCAR", _name(path)):
            raise InputError("this is no density or potential", "Give CHGCAR or LOCPOT.", path)
    return [path for path in grids if path.stat().st_size] or grids


def _offer_density(run: Run, path: Path, grids: list[Path], companions: Companions) -> None:
    """With the AECCAR files, if they are among the `grids` or lie beside it."""
    run.offer(FIELD, partial(_density, path, companions))
    for name, part in _PARTIAL_DENSITIES.items():
        if name in _name(path):
            run.lack(DENSITY, f"the file holds {part}, not the total density", "Give CHGCAR.")
            return
    run.offer(DENSITY, lambda: run.get(FIELD))
    cores, valence = (
        _choose([grid for grid in grids if name in _name(grid)], run) or companions.sibling(name)
        for name in ("AECCAR0", "AECCAR2")
    )
    if cores and valence:
        run.offer(ALL_ELECTRON, partial(_all_electron, cores, valence, companions))


def _choose(paths: list[Path], run: Run) -> Path | None:
    given = [path for path in paths if path in map(Path, run.inputs)]
    usual = [path for name in _PREFERRED for path in paths if _name(path) == name]
    if not paths:
        return None
    first, *others = given or usual[:1] or paths
    if others and not (len(given) == 2 and {*given} == {*usual}):  # the same density twice
        raise OptionError(f"{first} and {others[0]} are two runs", "Name one of them.")
    return usual[0] if others else first


def _grid(system: System, parts: list[Array], notes: Notes) -> Grid:
    assert system.cell is not None
    steps = system.cell / np.array(parts[0].shape)[:, None]
    return Grid(system, np.zeros(3), steps, parts[0], tuple(parts[1:]), True, notes=notes)


def _density(path: Path, companions: Companions) -> Grid:
    system, notes = companions.completed(*read_atoms(path, companions)), Notes()
    parts = read_values(path, companions)
    if len(parts) not in (1, 2, 4) or parts[0].ndim != 3:
        raise InputError(f"it holds {len(parts)} grids, not 1, 2 or 4", COPY_AGAIN, path)
    if "AECCAR2" in _name(path):
        notes.warnings.append(
            "AECCAR2 has cusps that a grid cannot count, so the electrons miss their sum. Give the "
            "CHGCAR as the input; `bader` finds the AECCAR files beside it."
        )
    if len(parts) == 4:
        notes.remarks.append("Moments are in VASP's spinor frame: Cartesian for the default SAXIS.")
    assert system.cell is not None
    for part in parts:
        part /= abs(np.linalg.det(system.cell))  # the file holds density times volume
    return _grid(system, parts, notes)


def _all_electron(cores: Path, valence: Path, companions: Companions) -> Grid:
    first, second = (_density(path, companions) for path in (cores, valence))
    if not first.same_points(second) or not first.system.same_places(second.system):
        raise InputError(f"its grid or atoms are not those of {valence}", "Run VASP again.", cores)
    return replace(first, values=first.values + second.values, spin=())


def _hardly_negative(values: Array) -> bool:
    known = values[~np.isnan(values)]
    return bool(-known.min(initial=0) < 0.2 * known.max(initial=0))


def _potential(path: Path, companions: Companions) -> Grid:
    atoms, notes = read_atoms(path, companions), Notes()
    (values,) = read_values(path, companions, potential=True)
    if "LOCPOT" not in _name(path) and _hardly_negative(values):
        raise InputError(
            "the values are nowhere much below zero: this is a density, not a LOCPOT",
            "Run VASP with LVHAR = .TRUE. and give the LOCPOT.",
            path,
        )
    flags = companions.settings(*atoms)
    if flags.get("LVHAR") != "T":
        remedy = "Only LVHAR = .TRUE. gives the electrostatic potential."
        if flags.get("LVTOT") == "T":
            raise InputError("with LVTOT it includes exchange and correlation", remedy, path)
        notes.warnings.append(f"No INCAR or OUTCAR beside the LOCPOT confirms LVHAR. {remedy}")
    grid = _grid(companions.completed(*atoms), [values], notes)
    return replace(grid, potential="electron-energy", unit="ev")
