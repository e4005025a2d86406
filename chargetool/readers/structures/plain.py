"""Geometry files.

Plain XYZ, DFTB+ gen and POSCAR are parsed here. They are what people type, so errors need line
numbers; ASE fails on some valid POSCARs; and importing `ase.io` takes longer than most jobs.
"""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import ChargetoolError, InputError
from chargetool.limits import require_count
from chargetool.model.run import STRUCTURE, Run
from chargetool.model.system import System
from chargetool.readers import sniff
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.elements import require_element
from chargetool.readers.parsing.files import COPY_AGAIN, read_head, read_text, read_text_bytes
from chargetool.readers.parsing.lines import open_lines
from chargetool.readers.parsing.numbers import is_number, parse_integer, parse_number
from chargetool.readers.parsing.typed import plain_typography, require_whole_last_number
from chargetool.readers.structures.foreign import NAME_ELEMENTS, last_of, read_with_ase
from chargetool.readers.vasp.companions import Companions
from chargetool.readers.vasp.poscar import read_poscar
from chargetool.units import BOHR

_Line = tuple[int, list[str]]


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    system = read_structure(paths[0], options)
    run.offer(STRUCTURE, lambda: system)
    run.plain_structure = True
    if re.search("POSCAR|CONTCAR", paths[0].name, re.I) and options.length_unit != "bohr":
        from chargetool.readers.vasp.states import offer_states

        offer_states(run, Companions(paths[0], paths))


def read_structure(path: Path, options: ReadOptions) -> System:
    system = _as_written(path)
    if options.length_unit != "bohr":
        return system
    cell = None if system.cell is None else system.cell * BOHR
    return replace(system, positions=system.positions * BOHR, cell=cell)


def given_cell(system: System, options: ReadOptions) -> Array | None:
    """The cell of --structure, for an input that has these atoms but no cell."""
    if options.structure is None:
        return None
    other = read_structure(options.structure, options)
    if sorted(other.numbers) != sorted(system.numbers) or other.cell is None:
        cause = "it has no cell" if other.cell is None else "its atoms are not the input's"
        raise InputError(cause, "Give the run's own periodic structure.", options.structure)
    return other.cell


def _as_written(path: Path) -> System:
    head = sniff.Head(*read_head(path))
    try:
        if sniff.structure(head):
            require_whole_last_number(read_text_bytes(path), path)
        if sniff.gen(head):
            return _read_gen(path)
        if sniff.xyz(head):
            frames, atoms = _last_xyz_frame(path)  # also spares ASE a damaged count
            if not re.search(r"(Lattice|Properties)\s*=", head.text, re.I):
                if head.has_line(r"Atoms\. Timestep") and atoms and atoms[0][1][0].isdecimal():
                    raise InputError("LAMMPS's atom types are no elements", NAME_ELEMENTS, path, 3)
                return replace(_xyz_system(atoms, path), warnings=last_of(frames))
            if re.search(r":[RISL]:\d{5}", head.text):
                raise InputError("Properties= claims an absurd width", "Mend it.", path, 2)
        if sniff.poscar(head):
            with open_lines(path) as lines:
                system, _ = read_poscar(lines, Companions(path))
                if all(map(is_number, (rest := next(iter(lines), "").split())[:3])) and rest:
                    raise lines.error("there are more atoms than the counts say", "Mend them.")
                return system
        return read_with_ase(path)
    except ChargetoolError as error:
        error.path = error.path or str(path)
        raise


def _split(path: Path) -> list[_Line]:
    lines = plain_typography(read_text(path)).split("\n")
    return [(number, line.partition("#")[0].split()) for number, line in enumerate(lines, 1)]


def _vector(words: list[str], path: Path, number: int) -> list[float]:
    if len(words) < 3:
        raise InputError("expected three coordinates", "Check this line.", path, number)
    return [parse_number(word.replace(",", "."), path, number) for word in words[:3]]


def _last_xyz_frame(path: Path) -> tuple[int, list[_Line]]:
    """The number of frames, and the atom lines of the last."""
    lines = iter(_split(path))
    frames, atoms = 0, list[_Line]()
    for number, words in lines:
        if not words:
            continue
        if len(words) > 1:
            raise InputError("there are more atoms than the count says", "Mend it.", path, number)
        count = parse_integer(words[0], path, number)
        require_count("atoms", count, path, number)
        next(lines, None)
        filled = (line for line in lines if line[1])
        atoms = [line for _, line in zip(range(count), filled)]
        if len(atoms) < count:
            raise InputError(
                f"the file ends after {len(atoms)} of {count} atoms",
                "Line 1 is the count and line 2 a title; the atoms follow.",
                path,
            )
        frames += 1
    return frames, atoms


def _xyz_system(atoms: list[_Line], path: Path) -> System:
    return System.of(
        [require_element(words[0], path, number) for number, words in atoms],
        np.array([_vector(words[1:], path, number) for number, words in atoms]) / BOHR,
    )


def _read_gen(path: Path) -> System:
    (number, first), *rest = [line for line in _split(path) if line[1]]
    count, kind = parse_integer(first[0], path, number), first[1].upper()
    require_count("atoms", count, path, number)
    if kind not in "CSF":
        raise InputError(f"geometries of type {kind} are not supported", "Use C, S or F.", path)
    expected = 1 + count + (0 if kind == "C" else 4)
    if len(rest) != expected:
        raise InputError(
            f"{count} atoms call for {expected} more lines, but {len(rest)} follow",
            COPY_AGAIN,
            path,
            number,
        )
    species = [require_element(name, path, rest[0][0]) for name in rest[0][1]]
    numbers, rows = [], []
    for number, words in rest[1 : count + 1]:
        rows.append(_vector(words[2:], path, number))
        index = parse_integer(words[1], path, number)
        if not 1 <= index <= len(species):
            raise InputError(f"there is no species {index}", "Check this line.", path, number)
        numbers.append(species[index - 1])
    positions = np.array(rows).reshape(-1, 3)
    if kind == "C":
        return System.of(numbers, positions / BOHR)
    cell = np.array([_vector(words, path, number) for number, words in rest[-3:]]) / BOHR
    return System.of(numbers, positions @ cell if kind == "F" else positions / BOHR, cell=cell)
