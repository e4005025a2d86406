"""Mulliken and Lowdin populations by atom, shell, orbital, bond and state."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError, require_choice
from chargetool.methods.populations.fragment_orbitals import fragment_orbital_tables
from chargetool.methods.populations.orbital_sums import OrbitalSums, orbital_sums
from chargetool.methods.populations.orbital_symmetry import (
    averaged_gross,
    orbital_maps,
    rotated_gross,
)
from chargetool.methods.populations.states import StateChoice, state_tables
from chargetool.methods.results import Fragments, component_columns, make_result
from chargetool.model.notes import Notes
from chargetool.model.orbitals import NOSYM, KPointChoice, LocalOrbitals, Matrix
from chargetool.model.result import Result, Table
from chargetool.model.run import Run
from chargetool.numerics.algebra import matrices as mx
from chargetool.quantities import valence as cores
from chargetool.quantities.orbitals.local import local_orbitals

_ALL_PAIRS_UP_TO = 200  # atoms
_NEGLIGIBLE = 1e-8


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


def mulliken(
    run: Run,
    *,
    by: str = "atom",
    bonds: bool = False,
    orbital_pairs: bool = False,
    states: str | Iterable[int] | None = None,
    kpoint: KPointChoice = None,
    valence: cores.ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
    fragment_orbitals: Sequence[Run] = (),
) -> Result:
    """Mulliken populations, diag(P S). The arguments are the options of `chargetool mulliken`."""
    detail = Detail(by, bonds, orbital_pairs, states, kpoint, fragment_orbitals)
    return _populations("mulliken", run, detail, valence, charge, fragments)


def lowdin(
    run: Run,
    *,
    by: str = "atom",
    bonds: bool = False,
    states: str | Iterable[int] | None = None,
    kpoint: KPointChoice = None,
    valence: cores.ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
) -> Result:
    """Lowdin populations, diag(S^1/2 P S^1/2), with the options of `chargetool lowdin`."""
    detail = Detail(by, bonds, False, states, kpoint)
    return _populations("lowdin", run, detail, valence, charge, fragments)


def _populations(
    method: str,
    run: Run,
    detail: Detail,
    valence: cores.ByAtom | None,
    charge: float | None,
    fragments: Fragments | None,
) -> Result:
    with run.blamed():
        local = cores.matching_charge(local_orbitals(run, method == "mulliken"), valence, charge)
        notes = local.notes.copy()
        if method == "lowdin" and local.orbitals.cartesian:
            notes.warnings.append(
                "Lowdin populations over Cartesian d or f functions change when the molecule is "
                "rotated. Use pure functions, or compare only within one orientation."
            )
        system = cores.with_user_values(local.system, valence, charge)
        columns, tables = population_tables(local, method, detail, notes)
        if parts := detail.fragment_orbitals:
            tables |= fragment_orbital_tables(run, parts, tables.get("states"), notes)

        electrons = float(columns["population"].sum())
        count = electrons if local.electrons is None else local.electrons
        summary = {}
        if local.projected:
            summary["spilling"] = _spilling(electrons, count, notes)
        elif local.electrons is not None:
            if abs(electrons - count) > 0.01 + 0.002 * count:
                raise InputError(
                    f"the populations add up to {electrons:.4f}, but the run has {count:.4f} "
                    "electrons: density and overlap do not match",
                    "Check that the files are whole and come from one run and one geometry.",
                )
            advice = "The files may belong to different runs or geometries."
            tolerance = local.precision * max(abs(count), 10.0)
            notes.check("population sum", electrons, count, tolerance, advice)
        system = cores.settle_count(system, count, local.precision, notes, local.open_ended)
        return make_result(method, run, system, columns, notes, fragments, tables, summary)


def require_input(run: Run, method: str) -> None:
    local_orbitals(run, method == "mulliken")


def _spilling(projected: float, electrons: float, notes: Notes) -> float:
    spilling = 1 - projected / electrons
    notes.remarks.append(
        f"{electrons - projected:.4f} electrons lie outside the atomic orbitals, so the charges "
        "add up to that much more than the total charge."
    )
    advice = "The pseudopotentials' orbitals describe these states poorly."
    notes.check("spilling", spilling, 0.1, 0.1 + 1e-4, advice, unit="", bound="at_most")
    return spilling


def population_tables(
    local: LocalOrbitals, method: str, detail: Detail, notes: Notes
) -> tuple[Table, dict[str, Table]]:
    """The columns of the atom table, and the further tables that `detail` asks for."""
    _require_possible(local, method, detail)
    orbitals, symmetry, count = local.orbitals, local.symmetry, len(local.system)
    orders = detail.bonds and "bond_order" not in local.refusals
    if detail.bonds and not orders:
        notes.warnings.append("No bond orders: {}. {}".format(*local.refusals["bond_order"]))
    rotate = symmetry is not None and detail.by == "orbital"
    sums = orbital_sums(local, method == "lowdin", bond_orders=orders, whole=rotate)
    notes.settings |= sums.settings | {"by": detail.by}
    if max(sums.settings.get("kpts", [1])) > 1:
        notes.remarks.append(
            "The stored density matrix ends at the orbitals' range, which leaves Lowdin "
            "populations uncertain by a few 0.001 e, and bond orders by more."
        )

    gross = rotated_gross(local, sums.whole) if rotate else averaged_gross(local, sums.gross)
    columns = _group_columns(local, gross, sums.products, orbitals.atom, count)
    tables = {}
    if detail.by == "shell":
        atom, l, group = orbitals.shells()
        shells = _group_columns(local, gross, sums.products, group, len(atom))
        tables["shells"] = {"atom": atom + 1, "l": l} | shells
    elif detail.by == "orbital":
        table = {"atom": orbitals.atom + 1, "label": np.array(orbitals.labels)}
        tables["orbitals"] = table | component_columns(gross)
        if sums.products is not None and symmetry is None:
            tables["orbitals"]["net_population"] = sums.products.diagonal()
    if detail.bonds:
        tables["bonds"] = _bond_table(local, sums)
    if detail.orbital_pairs:
        tables["orbital_pairs"] = _orbital_pair_table(local, sums.products)
    if detail.states is not None:
        tables |= state_tables(
            local, method == "lowdin", detail.states, detail.kpoint, detail.by, detail.bonds, notes
        )
    return columns, tables


def _require_possible(local: LocalOrbitals, method: str, detail: Detail) -> None:
    wanted = ["orbitals"] * (detail.by == "orbital" or detail.orbital_pairs)
    wanted += ["bond_order"] * (detail.bonds and method == "lowdin")
    for output in wanted:
        if output in local.refusals:
            raise InputError(*local.refusals[output])
    if detail.by == "shell":
        local.orbitals.shells()
    if detail.orbital_pairs and local.symmetry is not None:
        raise InputError("pairs of orbitals cannot be had from a symmetry-reduced run", NOSYM)


def _group_columns(
    local: LocalOrbitals, gross: Array, products: Matrix, group: Array, count: int
) -> Table:
    columns = component_columns(mx.group_sums(gross, group, count))
    if products is not None:
        net = mx.block_sums(products, group, count).diagonal()
        if local.symmetry is not None:
            present, first = np.unique(group, return_index=True)
            net = net.copy()
            net[present] = net[group[orbital_maps(local)[:, first]]].mean(axis=0)
        columns["net_population"] = net
    return columns


def _bond_table(local: LocalOrbitals, sums: OrbitalSums) -> Table:
    count = len(local.system)
    matrices = {}
    if sums.products is not None:
        halves = mx.block_sums(sums.products, local.orbitals.atom, count)
        matrices["overlap_population"] = halves + halves.T
    if sums.bond_orders is not None:
        matrices["bond_order"] = sums.bond_orders
    if local.symmetry is not None:
        maps = local.symmetry.atom_maps
        for name, matrix in matrices.items():
            matrices[name] = sum(matrix[np.ix_(image, image)] for image in maps) / len(maps)
    threshold = None if count <= _ALL_PAIRS_UP_TO else _NEGLIGIBLE
    i, j = mx.upper_pairs(list(matrices.values()), threshold)
    return {"i": i + 1, "j": j + 1} | {name: mx.elements(m, i, j) for name, m in matrices.items()}


def _orbital_pair_table(local: LocalOrbitals, products: Matrix) -> Table:
    both = products + products.T
    i, j = mx.upper_pairs([both], _NEGLIGIBLE)
    atom, labels = local.orbitals.atom + 1, np.array(local.orbitals.labels)
    return {
        "i": i + 1,
        "j": j + 1,
        "atom_i": atom[i],
        "label_i": labels[i],
        "atom_j": atom[j],
        "label_j": labels[j],
        "overlap_population": mx.elements(both, i, j),
    }
