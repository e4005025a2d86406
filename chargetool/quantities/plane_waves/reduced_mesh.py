"""The weights of k-points, and the symmetry that reduced them, for a file that holds neither."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.planewave import ListedWeights
from chargetool.model.symmetry import Symmetry
from chargetool.model.system import System
from chargetool.numerics.lattices import stars
from chargetool.numerics.lattices.images import plane_densities
from chargetool.quantities.crystal_symmetry import CrystalSymmetry, as_atom_maps, operations_within

# In bohr. The first is VASP's usual tolerance, with a margin. A looser one is tried only if the
# weights show that the run found more operations.
_TOLERANCES = (1e-3, 1e-2, 0.1)
_SAME_WEIGHT = 1e-3  # relative
_MOST_EQUAL = 8  # an odd mesh may have so many points of equal weight; more are a band path
_SHORTEST_PATH, _NO_VACUUM = 4, 12.0  # points; and bohr, of a cell that one k-point cannot sample
_IDENTITY = np.eye(3, dtype=int)[None]


@dataclass(frozen=True, eq=False)
class Sampling:
    weights: Array  # (k,) adding up to 1
    symmetry: Symmetry | None  # to average over
    time_reversal: bool  # whether each k also stands for -k
    whole: bool = False  # the points themselves are a whole mesh
    explained: bool = True  # the operations account for the listed weights


def sampling_of(
    kpoints: Array, listed: ListedWeights | None, system: System, labels: Array
) -> Sampling:
    """`kpoints` are fractional. Atoms with different `labels` (atoms,) are not equal."""
    if listed is None and _is_a_line(kpoints, system):
        raise _no_mesh(kpoints, listed)
    time_reversal = not stars.has_opposites(kpoints)
    plain = stars.images(kpoints, _IDENTITY, time_reversal)
    if stars.fill_a_mesh(plain):
        weights = _normalised(stars.star_sizes(plain))
        if listed is None or np.allclose(_normalised(listed.values), weights, _SAME_WEIGHT, 0):
            return Sampling(weights, None, time_reversal, stars.fill_a_mesh(kpoints[None]))

    attempts = []
    for tolerance in _TOLERANCES:
        crystal = operations_within(system, labels, tolerance)
        attempts.append(found := _by_operations(kpoints, listed, system, crystal, time_reversal))
        if found and found.explained:
            return found
    if attempts[0] is None:
        raise _no_mesh(kpoints, listed)
    return attempts[0]


def _is_a_line(kpoints: Array, system: System) -> bool:
    """From Gamma to the zone's face, a band path looks like the mesh of a wire. This is no wire."""
    assert system.cell is not None
    if len(kpoints) < _SHORTEST_PATH or np.linalg.matrix_rank(kpoints - kpoints[0], 1e-5) > 1:
        return False
    unsampled = np.ptp(kpoints, axis=0) < 1e-5
    return bool((unsampled & (1 / plane_densities(system.cell) < _NO_VACUUM)).any())


def _no_mesh(kpoints: Array, listed: ListedWeights | None) -> InputError:
    return InputError(
        f"its {len(kpoints)} k-points fill no mesh, as along a band path, "
        + ("and their weights are all equal" if listed else "and no file lists their weights"),
        "Use a run on a mesh, and keep its IBZKPT or OUTCAR beside the WAVECAR.",
    )


def _by_operations(
    kpoints: Array,
    listed: ListedWeights | None,
    system: System,
    crystal: CrystalSymmetry,
    time_reversal: bool,
) -> Sampling | None:
    """None if the weights cannot be known."""
    used = stars.reducing(kpoints, crystal.rotations, time_reversal)
    images = stars.images(kpoints, np.unique(crystal.rotations[used], axis=0), time_reversal)
    sizes = stars.star_sizes(images)
    # Equal weights that are listed must be the stars' too.
    by_stars = stars.fill_a_mesh(images) and (listed is None or not np.ptp(sizes))
    if len(kpoints) > 1 and not by_stars and not _tells_weights(listed):
        return None
    weights = sizes if listed is None else listed.values
    # A point cannot stand for more points than its star has; the lightest stands for one at least.
    explained = bool((weights / weights.min() <= sizes * (1 + _SAME_WEIGHT)).all())
    symmetry = as_atom_maps(system, crystal, used) if used.sum() > 1 else None
    return Sampling(_normalised(weights), symmetry, time_reversal, explained=explained)


def _tells_weights(listed: ListedWeights | None) -> bool:
    """A band path has equal weights, and an insulator's has the right number of electrons too."""
    if listed is None:
        return False
    equal = np.ptp(listed.values) <= _SAME_WEIGHT * listed.values.max()
    return not (equal and (listed.may_be_a_path or len(listed.values) > _MOST_EQUAL))


def _normalised(weights: Array) -> Array:
    return weights / weights.sum()
