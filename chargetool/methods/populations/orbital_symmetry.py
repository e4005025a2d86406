"""Populations summed over reduced k-points, made those of the whole mesh."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.model.orbitals import LocalOrbitals
from chargetool.numerics.atoms.harmonics import condon_shortley, rotation_matrices


def orbital_maps(local: LocalOrbitals) -> Array:
    """(operations, orbitals): the same orbital on the atom that each operation leads to."""
    assert local.symmetry is not None
    atom = local.orbitals.atom
    first = np.searchsorted(atom, np.arange(len(local.system)))
    return first[local.symmetry.atom_maps[:, atom]] + np.arange(len(atom)) - first[atom]


def averaged_gross(local: LocalOrbitals, gross: Array) -> Array:
    """Averaged over equivalent atoms without turning the orbitals: right for whole shells."""
    if local.symmetry is None:
        return gross
    return _averaged_components(local, gross[:, orbital_maps(local)])


def rotated_gross(local: LocalOrbitals, whole: Array) -> Array:
    """The diagonal of D^T M D on each shell, averaged over the operations."""
    assert local.symmetry is not None and local.orbitals.l is not None
    maps = orbital_maps(local)
    turned = np.zeros((len(whole), *maps.shape))
    for l in np.unique(local.orbitals.l).tolist():
        sign = condon_shortley(l)
        d = rotation_matrices(l, local.symmetry.rotations) * sign * sign[:, None]
        shells = np.flatnonzero(local.orbitals.l == l).reshape(-1, 2 * l + 1)
        target = maps[:, shells]  # (operations, shells, m)
        blocks = whole[:, target[..., :, None], target[..., None, :]]
        turned[:, :, shells] = np.einsum("oam,cosab,obm->cosm", d, blocks, d)
    return _averaged_components(local, turned)


def _averaged_components(local: LocalOrbitals, by_operation: Array) -> Array:
    """(components, operations, orbitals) to (components, orbitals), turning spins back."""
    assert local.symmetry is not None
    rotations = local.symmetry.spin_rotations(len(by_operation) - 1)
    spin = np.einsum("oji,jom->im", rotations, by_operation[1:]) / len(rotations)
    return np.concatenate([by_operation[:1].mean(axis=1), spin])
