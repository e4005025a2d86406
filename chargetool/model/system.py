"""The atoms of a run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import chemical_symbols, covalent_radii

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.numerics.lattices.images import pairs_within, plane_densities
from chargetool.units import BOHR

ByAtom = Mapping[Any, float]  # keys: element symbols, or atom numbers from 1

SAME_PLACE = 0.02  # bohr
_LEAST_VACUUM = 3.0  # angstrom; across less, an atom can bond to an image
_FARTHEST = 1e6  # bohr; beyond it a coordinate is damage, not geometry
_MOST_NAMED = 10  # atoms in a message


@dataclass(frozen=True, eq=False)
class System:
    numbers: Array  # (atoms,) the element; 0 where a ghost has none
    positions: Array  # (atoms, 3) bohr
    valence: Array  # (atoms,) core charge; 0 for a ghost, NaN where the input does not say
    cell: Array | None = None  # (3, 3) lattice vectors as rows; None for an isolated system
    charge: float | None = None  # total, where the input says
    warnings: tuple[str, ...] = ()  # what was assumed in reading the structure
    electrons: float | None = None  # where the input says; with the valences it gives the charge
    guessed_ghosts: tuple[int, ...] = ()  # listed as real atoms, but without electrons

    def __post_init__(self) -> None:
        remedy = "Check the file for damage."
        count = len(self.numbers)
        if count == 0:
            raise InputError("there are no atoms", "Write the file again with its atoms.")
        if self.positions.shape != (count, 3) or self.valence.shape != (count,):
            raise InputError("the lists of elements, positions and valences differ", remedy)
        if not (np.abs(self.positions) < _FARTHEST).all():
            raise InputError("an atom's position is not finite, or absurdly far away", remedy)
        if self.numbers.min() < 0 or self.numbers.max() >= len(chemical_symbols):
            raise InputError("an atomic number is that of no element", remedy)
        if self.cell is not None and not (
            (np.abs(self.cell) < _FARTHEST).all() and abs(np.linalg.det(self.cell)) > 1e-3
        ):
            raise InputError("the lattice vectors do not span a cell", remedy)

    @classmethod
    def of(
        cls,
        numbers: Array | list[int],
        positions: Array,
        valence: Array | list[float] | None = None,
        cell: Array | None = None,
        charge: float | None = None,
    ) -> System:
        """Like the constructor, but valences may be left out: only a ghost's is then known."""
        elements = np.asarray(numbers, dtype=int)
        if valence is None:
            valence = np.where(elements == 0, 0.0, np.nan)
        return cls(elements, np.asarray(positions, float), np.asarray(valence, float), cell, charge)

    @classmethod
    def from_atoms(cls, atoms: Atoms) -> System:
        if atoms.pbc.any() and atoms.cell.rank < 3:
            raise InputError(
                "the structure is periodic but lacks a lattice vector",
                "Give all three, with vacuum along the directions that do not repeat.",
            )
        cell = atoms.cell.array / BOHR if atoms.pbc.any() else None
        system = cls.of(atoms.numbers.copy(), atoms.positions / BOHR, cell=cell)
        if cell is None or atoms.pbc.all():
            return system
        extent = np.ptp(atoms.get_scaled_positions(wrap=False), axis=0)
        vacuum = ((1 - extent) / plane_densities(atoms.cell.array))[~atoms.pbc].min()
        remedy = "Leave 15 angstrom of vacuum or more along it."
        cause = f"an axis with pbc=False is repeated like the others, across {vacuum:.1f} angstrom"
        if vacuum < _LEAST_VACUUM:
            raise InputError(cause, remedy)
        return replace(system, warnings=(f"The structure is taken as periodic: {cause}. {remedy}",))

    def to_atoms(self) -> Atoms:
        """The structure as ASE holds it, in angstrom."""
        cell = None if self.cell is None else self.cell * BOHR
        return Atoms(self.numbers, self.positions * BOHR, cell=cell, pbc=cell is not None)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def symbols(self) -> list[str]:
        return [chemical_symbols[number] for number in self.numbers]

    @property
    def ghosts(self) -> Array:
        return self.valence == 0

    @property
    def pseudo_hydrogens(self) -> Array:
        """Hydrogens of fractional nuclear charge, which close the bonds of a slab."""
        return (self.numbers == 1) & (np.abs(self.valence - np.rint(self.valence)) > 1e-3)

    @property
    def nuclear_charges(self) -> Array:
        """The atomic numbers; but a pseudo-hydrogen's valence, and 0 for a ghost."""
        return np.where(self.pseudo_hydrogens | self.ghosts, self.valence, self.numbers)

    @property
    def valence_known(self) -> bool:
        return not np.isnan(self.valence).any()

    def name(self, atom: int) -> str:
        """`O1` for an oxygen at index 0."""
        return f"{chemical_symbols[self.numbers[atom]]}{atom + 1}"

    def names(self, atoms: Sequence[int] | Array) -> str:
        """`O1, H2, H3`, for a message. A long list ends in a count."""
        if len(atoms) <= _MOST_NAMED:
            return ", ".join(map(self.name, atoms))
        shown = _MOST_NAMED // 2
        return f"{', '.join(map(self.name, atoms[:shown]))} and {len(atoms) - shown} more"

    def with_valence(self, valence: Array) -> System:
        return replace(self, valence=np.asarray(valence, float))

    def same_places(self, other: System) -> bool:
        """Whether both have the same atoms at the same positions, but for lattice vectors."""
        if not np.array_equal(self.numbers, other.numbers):
            return False
        shifts = self.positions - other.positions
        if self.cell is not None:
            shifts -= np.rint(shifts @ np.linalg.inv(self.cell)) @ self.cell
        return bool(np.abs(shifts).max() <= SAME_PLACE)

    def with_electrons(self, electrons: float) -> System:
        """The total charge follows now, or once the valences are known."""
        if not self.valence_known:
            return replace(self, electrons=electrons)
        charge = round(float(self.valence.sum()) - electrons, 6) + 0.0
        return replace(self, charge=charge, electrons=None)

    def bonds(self) -> tuple[Array, Array]:
        """Ordered pairs i, j closer than 1.2 times the sum of their covalent radii."""
        radii = np.where(self.ghosts, -1e3, 1.2 * covalent_radii[self.numbers] / BOHR)
        i, j, vectors = pairs_within(self.positions, self.cell, 2 * max(radii.max(), 0))
        bonded = np.linalg.norm(vectors, axis=1) < radii[i] + radii[j]
        return i[bonded], j[bonded]

    def require_apart(self) -> None:
        i, j, vectors = pairs_within(self.positions, self.cell, SAME_PLACE)
        if len(i):
            raise InputError(
                f"atoms {self.name(i[0])} and {self.name(j[0])} are too close: "
                f"{np.linalg.norm(vectors[0]) * BOHR:.3f} angstrom apart",
                "Look for an atom or an image that is listed twice.",
            )
