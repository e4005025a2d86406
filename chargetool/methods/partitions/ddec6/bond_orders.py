"""DDEC6 bond orders (Manz, RSC Adv. 7, 45552), from each atom's spherical mean density and spin.

E_AB = 2 * integral of rho x        the contact exchange; `exchange_integrals` defines x
O_AB = 20/3 * integral of rho x^2
S_A  = sum of E_AB                  over every partner B of A, each image by itself
C_A  = S_A^2 / sum of E_AB^2        a coordination number
L_AB = [1 - tanh^2((C_A + C_B - 2) / 26)] min(O_AB + E_AB^2 / 6, E_AB)
k_A  = (N_A - S_A / 2) / sum of L_AB, between 0 and 1; N_A counts the core's electrons too

bond order = E_AB + L_AB min(k_A, k_B)
"""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.contacts import contact_table, summed_by_pair
from chargetool.methods.partitions.ddec6.shells import on_bins
from chargetool.methods.partitions.stockholder import Divider
from chargetool.model.result import Table
from chargetool.model.system import System
from chargetool.numerics.cells.exchange_integrals import Block, ExchangeIntegrals
from chargetool.numerics.lattices.contacts import Contacts
from chargetool.quantities.atoms.shells import SHELL_WIDTH, VOLUMES

# The method's own constants, which the paper calls K1, K2 and K3.
_SECOND_ORDER, _SQUARE_SHARE, _COORDINATION_SCALE = 20 / 3, 1 / 6, 26.0

_LEAST_DENSITY, _LEAST_DIVISOR = 1e-16, 1e-20
_TAIL = 1e-4  # electrons beyond an atom's reach; 1e-3 would move a sum by 0.004
_LEAST_LISTED = 0.001


def bond_orders(
    divider: Divider, mean_density: Array, mean_spin: Array | None, charges: Array
) -> tuple[Contacts, Array]:
    """For the atoms' means (atoms, shells) of their own density and spin."""
    system = divider.system
    pairs, (first, second) = _integrals(divider, mean_density, mean_spin)
    exchange, second_order = np.maximum(2 * first, 0), np.maximum(_SECOND_ORDER * second, 0)

    total = by_atom(pairs, exchange, len(system))
    coordination = total**2 / np.maximum(by_atom(pairs, exchange**2, len(system)), _LEAST_DIVISOR)
    crowding = np.tanh((coordination[pairs.i] + coordination[pairs.j] - 2) / _COORDINATION_SCALE)
    further = (1 - crowding**2) * np.minimum(second_order + _SQUARE_SHARE * exchange**2, exchange)
    unshared = system.nuclear_charges - charges - total / 2
    k = np.clip(unshared / np.maximum(by_atom(pairs, further, len(system)), _LEAST_DIVISOR), 0, 1)
    return pairs, exchange + further * np.minimum(k[pairs.i], k[pairs.j])


def by_atom(pairs: Contacts, values: Array, atoms: int) -> Array:
    """(atoms,): sums over each one's partners. Its own image is a partner on both sides."""
    return np.bincount(pairs.i, values, atoms) + np.bincount(pairs.j, values, atoms)


def bond_tables(
    system: System, pairs: Contacts, orders: Array, spins: list[Array]
) -> dict[str, Table]:
    """The tables "contacts" and "bonds". The sums include the contacts too weak to be listed."""
    listed = orders >= _LEAST_LISTED
    both_ways = orders * np.where(pairs.i == pairs.j, 2, 1)
    bonds = summed_by_pair(pairs, {"bond_order": both_ways})
    return {
        "contacts": contact_table(
            system, pairs[listed], {"bond_order": orders[listed]}, orders[listed], spins
        ),
        "bonds": {name: v[bonds["bond_order"] >= _LEAST_LISTED] for name, v in bonds.items()},
    }


def _integrals(
    divider: Divider, mean_density: Array, mean_spin: Array | None
) -> tuple[Contacts, Array]:
    system, samples, radii = divider.system, divider.paired.samples, divider.pairs.radii
    density = np.maximum(mean_density, _LEAST_DENSITY)
    tables = [on_bins(density, radii)]
    if mean_spin is not None:
        polarisation = np.clip(mean_spin / density, -1, 1)
        tables.append(tables[0] * on_bins(polarisation, radii, logarithmic=False))
    onwards = np.cumsum((density * VOLUMES)[:, ::-1], axis=1)
    reach = SHELL_WIDTH * (onwards >= _TAIL).sum(axis=1) * ~system.ghosts
    block_count, indices_of = samples.blocks()

    def block_at(index: int) -> Block:
        indices = indices_of(index)
        weights = np.broadcast_to(divider.weights, divider.density.shape)[indices]
        return samples.positions(indices), divider.density[indices] * weights

    integrals = ExchangeIntegrals(
        system.positions, system.cell, np.array(tables), divider.pairs.width, reach
    )
    return integrals.summed(block_at, block_count)
