"""A Lewis structure from a geometry with all its hydrogens, for file formats that need one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from ase.data import covalent_radii

from chargetool.arrays import Array
from chargetool.model.system import System
from chargetool.units import BOHR

# In sums of covalent radii: from here on a bond is single. Force fields stretch an onium's double
# bond further, which is allowed at a cost, on the scale of the states below.
_SINGLE, _SINGLE_BESIDE_OTHERS, _STRETCHED = 0.99, 1.03, 1.5

# By element: valence, formal charge, and how unusual that state is.
_HALOGEN = ((1, 0, 0), (0, -1, 1), (3, 0, 2), (5, 0, 2), (7, 0, 2))
_CHALCOGEN = ((2, 0, 0), (1, -1, 4), (3, 1, 6), (4, 0, 1), (6, 0, 1.5))
_AS_IN_PF6 = (6, -1, 3)  # only with six neighbours; a phosphate's charge lies on its oxygens
_STATES: dict[str, tuple[tuple[int, int, float], ...]] = {
    "H": ((1, 0, 0),),
    "B": ((3, 0, 0), (4, -1, 3)),
    "C": ((4, 0, 0), (3, -1, 8), (3, 1, 8)),
    "N": ((3, 0, 0), (4, 1, 3), (2, -1, 5)),
    "O": ((2, 0, 0), (1, -1, 3), (3, 1, 6)),
    "F": _HALOGEN[:2],
    "Si": ((4, 0, 0),),
    "P": ((3, 0, 0), (5, 0, 1), (4, 1, 4), _AS_IN_PF6),
    **dict.fromkeys(("S", "Se"), _CHALCOGEN),
    **dict.fromkeys(("Cl", "Br", "I"), _HALOGEN),
}


@dataclass(frozen=True, eq=False)
class Lewis:
    bonds: Array  # (bonds, 2), lower atom first
    orders: Array  # (bonds,) 1, 2 or 3; 0 where they cannot be told
    aromatic: Array  # (bonds,) bool: in a six-membered ring of alternating bonds


def lewis_structure(system: System, charges: Array) -> Lewis:
    """`charges` add up to the total charge, and tell that of each molecule."""
    from scipy.sparse import coo_array, csgraph

    i, j = system.bonds()
    bonds = np.unique(np.column_stack([i, j])[i < j], axis=0)
    graph = coo_array((np.ones(len(i)), (i, j)), shape=(len(system),) * 2)
    _, molecule = csgraph.connected_components(graph, directed=False)
    symbols, degree = np.array(system.symbols), np.bincount(bonds.ravel(), minlength=len(system))
    usual = np.array([_STATES.get(symbol, [[-1]])[0][0] for symbol in symbols])
    vectors = np.diff(system.positions[bonds], axis=1)[:, 0]
    if system.cell is not None:
        vectors -= np.rint(vectors @ np.linalg.inv(system.cell)) @ system.cell
    lengths = np.linalg.norm(vectors, axis=1) * BOHR / covalent_radii[system.numbers[bonds]].sum(1)

    orders = np.ones(len(bonds), int)
    for label in np.unique(molecule[(degree != usual) & (degree > 0)]):
        atoms, own = np.flatnonzero(molecule == label), molecule[bonds[:, 0]] == label
        pairs, found = np.searchsorted(atoms, bonds[own]), None
        if usual[atoms].min() > 0:
            found = _solve(symbols[atoms], pairs, lengths[own], round(float(charges[atoms].sum())))
        if found is None:  # a radical or a metal: only a saturated atom's bonds are certain
            ends = bonds[own]
            found = (degree == usual)[ends].any(axis=1) & (usual[ends] > 0).all(axis=1)
        orders[own] = found
    # Tripos has aromatic types for C and N alone, so pyrylium keeps its single and double bonds.
    may_be_aromatic = (degree <= 3) & np.isin(symbols, ("C", "N"))
    return Lewis(bonds, orders, _aromatic(bonds, orders, may_be_aromatic))


def _solve(symbols: Array, bonds: Array, lengths: Array, charge: int) -> Array | None:
    """The least unusual states whose valences the bonds can fill; short bonds take the orders."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import lil_array

    count, first = len(symbols), len(bonds)
    degree = np.bincount(bonds.ravel(), minlength=count)
    states = [
        (atom, *state)
        for atom, symbol in enumerate(symbols)
        for state in _STATES[symbol]
        if state != _AS_IN_PF6 or degree[atom] == 6
    ]
    rows = lil_array((2 * count + 1, first + len(states)))  # valences, one state each, the charge
    for column, ends in enumerate(bonds):
        rows[ends, [column, column]] = 1
    for column, (atom, valence, formal, _) in enumerate(states, first):
        rows[[atom, count + atom, 2 * count], [column] * 3] = -valence, 1, formal
    targets = np.concatenate([np.zeros(count), np.ones(count), [charge]])
    between_carbons = (symbols[bonds] == "C").all(axis=1)
    stretched = (lengths >= _SINGLE) & (lengths < _SINGLE_BESIDE_OTHERS) & ~between_carbons
    most = np.where(lengths < _SINGLE, 3, np.where(stretched, 2, 1))
    highest = np.append(most, np.ones(len(states)))
    matrix = rows.tocsc()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    solved = milp(
        np.append(lengths - 1 + _STRETCHED * stretched, [state[3] for state in states]),
        constraints=LinearConstraint(matrix, targets, targets),
        integrality=np.ones(len(highest)),
        bounds=Bounds(1.0 * (np.arange(len(highest)) < first), highest),
        options={"time_limit": 20},
    )
    return np.rint(solved.x[:first]).astype(int) if solved.success else None


def _aromatic(bonds: Array, orders: Array, eligible: Array) -> Array:
    """Six-rings in which every atom's one double bond lies in this ring or in a fused such ring."""
    partner = {a: b for pair in bonds[orders == 2].tolist() for a, b in (pair, pair[::-1])}
    neighbours: dict[int, list[int]] = {atom: [] for atom in partner if eligible[atom]}
    for a, b in bonds.tolist():
        if a in neighbours and b in neighbours:
            neighbours[a].append(b)
            neighbours[b].append(a)
    paths = [[atom] for atom in neighbours]
    for _ in range(5):
        paths = [[*p, n] for p in paths for n in neighbours[p[-1]] if n > p[0] and n not in p]
    rings = [path for path in paths if path[0] in neighbours[path[-1]]]
    while True:
        edges = {frozenset(pair) for ring in rings for pair in zip(ring, ring[1:] + ring[:1])}
        kept = [r for r in rings if all(frozenset((a, partner[a])) in edges for a in r)]
        if len(kept) == len(rings):
            return np.array([frozenset(pair) in edges for pair in bonds.tolist()], bool)
        rings = kept
