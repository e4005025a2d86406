"""Populations in any orbital basis, summed by atom, shell and bond."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError, require_choice
from chargetool.methods.populations.orbital_sums import OrbitalSums, orbital_sums
from chargetool.methods.populations.orbital_symmetry import (
    averaged_gross,
    orbital_maps,
    rotated_gross,
)
from chargetool.methods.populations.pairs import NEGLIGIBLE, listed_pairs
from chargetool.methods.populations.state_choice import StateChoice
from chargetool.methods.populations.states import state_tables
from chargetool.methods.results import component_columns
from chargetool.model.notes import Notes
from chargetool.model.orbitals import NOSYM, KPointChoice, LocalOrbitals, Matrix, OrbitalList
from chargetool.model.result import Table
from chargetool.model.run import Run
from chargetool.numerics.algebra import matrices as mx
from chargetool.quantities.orbitals.bases import OrbitalBasis


@dataclass(frozen=True)
class Detail:
    """What is wanted besides populations by atom."""

    by: str = "atom"
    bonds: bool = False
    orbital_pairs: bool = False
    states: StateChoice | None = None
    kpoint: KPointChoice = None
    fragment_orbitals: Sequence[Run] = ()

    def __post_init__(self) -> None:
        require_choice("--by", self.by, ("atom", "shell", "orbital"))
        if self.kpoint is not None and self.states is None:
            raise OptionError("--kpoint only chooses where --states looks", "Give both.")


def population_tables(
    local: LocalOrbitals, basis: OrbitalBasis, detail: Detail, notes: Notes
) -> tuple[Table, dict[str, Table]]:
    """The columns of the atom table, and the further tables that `detail` asks for."""
    _require_possible(local, basis, detail)
    orbitals, atoms = basis.orbitals, len(local.system)
    bond_orders = detail.bonds and "bond_order" not in local.refusals
    if detail.bonds and not bond_orders:
        notes.warnings.append("No bond orders: {}. {}".format(*local.refusals["bond_order"]))
    rotate = local.symmetry is not None and detail.by == "orbital"
    sums = orbital_sums(local, basis, bond_orders=bond_orders, whole=rotate)
    _note_own_mesh(sums.own_mesh, notes)
    notes.settings["by"] = detail.by

    gross = rotated_gross(local, sums.whole) if rotate else averaged_gross(local, sums.gross)
    columns = _group_columns(local, gross, sums.products, orbitals.atom, atoms)
    tables = {}
    if detail.by == "shell":
        atom, l, shell = orbitals.shells()
        by_shell = _group_columns(local, gross, sums.products, shell, len(atom))
        tables["shells"] = {"atom": atom + 1, "l": l} | by_shell
    elif detail.by == "orbital":
        tables["orbitals"] = _orbital_table(orbitals, gross, None if rotate else sums.products)
    if detail.bonds:
        tables["bonds"] = _bond_table(local, orbitals, sums)
    if detail.orbital_pairs:
        tables["orbital_pairs"] = _orbital_pair_table(orbitals, sums.products)
    if detail.states is not None:
        tables |= state_tables(
            local, basis, detail.states, detail.kpoint, notes, by=detail.by, bonds=detail.bonds
        )
    return columns, tables


def _require_possible(local: LocalOrbitals, basis: OrbitalBasis, detail: Detail) -> None:
    """Refuse, before any work, a table that would stay empty."""
    if (detail.by == "orbital" or detail.orbital_pairs) and "orbitals" in local.refusals:
        raise InputError(*local.refusals["orbitals"])
    if detail.bonds and basis.orthonormal and "bond_order" in local.refusals:
        raise InputError(*local.refusals["bond_order"])
    if detail.by == "shell":
        basis.orbitals.shells()  # raises if the angular momenta are unknown
    if detail.orbital_pairs and local.symmetry is not None:
        raise InputError("pairs of orbitals cannot be had from a symmetry-reduced run", NOSYM)


def _note_own_mesh(counts: list[int] | None, notes: Notes) -> None:
    if counts is None:
        return
    notes.settings["kpts"] = counts
    if max(counts) > 1:
        notes.remarks.append(
            "The stored density matrix ends at the orbitals' range, which leaves Lowdin "
            "populations uncertain by a few 0.001 e, and bond orders by more."
        )


def _group_columns(
    local: LocalOrbitals, gross: Array, products: Matrix, group: Array, count: int
) -> Table:
    """Gross and net populations of `count` groups. `group` is each orbital's: its atom or shell."""
    columns = component_columns(mx.group_sums(gross, group, count))
    if products is not None:
        net = mx.block_sums(products, group, count).diagonal()
        if local.symmetry is not None:  # a group is sent where its first orbital is
            present, first = np.unique(group, return_index=True)
            net = net.copy()
            net[present] = net[group[orbital_maps(local)[:, first]]].mean(axis=0)
        columns["net_population"] = net
    return columns


def _orbital_table(orbitals: OrbitalList, gross: Array, products: Matrix) -> Table:
    table = {"atom": orbitals.atom + 1, "label": np.array(orbitals.labels)}
    table |= component_columns(gross)
    return table if products is None else table | {"net_population": products.diagonal()}


def _bond_table(local: LocalOrbitals, orbitals: OrbitalList, sums: OrbitalSums) -> Table:
    matrices = {}  # (atoms, atoms) each
    if sums.products is not None:
        halves = mx.block_sums(sums.products, orbitals.atom, len(local.system))
        matrices["overlap_population"] = halves + halves.T
    if sums.bond_orders is not None:
        matrices["bond_order"] = sums.bond_orders
    if local.symmetry is not None:
        maps = local.symmetry.atom_maps
        for name, matrix in matrices.items():
            matrices[name] = sum(matrix[np.ix_(image, image)] for image in maps) / len(maps)
    i, j = listed_pairs(list(matrices.values()))
    return {"i": i + 1, "j": j + 1} | {name: mx.elements(m, i, j) for name, m in matrices.items()}


def _orbital_pair_table(orbitals: OrbitalList, products: Matrix) -> Table:
    both = products + products.T
    i, j = mx.upper_pairs([both], NEGLIGIBLE)
    atom, labels = orbitals.atom + 1, np.array(orbitals.labels)
    return {
        "i": i + 1,
        "j": j + 1,
        "atom_i": atom[i],
        "label_i": labels[i],
        "atom_j": atom[j],
        "label_j": labels[j],
        "overlap_population": mx.elements(both, i, j),
    }
