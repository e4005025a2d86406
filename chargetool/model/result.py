"""What every method returns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.notes import Check
from chargetool.model.points import Points
from chargetool.model.system import System

Table = dict[str, Array]  # columns of equal length; `energy.xc` nests in JSON

# The saved form, which reports write and `read_result` reads back.
SCHEMA_VERSION = 1
MOST_SCATTER = 0.05  # e, between the charges of one site's atoms
_MAGNETIC = 0.5  # the spin from which an atom's sign counts


def are_opposed(spins: Array) -> bool:
    """Whether an element's atoms are magnetic in both signs. It is then shown as two."""
    return bool(min(spins.max(), -spins.min()) > _MAGNETIC)


def leaves(row: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A nested row's values under dotted names."""
    for key, value in row.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


@dataclass(frozen=True)
class Brief:
    """What the table and the plot leave to `--verbose`. JSON and CSV hold everything."""

    hidden: frozenset[str] = frozenset()  # tables, columns, and keys of the summary
    remarks: tuple[str, ...] | None = None  # in place of the result's own
    any_order: bool = False  # nobody chose the order of the compared schemes


@dataclass(frozen=True, eq=False)
class Curves:
    values: Array  # (spins, curves, energies), for each hartree
    integrals: Array  # the same shape: running, from below all states


@dataclass(frozen=True, eq=False)
class EveryCurve:
    """Those of each contact and orbital, which are too many for a table. Keys are as "cohp"."""

    energies: Array  # from the Fermi level
    by_contact: dict[str, Curves]  # in the order of the table of contacts
    integrals: dict[str, Array]  # (spins, contacts), by the occupations
    orbitals: Array  # (orbitals, 4): the atom from 0, n, l and m
    by_orbital: Array  # (spins, orbitals, energies) densities of states
    total_density: Curves
    mulliken_populations: Array  # (atoms,)


@dataclass(frozen=True, eq=False)
class Result:
    """Numbers in atomic units; reports convert lengths and dipoles.

    `tables` holds "atoms" and whichever others were asked for. Columns are named like the JSON
    keys, and atoms in them are numbered from 1. NaN marks a value that a row lacks.
    """

    method: str
    inputs: tuple[str, ...]
    system: System
    tables: dict[str, Table]
    summary: dict[str, Any]
    settings: dict[str, Any]
    checks: tuple[Check, ...] = ()
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    samples: Table = field(default_factory=dict)  # "given" and "fitted" values of a fit, for plots
    title: str = ""  # "Löwdin charges"
    description: str = ""  # what was read, and how it was treated
    references: tuple[str, ...] = ()  # the papers to cite
    points: tuple[Points, ...] = ()  # of a fit with `keep_points`, one set for each geometry
    total_charge: float | None = None  # of the system, where it is known
    side_remarks: frozenset[str] = frozenset()  # those of `remarks` that are not on charges
    decimals: int = 4  # of the charges: those that the scheme can vouch for
    brief: Brief = field(default_factory=Brief)
    main_table: str = "atoms"  # which a CSV file holds by default
    every_curve: EveryCurve | None = None  # of `cohp` with `keep_curves`

    @property
    def passed(self) -> bool:
        """Whether every check holds."""
        return all(check.passed for check in self.checks)

    @property
    def populations(self) -> Array:
        return self._atom_column("population")

    @property
    def charges(self) -> Array:
        return self._atom_column("charge")

    def _atom_column(self, name: str) -> Array:
        if any(column.startswith("charges.") for column in self.tables["atoms"]):
            raise InputError(
                f"a comparison has no single {name} by atom",
                "Choose one scheme.",
                ", ".join(self.inputs) or None,
            )
        if name not in self.tables["atoms"]:
            raise InputError(
                f"this {self.method} result has no {name} by atom",
                "" if self.system.valence_known else "Give the core charges with --valence.",
                ", ".join(self.inputs) or None,
            )
        return self.tables["atoms"][name]
