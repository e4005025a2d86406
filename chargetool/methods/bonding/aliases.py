"""Which contacts a mesh of k-points can tell apart.

To the contact T, a mesh adds each T + L times the mean of cos(k.L) over its points and the run's
rotations. That mean is 0 or 1 on a mesh with the crystal's symmetry; on another it lies between.
A contact is sound only if all those aliases are much longer, and so much weaker.
"""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.model.orbitals import StatesOnMesh
from chargetool.model.symmetry import Symmetry
from chargetool.numerics.lattices.images import distances, integer_box, plane_densities

# Of an alias's length to its contact's. It lets diamond's bond pass on a 2 x 2 x 2 mesh, where its
# ICOHP is 3 % off, and not at Gamma alone.
_LEAST_RATIO = 1.45
_LEAST_PHASE = 0.05  # a smaller share of an alias is harmless


def are_resolved(
    vectors: Array, cell: Array | None, mesh: StatesOnMesh, symmetry: Symmetry | None
) -> Array:
    """(contacts,) bool, for their vectors (contacts, 3)."""
    lengths = np.linalg.norm(vectors, axis=1)
    if cell is None or not len(vectors):
        return np.ones(len(vectors), bool)
    reach = (1 + _LEAST_RATIO) * lengths.max()
    shifts = integer_box(reach * plane_densities(cell)) @ cell
    shifts = shifts[shifts.any(axis=1) & (np.linalg.norm(shifts, axis=1) <= reach)]
    rotations = np.eye(3)[None] if symmetry is None else symmetry.rotations
    rotations = rotations[np.unique(rotations.round(2) + 0.0, axis=0, return_index=True)[1]]
    kpoints = 2 * np.pi * mesh.kpoints @ np.linalg.inv(cell).T
    phases = np.mean([np.cos(shifts @ r.T @ kpoints.T) @ mesh.weights for r in rotations], axis=0)
    periods = shifts[np.abs(phases) > _LEAST_PHASE]
    return distances(vectors, periods).min(axis=1, initial=np.inf) > _LEAST_RATIO * lengths
