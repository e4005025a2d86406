"""From the paths that a user gives to a Run."""

from __future__ import annotations

import importlib
import weakref
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

import numpy as np
from ase import Atoms

from chargetool.errors import InputError, OptionError, require_choice
from chargetool.model.run import STRUCTURE, Run, damage_located
from chargetool.model.system import System
from chargetool.readers.misplaced import refuse_misplaced, refuse_old_gpaw
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.files import HEAD_SIZE, PathLike, announce, plain_name, read_head
from chargetool.readers.sniff import Head
from chargetool.readers.table import BY_NAME, Format

_ONE_RUN = "All inputs of a command describe one run; for several use `chargetool batch`."

_LONG_HEAD = 2**23  # bytes: the positions of 100,000 atoms


def read(
    *inputs: PathLike | Atoms,
    format: str | None = None,
    dataset: int | None = None,
    length_unit: str | None = None,
    density_unit: str | None = None,
    scf_density: bool = False,
    structure: PathLike | None = None,
) -> Run:
    """Open the files or the folder of one calculation, or wrap an `ase.Atoms`.

    Large data is read when a method asks for it. `format` is a name that `chargetool formats`
    lists. `dataset` picks one of several in a grid file, from 1. `length_unit` and `density_unit`
    ("bohr" or "angstrom") correct the lengths of a grid or structure file, and a grid's values.
    `scf_density` takes the SCF density of a file that also holds a correlated one. `structure`
    is a file with the cell of a periodic Molden, wfn or wfx file, or the atoms of CASTEP's grid.
    """
    require_choice("--input-format", format, (None, *BY_NAME))
    further = None if structure is None else Path(structure)
    options = ReadOptions(dataset, length_unit, density_unit, scf_density, further)
    if not inputs:
        raise OptionError("no input was given", "Name a file or a run's folder.")
    if len(inputs) == 1 and isinstance(inputs[0], Atoms):
        run, system = (
            Run((), "structure", "ASE atoms", plain_structure=True),
            System.from_atoms(inputs[0]),
        )
        run.offer(STRUCTURE, lambda: system)
        run.idle_options = options.idle((), run.label)
        return run

    groups: dict[str, list[Path]] = {}
    for path in dict.fromkeys(map(Path, inputs)):
        entry, found = _search_folder(path, format) if path.is_dir() else _identify(path, format)
        groups.setdefault(entry.name, []).extend(found)
    _adopt_companions(groups)
    names = tuple(map(str, inputs))
    run, *others = (_open(BY_NAME[name], paths, names, options) for name, paths in groups.items())
    for other in others:
        _merge(run, other)
    used = [option for name in groups for option in BY_NAME[name].options]
    run.idle_options = options.idle(used, run.label)
    return run


def _adopt_companions(groups: dict[str, list[Path]]) -> None:
    """An OUTCAR is a structure file by itself, and a source of valences beside a CHGCAR.

    Of two formats that would take a file, the earlier in the table does.
    """
    for name in (name for name in BY_NAME if groups.get(name)):
        for other in {"structure", "wavecar"} & set(groups) - {name}:
            adopted = [path for path in groups[other] if _matches(path, BY_NAME[name].companions)]
            groups[name] += adopted
            groups[other] = [path for path in groups[other] if path not in adopted]
    for name in [name for name, paths in groups.items() if not paths]:
        del groups[name]


def _open(entry: Format, paths: list[Path], names: tuple[str, ...], options: ReadOptions) -> Run:
    if len(paths) > 1 and not entry.several:
        raise OptionError(
            f"{paths[0]} and {paths[1]} are both {entry.name} inputs",
            f"{_ONE_RUN} A spin density goes after --spin-density.",
        )
    if options.structure and "structure" not in entry.options:
        raise OptionError(
            f"--structure does not go with a {entry.name} input", "Drop it.", paths[0]
        )
    run = Run(names, entry.name, entry.label)
    with damage_located(str(paths[0]), entry.name):
        reader = importlib.import_module(f"chargetool.readers.{entry.module}")
        # Loaders refer to their run. In a cycle, the grids of past runs would pile up in a batch.
        reader.attach(weakref.proxy(run), paths, options)
    return run


def _merge(run: Run, other: Run) -> None:
    for quantity in other.quantities:
        if quantity != STRUCTURE and run.has(quantity):
            raise OptionError(f"two inputs hold {quantity.description}", _ONE_RUN, run.name)
    first, second = run.get(STRUCTURE), other.get(STRUCTURE)
    if not np.array_equal(first.numbers, second.numbers):
        raise InputError("the inputs have different atoms", _ONE_RUN, run.name)
    run.absorb(other, prefer=(STRUCTURE,) if second.valence_known else ())


def _matches(path: Path, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(plain_name(path).lower(), pattern) for pattern in patterns)


def _root_names(path: Path) -> set[str]:
    from chargetool.readers.parsing.hdf5 import open_hdf5

    with suppress(InputError), open_hdf5(path) as file:
        return set(file.node("/"))
    return set()


def _head_of(path: Path) -> Head:
    raw, text = read_head(path)
    longer = (lambda: read_head(path, _LONG_HEAD)[1]) if len(raw) == HEAD_SIZE else None
    return Head(raw, text, longer, partial(_root_names, path))


def _recognising(head: Head) -> list[Format]:
    return [entry for entry in BY_NAME.values() if entry.recognise and entry.recognise(head)]


def format_by_content(path: Path) -> Format | None:
    """The format of a file that a calculation wrote; None for a bare structure or anything else."""
    try:
        found = _recognising(_head_of(path))
    except InputError:
        return None
    return next((entry for entry in found if entry.name != "structure"), None)


def _identify(path: Path, format: str | None) -> tuple[Format, list[Path]]:
    refuse_old_gpaw(path)
    if (
        plain_name(path).upper().startswith("WAVECAR")
        and path.is_file()
        and not path.stat().st_size
    ):
        return BY_NAME["wavecar"], [path]  # as LWAVE = .FALSE. leaves it
    head = _head_of(path)
    if format:
        return BY_NAME[format], [path]
    refuse_misplaced(head, path)
    by_content = _recognising(head)
    by_name = [entry for entry in BY_NAME.values() if _matches(path, entry.patterns)]
    by_both = [entry for entry in by_content if entry in by_name]
    # Many files start like a bare structure, so a telling name goes before that.
    specific = [entry for entry in by_content if entry.name != "structure"]
    return (by_both or specific or by_name or [BY_NAME["structure"]])[0], [path]


def holds_run(folder: Path) -> bool:
    try:
        return bool(_search_folder(folder, None))
    except InputError:
        return False


def _search_folder(folder: Path, format: str | None) -> tuple[Format, list[Path]]:
    announce(folder)
    try:
        children = sorted(child for child in folder.iterdir() if not child.name.startswith("."))
    except OSError as error:
        raise InputError(str(error.strerror).lower(), "Check its rights.", folder) from error
    for entry in [BY_NAME[format]] if format else BY_NAME.values():
        found = [child for child in children if _matches(child, entry.patterns)]
        if len(found) == 1 or (found and entry.several):
            return entry, found
        if found:
            listed = ", ".join(child.name for child in found[:6])
            raise InputError(
                f"the folder holds several {entry.name} inputs ({listed})", "Name one.", folder
            )
    raise InputError(
        "the folder holds no output that is known by its name",
        "Name the file; `chargetool formats` lists what is read.",
        folder,
    )
