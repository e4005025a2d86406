"""SIESTA's sparse matrix files: .DM, .HSX (versions 0 to 2) and .TSHS. Energies are in rydberg."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count
from chargetool.readers.parsing.binary import RecordReader, open_records
from chargetool.readers.parsing.files import decode

_SPINS = (1, 2, 4, 8)


@dataclass(frozen=True, eq=False)
class Pattern:
    lengths: Array  # (orbitals,) of the rows
    columns: Array  # (elements,) from 0: orbital + orbitals * image; not sorted


@dataclass(frozen=True, eq=False)
class Species:
    label: str
    valence: float
    shells: Array  # (orbitals, 3): n, l, zeta


@dataclass(eq=False)
class OverlapFile:
    pattern: Pattern
    overlap: Array
    hamiltonian: Array | None  # (components, elements), if asked for
    electrons: float
    temperature: float
    orbital_atom: Array  # (orbitals,) from 0
    offsets: Array | None = None  # (images, 3); version 0 has `vectors` instead
    vectors: Array | None = None  # (elements, 3) from the row's atom to the column's image
    cell: Array | None = None
    positions: Array | None = None
    species: list[Species] = field(default_factory=list)
    atom_species: Array | None = None  # (atoms,) from 0


def _pattern(file: RecordReader, size: int, spins: int) -> Pattern:
    require_count("orbitals", size, file.path)
    if spins not in _SPINS or size < 1:
        raise file.damaged(f"it claims {size} orbitals and {spins} spin components")
    (lengths,) = file.record("the row lengths", ("i4", size))
    columns = file.rows("i4", lengths, "the column indices") - 1
    if not len(columns) or columns.min() < 0:
        raise file.damaged("a column index is out of range")
    return Pattern(lengths, columns)


def _components(
    file: RecordReader, kind: str, pattern: Pattern, count: int, what: str, wanted: bool = True
) -> Array | None:
    if wanted:
        return np.array([file.rows(kind, pattern.lengths, what) for _ in range(count)], float)
    for _ in range(count):
        file.skip_rows(kind, pattern.lengths, what)
    return None


def read_density_matrix(path: Path) -> tuple[Pattern, Array]:
    with open_records(path) as file:
        size, spins, *_ = file.integers("the header")
        pattern = _pattern(file, size, spins)
        values = _components(file, "f8", pattern, spins, "the density matrix")
        file.require_end()
    assert values is not None
    return pattern, values


def read_hsx(path: Path, with_hamiltonian: bool = False) -> OverlapFile:
    with open_records(path) as file:
        header = file.integers("the header")
        if len(header) == 4:
            found = _hsx_0(file, header, with_hamiltonian)
        elif header in ([1], [2]):
            found = _hsx_1(file, header[0], with_hamiltonian)
        else:
            raise InputError(
                f"HSX version {header[:1]} is not supported", "Write .TSHS: TS.HS.Save true.", path
            )
        file.require_end()
    return found


def _species_headers(file: RecordReader, count: int) -> list[tuple[str, float, int]]:
    data = file.record_bytes("the species")
    if count < 1 or len(data) != 32 * count:
        raise file.damaged("the record of species has another length than their number calls for")
    table = np.frombuffer(data, [("", "S20"), ("", file.order + "f8"), ("", file.order + "i4")])
    return [(decode(label).strip(), valence, size) for label, valence, size in table.tolist()]


def _hsx_0(file: RecordReader, header: list[int], with_hamiltonian: bool) -> OverlapFile:
    size, supercell, spins, _ = header
    if not file.integers("the Gamma flag", 1)[0]:
        file.record("the supercell's orbitals", ("i4", supercell))
    pattern = _pattern(file, size, spins)
    hamiltonian = _components(file, "f4", pattern, spins, "the Hamiltonian", with_hamiltonian)
    overlap = file.rows("f4", pattern.lengths, "the overlap").astype(float)
    electrons, temperature = file.record("the electron count", ("f8", 2))[0]
    vectors = file.rows("f4", 3 * pattern.lengths, "the distance vectors").reshape(-1, 3)
    species = []
    for label, valence, count in _species_headers(file, file.integers("the species", 1)[0]):
        require_count("orbitals", count, file.path)
        shells = file.rows("i4", np.full(count, 3), "the quantum numbers").reshape(-1, 3)
        species.append(Species(label, valence, shells))
    (atom_species,) = file.record("the atoms' species", ("i4", file.integers("the atoms", 1)[0]))
    orbital_atom = file.record("the orbitals' atoms", ("i4", 2 * size))[0][::2] - 1
    found = OverlapFile(pattern, overlap, hamiltonian, electrons, temperature, orbital_atom)
    found.species, found.atom_species = species, atom_species - 1
    if supercell == size:  # Gamma alone: the images are already summed
        found.offsets = np.zeros((1, 3), int)
    else:
        found.vectors = vectors
    return found


def _orbital_atoms(file: RecordReader, last_orbitals: Array, size: int) -> Array:
    counts = np.diff(last_orbitals, prepend=0)
    if not len(counts) or counts.min() < 0 or last_orbitals[-1] != size:
        raise file.damaged("the atoms' orbitals do not add up")
    return np.repeat(np.arange(len(counts)), counts)


def _hsx_1(file: RecordReader, version: int, with_hamiltonian: bool) -> OverlapFile:
    kind = "f8" if file.integers("the precision flag", 1)[0] else "f4"
    atoms, size, spins, kinds, n1, n2, n3 = file.integers("the sizes", 7)
    cell, (_, electrons, temperature) = file.record("the cell", ("f8", 9), ("f8", 3))
    offsets, positions, atom_species, last_orbitals = file.record(
        "the geometry", ("i4", 3 * n1 * n2 * n3), ("f8", 3 * atoms), ("i4", atoms), ("i4", atoms)
    )
    species = [
        Species(label, valence, file.record("quantum numbers", ("i4", 3 * n))[0].reshape(-1, 3))
        for label, valence, n in _species_headers(file, kinds)
    ]
    if version == 2:
        file.record("the k-mesh", ("i4", 9), ("f8", 3))
    pattern = _pattern(file, size, spins)
    hamiltonian = _components(file, kind, pattern, spins, "the Hamiltonian", with_hamiltonian)
    return OverlapFile(
        pattern,
        file.rows(kind, pattern.lengths, "the overlap").astype(float),
        hamiltonian,
        electrons,
        temperature,
        _orbital_atoms(file, last_orbitals, size),
        offsets=offsets.reshape(-1, 3),
        cell=cell.reshape(3, 3),
        positions=positions.reshape(-1, 3),
        species=species,
        atom_species=atom_species - 1,
    )


def read_tshs(path: Path, with_hamiltonian: bool = False) -> OverlapFile:
    with open_records(path) as file:
        if file.integers("the version") != [1]:
            raise InputError("only TSHS version 1 is supported", "Write .HSX: SaveHS true.", path)
        atoms, size, supercell, spins, _ = file.integers("the sizes", 5)
        file.integers("the supercell", 3)
        cell, positions = file.record("the geometry", ("f8", 9), ("f8", 3 * atoms))
        gamma, _, overlap_only = file.integers("the flags", 3)
        file.record("the k-mesh", ("i4", 9), ("f8", 3))
        _, electrons, temperature = file.record("the electron count", ("f8", 3))[0]
        file.integers("the step", 2)
        last_orbitals = np.array(file.integers("the atoms' orbitals", atoms + 1))[1:]
        pattern = _pattern(file, size, spins)
        overlap = file.rows("f8", pattern.lengths, "the overlap")
        count = 0 if overlap_only else spins
        hamiltonian = _components(file, "f8", pattern, count, "the Hamiltonian", with_hamiltonian)
        offsets = np.zeros(3, int)
        if not gamma:
            (offsets,) = file.record("the images", ("i4", 3 * (supercell // size)))
        file.require_end()
        return OverlapFile(
            pattern,
            overlap,
            hamiltonian,
            electrons,
            temperature,
            _orbital_atoms(file, last_orbitals, size),
            offsets=offsets.reshape(-1, 3),
            cell=cell.reshape(3, 3),
            positions=positions.reshape(-1, 3),
        )


def pauli_components(parts: Array) -> Array:
    """From SIESTA's 1, 2, 4 or 8 spin components, along the first axis."""
    if len(parts) == 1:
        return parts
    up, down, *rest = parts
    if len(parts) == 4:
        rest = [2 * rest[0], 2 * rest[1]]
    elif len(parts) == 8:
        rest = [parts[2] + parts[6], parts[3] + parts[7]]
    return np.array([up + down, *rest, up - down])
