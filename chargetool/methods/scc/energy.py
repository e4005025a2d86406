"""The energy of SCC-DFTB and its gradient (Elstner et al., Phys. Rev. B 58, 7260).

E = tr(P H0) + dq gamma dq / 2 + E_rep
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.scc.loop import SelfConsistent
from chargetool.methods.scc.two_centre_model import TwoCentreModel
from chargetool.model.orbitals import Channel, density_components
from chargetool.numerics.algebra.occupations import entropy
from chargetool.numerics.tight_binding.gamma import gamma_gradient


def energy_terms(
    found: SelfConsistent, gamma: Array, tables: TwoCentreModel | None, kt: float
) -> dict[str, float]:
    """The terms, their total, and the free energy E - T S."""
    band = sum(
        k.weight * np.vdot(density_components([channel])[0], k.h0).real
        for k, channel in zip(found.kpoints, found.channels)
    )
    energy = {"h0": float(band), "second_order": float(found.excess @ gamma @ found.excess) / 2}
    if tables is not None:
        energy["repulsive"], _ = tables.repulsion
    energy["total"] = sum(energy.values())
    filling = np.array([channel.occupations for channel in found.channels]) / 2
    weights = 2 * np.array([k.weight for k in found.kpoints])
    energy["free"] = energy["total"] - kt * entropy(filling, weights)
    return energy


def atomic_forces(found: SelfConsistent, tables: TwoCentreModel, hubbard: Array) -> Array:
    """(atoms, 3): minus the gradient of the free energy, in hartree/bohr."""
    system, (_, of_repulsion) = found.orbitals.system, tables.repulsion
    of_matrices = tables.gradient(_force_weights(found))
    of_gamma = gamma_gradient(system.positions, system.cell, hubbard, found.excess)
    return -(of_repulsion + of_matrices + of_gamma)


def _force_weights(found: SelfConsistent) -> Iterator[tuple[Array, list[Array]]]:
    """By k-point, what multiplies dH0 and dS: P, and P (v_A + v_B) / 2 - W.

    W is the density matrix with each state weighted by its energy.
    """

    def density(channel: Channel, weights: Array) -> Array:
        return density_components([replace(channel, occupations=weights)])[0]

    shifts = found.potential[found.orbitals.orbitals.atom]
    for k, channel in zip(found.kpoints, found.channels):
        assert channel.energies is not None
        occupations = k.weight * channel.occupations
        p, w = density(channel, occupations), density(channel, occupations * channel.energies)
        yield k.fractional, [p, p * (shifts + shifts[:, None]) / 2 - w]
