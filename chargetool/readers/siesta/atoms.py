"""Elements, positions, valences and orbital labels, gathered from whichever files have them."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count
from chargetool.model.orbitals import SHELL_LETTERS, OrbitalList
from chargetool.model.system import System
from chargetool.numerics.atoms.harmonics import harmonic_name
from chargetool.readers.parsing.elements import element_of
from chargetool.readers.parsing.files import announce, plain_name, read_head, read_text
from chargetool.readers.parsing.lines import open_lines
from chargetool.readers.siesta.matrices import OverlapFile
from chargetool.units import BOHR

ONE_RUN = "Keep the files of one run, and of its last geometry, together."


def siesta_system(
    xv: Path | None, struct_out: Path | None, matrices: OverlapFile | None, folder: Path
) -> System:
    """After a step of dynamics or relaxation, .XV alone holds the next geometry."""
    numbers = positions = cell = None
    moving = False
    warnings: list[str] = []
    if xv is not None:
        numbers, positions, cell, moving = _read_geometry(xv)
    if struct_out is not None:
        elements, fractional, vectors, _ = _read_geometry(struct_out)
        if numbers is None or np.array_equal(elements, numbers):
            cell, numbers, moving = vectors / BOHR, elements, False
            positions = fractional @ cell
    if matrices is not None:
        atoms = int(matrices.orbital_atom.max()) + 1
        if numbers is not None and len(numbers) != atoms:
            cause = f"its {len(numbers)} atoms do not match the {atoms} of the matrices"
            raise InputError(cause, ONE_RUN, xv)
        if matrices.positions is not None:
            positions, cell, moving = matrices.positions, matrices.cell, False
        if numbers is None and matrices.species and positions is not None:
            numbers = _species_numbers(matrices, folder, warnings)[matrices.atom_species]
    if numbers is None or positions is None:
        raise InputError(
            "the atoms are not known: there is no .XV file of the same name",
            "SIESTA writes it in every run; keep it beside the others.",
        )
    if matrices is not None and matrices.species:
        valence = np.array([kind.valence for kind in matrices.species])[matrices.atom_species]
    else:
        by_element = _ion_valences(folder)
        valence = np.array([by_element.get(number, np.nan) for number in numbers.tolist()])
    valence[numbers < 0] = 0.0  # a ghost carries its element's valence in the file
    charge = None
    if matrices is not None and not np.isnan(valence).any() and not warnings:
        charge = round(float(valence.sum() - matrices.electrons), 5) + 0.0
    if moving:
        warnings.append(
            "The .XV file has velocities, so it holds the next step's positions, not those of the "
            "density. Keep the run's .STRUCT_OUT beside it."
        )
    # -100 is a floating Bessel function, and above 200 are synthetic atoms.
    elements = np.where((numbers <= -100) | (numbers > 118), 0, np.abs(numbers))
    return System(elements, positions, valence, cell, charge, tuple(warnings))


def _ion_valences(folder: Path) -> dict[int, float]:
    """By atomic number, from the .ion files; NaN where two species of an element differ."""
    announce(folder)
    found: dict[int, float] = {}
    for path in sorted(folder.iterdir()):
        if plain_name(path).endswith(".ion") and path.is_file() and path.stat().st_size:
            pattern = r"(-?\d+) *# Atomic number\s+(\d+\.\d*) *# Valence charge"
            if listed := re.search(pattern, read_head(path, 2**16)[1]):
                number, valence = int(listed[1]), float(listed[2])
                found[number] = valence if found.get(number, valence) == valence else np.nan
    return found


def _read_geometry(path: Path) -> tuple[Array, Array, Array, bool]:
    """Numbers, coordinates and cell of .XV or .STRUCT_OUT, and whether there are velocities."""
    columns = 5 if plain_name(path).upper().endswith("STRUCT_OUT") else 6
    with open_lines(path) as lines:
        cell = np.array([lines.numbers("a lattice vector", 3)[:3] for _ in range(3)])
        count = lines.integer(lines.numbers("the atom count", 1)[0])
        require_count("atoms", count, path, lines.number)
        listed = [lines.numbers("an atom", columns) for _ in range(count)]
        rows = np.array([row[:5] for row in listed]).reshape(-1, 5)
        if any(line.strip() for line in lines):
            raise lines.error("there are more atoms than the count says")
    return (
        rows[:, 1].clip(-999, 999).astype(int),
        rows[:, 2:],
        cell,
        any(any(r[5:]) for r in listed),
    )


def _species_numbers(matrices: OverlapFile, folder: Path, warnings: list[str]) -> Array:
    """From any .fdf that defines these labels; failing that, from the labels themselves."""
    labels = [kind.label for kind in matrices.species]
    announce(folder)
    for deck in sorted(folder.glob("*.fdf")):
        text = re.sub(r"[#!;].*", "", read_text(deck)) if deck.stat().st_size else ""
        block = re.search(
            r"%block\s+chemical\W?_?species\W?_?label(.*?)%endblock", text, re.I | re.S
        )
        rows = re.findall(r"^\s*\d+\s+(-?\d+)\s+(\S+)", block[1] if block else "", re.M)
        defined = {label: int(number) for number, label in rows}
        if defined.keys() >= set(labels):
            return np.array([defined[label] for label in labels])
    warnings.append(
        f"With no .XV or .fdf file, the elements were guessed from the labels {', '.join(labels)}, "
        "and ghosts cannot be told; give a ghost 0 with --valence."
    )
    return np.array([element_of(label) or element_of(label[:2]) or 0 for label in labels])


def siesta_orbitals(matrices: OverlapFile, index: Path | None) -> OrbitalList:
    atom = matrices.orbital_atom
    if matrices.species:
        assert matrices.atom_species is not None
        by_atom = [matrices.species[kind].shells for kind in matrices.atom_species]
        if not np.array_equal(atom, np.repeat(np.arange(len(by_atom)), list(map(len, by_atom)))):
            raise InputError("the species' orbitals do not match the matrices", ONE_RUN)
        shells = np.concatenate(by_atom)
    elif index is not None:
        shells = _read_orbital_index(index, atom)
    else:
        return OrbitalList(atom, None, [""] * len(atom))
    if not np.isin(shells[:, 1], range(len(SHELL_LETTERS))).all():
        raise InputError("an orbital's angular momentum is out of range", ONE_RUN)
    labels, place = [], 0
    for n, l, zeta in shells.tolist():  # within a shell m runs from -l to l
        labels.append(f"{n}{SHELL_LETTERS[l]}{harmonic_name(l, min(place - l, l))}({zeta})")
        place = (place + 1) % (2 * l + 1)
    return OrbitalList(atom, shells[:, 1], labels)


def _read_orbital_index(path: Path, atom: Array) -> Array:
    with open_lines(path) as lines:
        size = lines.integer(lines.filled_line("the counts").split()[0])
        lines.filled_line("the column names")
        if size != len(atom):
            raise lines.error(f"it lists {size} orbitals, the matrices have {len(atom)}", ONE_RUN)
        rows = [lines.filled_line("an orbital").split() for _ in atom]
        table = np.array([[lines.integer(row[column]) for column in (1, 5, 6, 8)] for row in rows])
    if not np.array_equal(table[:, 0] - 1, atom):
        raise InputError("its orbitals lie on other atoms than the matrices'", ONE_RUN, path)
    return table[:, 1:]
