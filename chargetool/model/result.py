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
from chargetool.units import BOHR, DEBYE_PER_AU

Table = dict[str, Array]  # columns of equal length; `energy.xc` nests in JSON

# The saved form, which reports write and `read_result` reads back.
SCHEMA_VERSION = 1


@dataclass(frozen=True)
class Column:
    """What a report must know of a column, or of a key in the summary."""

    unit: str = ""  # as saved; "hartree" follows --energy-unit
    decimals: int | None = 4  # None: as many as it has
    factor: float = 1.0  # from atomic units
    additive: bool = False  # sums over atoms mean something


_ENERGY = Column("hartree", additive=True)
COLUMNS = {
    "position": Column("angstrom", factor=BOHR),
    "valence": Column(decimals=None, additive=True),
    **dict.fromkeys(("population", "charge", "spin", "moment"), Column(additive=True)),
    **dict.fromkeys(("charges", "hirshfeld_charge"), Column(additive=True)),
    **dict.fromkeys(("valence_width", "surface_distance"), Column("angstrom", factor=BOHR)),
    **dict.fromkeys(("volume", "vacuum_volume"), Column("angstrom^3", 3, BOHR**3, additive=True)),
    "force": Column("hartree/bohr", 6, additive=True),
    "dipole": Column("debye", factor=DEBYE_PER_AU),
    "rms": Column("hartree/e", 6),
    **dict.fromkeys(("energy", "difference", "program_energy", "remainder", "smearing"), _ENERGY),
}
FROM_ATOMIC_UNITS = {name: column.factor for name, column in COLUMNS.items() if column.factor != 1}


def column_of(name: str) -> Column:
    """`energy.xc` is a column of the kind `energy`."""
    return COLUMNS.get(name.partition(".")[0], Column())


def leaves(row: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A nested row's values under dotted names."""
    for key, value in row.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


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
        if self.method == "compare":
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
