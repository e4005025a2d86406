"""A VASP run's states: the WAVECAR, with the POTCAR and the structure that go with it."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from chargetool.errors import InputError, OptionError
from chargetool.model.planewave import UnplacedStates
from chargetool.model.pseudopotential import AtomicFunctions, BySpecies
from chargetool.model.run import DENSITY, ORBITALS, POTENTIAL, STRUCTURE, UNPLACED_STATES, Run
from chargetool.model.system import System
from chargetool.readers import sniff
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.files import plain_name, read_head
from chargetool.readers.vasp.companions import COMPANION, Companions
from chargetool.readers.vasp.grids import read_atoms
from chargetool.units import BOHR, PER_HARTREE

Atoms = tuple[System, list[int]]  # and the number of atoms of each species

WRITE_WAVES = "Run VASP with LWAVE = .TRUE., or name the file if it was renamed."


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    """For a WAVECAR or a POTCAR that is given without a grid."""
    named = [path for path in paths if COMPANION.search(path.name) and not _is_wavecar(path)]
    waves = [path for path in paths if path not in named]
    usual = [path for path in waves if plain_name(path).upper() == "WAVECAR"]
    if len(waves) > 1 and (not usual or waves[0] in map(Path, run.inputs)):
        raise OptionError(f"{waves[0]} and {waves[1]} are two runs", "Name one of them.")
    first = (usual or waves or named)[0]
    companions = Companions(first, named)
    run.offer(STRUCTURE, partial(_own_structure, companions))
    run.lack(DENSITY, "there is no CHGCAR beside it", "Run VASP with LCHARG = .TRUE.")
    run.lack(POTENTIAL, "there is no LOCPOT beside it", "Run VASP with LVHAR = .TRUE.")
    if grid := companions.sibling("CHGCAR") or companions.sibling("LOCPOT"):
        from chargetool.readers.vasp.run import offer_grids

        try:
            offer_grids(run, [grid], named)
        except InputError as error:  # which need not stop the populations
            for quantity in (DENSITY, POTENTIAL):
                run.lack(quantity, f"{grid.name}: {error.cause}", error.remedy)
    offer_states(run, companions, first if waves else None, grid)


def _own_structure(companions: Companions) -> System:
    return companions.completed(*next(iter(_structures(companions).values())))


def _is_wavecar(path: Path) -> bool:
    if "WAVECAR" in path.name.upper():
        return True
    return bool(path.stat().st_size) and sniff.wavecar(sniff.Head(*read_head(path)))


def offer_states(
    run: Run, companions: Companions, path: Path | None = None, grid: Path | None = None
) -> None:
    """Nothing is read until a method asks, so that a bad WAVECAR stops no other.

    `path` is the WAVECAR, if it is not the companion. `grid` is the run's density or potential.
    """
    path = path or companions.sibling("WAVECAR")
    if path is None or not path.stat().st_size:
        run.lack(ORBITALS, "the run's WAVECAR is missing or empty", WRITE_WAVES)
    else:
        run.offer(UNPLACED_STATES, partial(_states, path, companions, grid))


def _structures(companions: Companions, grid: Path | None = None) -> dict[str, Atoms]:
    """Those that can be read, by their files' names. A CONTCAR may be empty, or half written."""
    found, errors = {}, []
    own = [companions.sibling(name, or_plain=True) for name in ("CONTCAR", "POSCAR")]
    for path in filter(None, [*own, grid]):
        try:
            found[path.name] = read_atoms(path, companions)
        except InputError as error:
            errors.append(error)
    if not found:
        remedy = "Put the run's CONTCAR beside the WAVECAR, which holds no atoms."
        raise errors[0] if errors else InputError("there is no CONTCAR or POSCAR", remedy)
    return found


def _elements(atoms: Atoms) -> list[int]:
    """By species."""
    system, counts = atoms
    return system.numbers[np.cumsum(counts) - 1].tolist()


def _with_potcar(
    structures: dict[str, Atoms], companions: Companions
) -> tuple[dict[str, Atoms], list[AtomicFunctions]]:
    """The structures that have the POTCAR's species, in the numbers of the first that does."""
    from chargetool.readers.vasp.potcar import read_potcar

    remedy = "Put the run's own POTCAR beside the WAVECAR."
    if (path := companions.sibling("POTCAR", or_plain=True)) is None:
        raise InputError("there is no POTCAR, which has the projectors", remedy)
    kinds = read_potcar(path)
    elements = [kind.number for kind in kinds]
    fitting = {name: atoms for name, atoms in structures.items() if _elements(atoms) == elements}
    if not fitting:
        name, (system, counts) = next(iter(structures.items()))
        wanted = ", ".join(system.symbols[last - 1] for last in np.cumsum(counts))
        held = ", ".join(kind.name.split()[1] for kind in kinds)
        raise InputError(f"the POTCAR has {held}, but the {name} has {wanted}", remedy, path)
    counts = next(iter(fitting.values()))[1]
    return {name: atoms for name, atoms in fitting.items() if atoms[1] == counts}, kinds


def _states(path: Path, companions: Companions, grid: Path | None) -> UnplacedStates:
    from chargetool.readers.vasp import sampling
    from chargetool.readers.vasp.wavecar import Wavecar

    file = Wavecar(path)
    readable = _structures(companions, grid)
    structures, kinds = _with_potcar(readable, companions)
    name, (system, counts) = next(iter(structures.items()))
    if (
        grid
        and grid.name in readable
        and not np.array_equal(readable[grid.name][0].numbers, system.numbers)
    ):
        cause = f"the {name} has other atoms than the {grid.name}, so it is of another run"
        raise InputError(cause, "Keep each run in a folder of its own.")
    valence = np.repeat([kind.valence for kind in kinds], counts)
    distinct = list(dict.fromkeys(kinds))

    heads, spinors = file.heads, file.kind == "spinors"
    stated = sampling.vasprun_numbers(companions, heads.kpoints, "NELECT")
    electrons = stated[0] if stated else float(companions.settings(system, counts).get("NELECT", 0))
    electrons = electrons or float(valence.sum())
    return UnplacedStates(
        structures={
            name: system.with_valence(valence).with_electrons(electrons)
            for name, (system, _) in structures.items()
        },
        functions=BySpecies(distinct, np.repeat(list(map(distinct.index, kinds)), counts)),
        groups=np.repeat(np.arange(len(kinds)), counts),
        loaders={half: partial(file.waves, half) for half in file.halves},
        cell=file.cell / BOHR,
        cutoff=file.cutoff / PER_HARTREE["ev"],
        electrons=electrons,
        kpoints=heads.kpoints,
        weights=sampling.listed_weights(companions, heads.kpoints),
        energies=heads.energies / PER_HARTREE["ev"],
        occupations=heads.occupations * (2 if len(heads.energies) == 1 and not spinors else 1),
        noncollinear=spinors,
        starting_moments=sampling.starting_moments(
            companions, heads.kpoints, (len(system), 3 if spinors else 1)
        ),
        moments_are_the_runs=bool(sampling.vasprun_numbers(companions, heads.kpoints, "MAGMOM")),
    )
