"""VASP's grids: CHGCAR, LOCPOT and vaspwave.h5. The first axis runs fastest."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.limits import require_count
from chargetool.model.grid import Grid
from chargetool.model.notes import Notes
from chargetool.model.run import DENSITY, POTENTIAL, STRUCTURE, Run
from chargetool.model.system import System
from chargetool.readers import hdf5
from chargetool.readers.elements import element_of, require_element
from chargetool.readers.files import COPY_AGAIN, decode, find, open_text, plain_name, read_head
from chargetool.readers.lines import LineReader, open_lines
from chargetool.readers.numbers import parse_words
from chargetool.readers.options import ReadOptions
from chargetool.readers.poscar import read_poscar
from chargetool.units import BOHR

_OUTCAR_HEAD = 2**23  # bytes; the settings come before the first ionic step


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    names = {path: plain_name(path).upper() for path in paths}
    for path, name in names.items():
        if re.search("ELFCAR|PARCHG|TAUCAR", name):
            raise InputError(
                "this is no total density or potential", "Give CHGCAR or LOCPOT.", path
            )
    potentials = [path for path, name in names.items() if "LOCPOT" in name]
    densities = [path for path in paths if path not in potentials]
    if len(densities) == 2:  # LH5 and LCHARG leave the same density twice
        densities = [path for path in densities if names[path] != "VASPWAVE.H5"]
    for several in (densities, potentials):
        if len(several) > 1:
            raise OptionError(f"{several[0]} and {several[1]} are two runs", "Name one of them.")
    folder = paths[0].parent
    beside = any(name in ("CHGCAR", "LOCPOT", "VASPWAVE.H5") for name in names.values())
    density = densities[0] if densities else find(folder, "CHGCAR") if beside else None
    potential = potentials[0] if potentials else find(folder, "LOCPOT") if beside else None

    run.offer(STRUCTURE, lambda: _structure(paths[0]))
    if density:
        run.offer(DENSITY, partial(_density, density))
    else:
        run.lack(DENSITY, "a LOCPOT is a potential, no density", "Run VASP with LCHARG = .TRUE.")
    if potential:
        run.offer(POTENTIAL, partial(_potential, potential))
    else:
        run.lack(
            POTENTIAL,
            "it is taken for a density, as its name has no LOCPOT in it",
            "Run VASP with LVHAR = .TRUE. and give the LOCPOT.",
        )


def _is_hdf5(path: Path) -> bool:
    return read_head(path)[0].startswith(hdf5.MAGIC)


def _structure(path: Path) -> System:
    if _is_hdf5(path):
        with hdf5.open_hdf5(path) as file:
            return _with_valences(*_hdf5_structure(file), path.parent)
    with open_lines(path) as lines:
        return _with_valences(*read_poscar(lines), path.parent)


def _grid(system: System, parts: list[Array], notes: Notes) -> Grid:
    assert system.cell is not None
    steps = system.cell / np.array(parts[0].shape)[:, None]
    return Grid(system, np.zeros(3), steps, parts[0], tuple(parts[1:]), True, notes=notes)


def _density(path: Path) -> Grid:
    system, notes = _structure(path), Notes()
    if _is_hdf5(path):
        with hdf5.open_hdf5(path) as file:
            if not file.has("charge/charge"):
                raise InputError("it holds no density", "Run VASP with LCHARGH5 = .TRUE.", path)
            parts = [part.T.astype(float) for part in file.array("charge/charge")]
    else:
        parts = _text_grids(path, first_only=False)
    if len(parts) not in (1, 2, 4) or parts[0].ndim != 3:
        raise InputError(f"it holds {len(parts)} grids, not 1, 2 or 4", COPY_AGAIN, path)
    if len(parts) == 4:
        notes.remarks.append("Moments are in VASP's spinor frame: Cartesian for the default SAXIS.")
    assert system.cell is not None
    for part in parts:
        part /= abs(np.linalg.det(system.cell))  # the file holds density times volume
    return _grid(system, parts, notes)


def _potential(path: Path) -> Grid:
    notes = Notes()
    flags: dict[str, str] = {}
    for name in ("INCAR", "OUTCAR"):
        text = re.sub(r"[!#].*", "", _beside(path.parent, name))
        flags |= dict(re.findall(r"\b(LVHAR|LVTOT)\s*=\s*\.?([TF])", text.upper()))
    if flags.get("LVHAR") != "T":
        remedy = "Only LVHAR = .TRUE. gives the electrostatic potential."
        if flags.get("LVTOT") == "T":
            raise InputError("with LVTOT it includes exchange and correlation", remedy, path)
        notes.warnings.append(f"No INCAR or OUTCAR beside the LOCPOT confirms LVHAR. {remedy}")
    grid = _grid(_structure(path), _text_grids(path, first_only=True), notes)
    return replace(grid, potential="electron-energy", unit="ev")


def _text_grids(path: Path, first_only: bool) -> list[Array]:
    with open_lines(path) as lines:
        system, _ = read_poscar(lines)
        shape = [lines.integer(size) for size in lines.numbers("the grid's size", 3)]
        if len(shape) != 3 or min(shape) < 1:
            raise lines.error("expected the three sizes of the grid")
        require_count("grid points", math.prod(shape), path, lines.number)
        parts: list[Array] = []
        while not parts or (not first_only and _another_grid(lines, shape, len(system))):
            parts.append(lines.values(math.prod(shape), "grid values").reshape(shape[::-1]).T)
    return parts


def _another_grid(lines: LineReader, shape: list[int], atoms: int) -> bool:
    """Pass the augmentation blocks and moments; true if the line of sizes comes again."""
    last_block, loose = atoms, False
    for line in lines:
        words = line.split()
        if words == list(map(str, shape)):
            return True
        if words[:1] == ["augmentation"]:
            fields = words[-2:]
            if not all(map(str.isdecimal, fields)):  # four digits each, which touch from 1000 on
                fields = [line.rstrip()[-8:-4], line.rstrip()[-4:]]
            last_block = lines.integer(fields[0]) if atoms < 10_000 else atoms
            lines.values(lines.integer(fields[1]), "augmentation occupancies")
        elif re.search(r"[A-DF-Za-df-z]", line):
            raise lines.error("text follows the grid, as in a CHG of several steps", "Give CHGCAR.")
        else:
            loose = loose or bool(words)
    if last_block != atoms or loose:
        raise lines.error("the file is truncated, or has more values than it says", COPY_AGAIN)
    return False


def _hdf5_structure(file: hdf5.Hdf5) -> tuple[System, list[int]]:
    def item(name: str) -> Array:
        return file.array(f"structure/positions/{name}")

    names = np.ravel(file.raw("structure/positions/ion_types"))
    counts = item("number_ion_types").tolist()
    require_count("atoms", sum(counts), file.path)
    numbers = np.repeat([require_element(decode(name), file.path) for name in names], counts)
    scale = float(item("scale")) / BOHR
    cell, positions = item("lattice_vectors") * scale, item("position_ions")
    positions = positions @ cell if item("direct_coordinates") else positions * scale
    return System.of(numbers, positions, cell=cell), counts


def _beside(folder: Path, name: str) -> str:
    path = find(folder, name)
    if path is None or path.stat().st_size == 0:
        return ""
    with open_text(path) as stream:
        return decode(stream.read(_OUTCAR_HEAD))


def _with_valences(system: System, counts: list[int], folder: Path) -> System:
    species = system.numbers[np.cumsum(counts) - 1].tolist()
    for name in ("OUTCAR", "POTCAR"):
        if not (text := _beside(folder, name)):
            continue
        listed = re.findall(r";\s*ZVAL\s*=\s*(\S+)", text) or re.findall(r"ZVAL\s*=(.*)", text)[:1]
        valences = parse_words(" ".join(listed), folder / name)
        elements = [element_of(symbol) for symbol in re.findall(r"VRHFIN\s*=\s*(\w+)", text)]
        if len(valences) != len(counts) or elements not in ([], species):
            doubt = f"The {name} beside the grid has other species, and was not used."
            system = replace(system, warnings=(*system.warnings, doubt))
            continue
        system = system.with_valence(np.repeat(valences, counts))
        if electrons := re.search(r"NELECT\s*=\s*(\d+\.\d+)", text):
            charge = round(float(system.valence.sum()) - float(electrons[1]), 4) + 0.0
            return replace(system, charge=charge)
        break
    return system
