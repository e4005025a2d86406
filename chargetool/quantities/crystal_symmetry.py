"""The symmetry of a crystal's atoms, found by spglib. The electrons may have less."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from chargetool.arrays import Array
from chargetool.model.symmetry import Symmetry
from chargetool.model.system import System
from chargetool.numerics.lattices.images import pairs_within

_SAME_PLACE = 0.005  # bohr: above the digits of a file, below any distortion that moves charge
_NEIGHBOURHOOD = 8.0  # bohr


@dataclass(frozen=True, eq=False)
class CrystalSymmetry:
    """Operations x -> R x + t on fractional coordinates."""

    rotations: Array  # (operations, 3, 3)
    translations: Array  # (operations, 3)
    orbits: Array  # (atoms,) a label that equal atoms share


def crystal_symmetry(system: System) -> CrystalSymmetry:
    """For a periodic system. Atoms of one element differ if their valences do."""
    return operations_within(system, np.nan_to_num(system.valence, nan=-1), _SAME_PLACE)


def operations_within(system: System, labels: Array, tolerance: float) -> CrystalSymmetry:
    """To a tolerance in bohr. Atoms of one element differ if their `labels` (atoms,) do."""
    assert system.cell is not None
    species = np.column_stack([system.numbers, labels, _surroundings(system, tolerance)])
    kinds = np.unique(species, axis=0, return_inverse=True)[1].ravel()
    fractional = system.positions @ np.linalg.inv(system.cell)
    arrays = (np.asarray(part, float).tobytes() for part in (system.cell, fractional, kinds))
    return _search(*arrays, tolerance)


def as_atom_maps(system: System, crystal: CrystalSymmetry, chosen: Array) -> Symmetry:
    """The `chosen` operations, by how they turn vectors and where they send each atom."""
    from scipy.spatial import KDTree

    assert system.cell is not None
    inverse, rotations = np.linalg.inv(system.cell), crystal.rotations[chosen]
    fractional = system.positions @ inverse
    moved = fractional @ rotations.transpose(0, 2, 1) + crystal.translations[chosen, None]
    # Twice, since the remainder of a tiny negative number rounds to 1.
    maps = KDTree(fractional % 1 % 1, boxsize=1).query(moved % 1 % 1)[1]
    return Symmetry(system.cell.T @ rotations @ inverse.T, maps, np.zeros(len(maps), bool))


def _surroundings(system: System, tolerance: float) -> Array:
    """Only for speed: (atoms,) labels that differ only between atoms which cannot be equal.

    spglib tries to move an atom of the rarest kind onto each other one. Telling it the few atoms
    around a vacancy spares it thousands of trials that each fail late. The measure is the sum of
    (1 - r / R)^2 over an atom's neighbours, which small displacements change by little.
    """
    i, _, vectors = pairs_within(system.positions, system.cell, _NEIGHBOURHOOD)
    nearness = 1 - np.linalg.norm(vectors, axis=1) / _NEIGHBOURHOOD
    crowding = np.bincount(i, nearness**2, len(system))
    slope = np.bincount(i, 2 * nearness / _NEIGHBOURHOOD, len(system)).max(initial=0)
    order = np.argsort(crowding)
    gaps = np.diff(crowding[order]) > 2 * tolerance * slope + 1e-12
    return np.append(0, np.cumsum(gaps))[np.argsort(order)]


@lru_cache(maxsize=1)  # several schemes ask for the same atoms, so the arrays come as bytes
def _search(cell: bytes, fractional: bytes, kinds: bytes, tolerance: float) -> CrystalSymmetry:
    os.environ.setdefault("SPGLIB_WARNING", "OFF")  # its C code would write to standard error
    import spglib

    types = np.frombuffer(kinds).astype(int)
    structure = np.frombuffer(cell).reshape(3, 3), np.frombuffer(fractional).reshape(-1, 3), types
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of how it reports a failure
        try:
            found = spglib.get_symmetry_dataset(structure, symprec=tolerance)
        except getattr(spglib, "SpglibError", ()):
            found = None
    if found is None:  # as for atoms that almost coincide
        return CrystalSymmetry(np.eye(3, dtype=int)[None], np.zeros((1, 3)), np.arange(len(types)))
    # The orbits are those of the primitive cell, so an oblong supercell does not split them.
    return CrystalSymmetry(found.rotations, found.translations, found.crystallographic_orbits)
