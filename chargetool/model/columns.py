"""The columns of results, each declared once for every report and for reading results back.

A column that is not listed is a plain number with its name as its heading.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

from chargetool.arrays import Array
from chargetool.units import BOHR, DEBYE_PER_AU


@dataclass(frozen=True)
class Column:
    """What a report must know of a column, or of a key in the summary."""

    unit: str = ""  # as saved; "hartree" follows --energy-unit
    factor: float = 1.0  # from atomic units to that unit
    unit_key: str = ""  # its name under "units" in JSON, if that is not the column's
    kind: Literal["number", "vector", "text", "weights", "index"] = "number"
    additive: bool = False  # sums over atoms mean something: totals, and fragments

    # In the terminal:
    heading: str = ""  # if it is not the name
    decimals: int | None = 4  # None: as many as it has
    in_electrons: bool = False  # it has no more decimals than the scheme can vouch for
    apart: str = ""  # the title of a table of its own
    never_averaged: bool = False  # over a site or an element: it was asked for atom by atom
    key: bool = False  # it tells the rows apart, and is repeated where a table continues
    minor: bool = False  # beside a charge it is dropped, if room is short
    yielding: bool = False  # it gives up decimals, if room is short
    least_shown: float | None = None  # weaker rows are left to JSON and CSV
    weights_of: str = ""  # for weights: the table whose rows they belong to


_ENERGY = Column("hartree", unit_key="energy", additive=True, yielding=True, never_averaged=True)
_LEVEL = Column("hartree", unit_key="energy", decimals=3)
_ELECTRONS = Column(additive=True, in_electrons=True)
_BY_SCHEME = replace(_ELECTRONS, yielding=True)
_VOLUME = Column("angstrom^3", BOHR**3, unit_key="volume", decimals=2, additive=True)
_INDEX = Column(kind="index", key=True)

COLUMNS = {
    # Which row it is.
    **dict.fromkeys(("atom", "fragment", "l", "state", "i", "j"), _INDEX),
    "symbol": Column(kind="text", key=True, heading="element"),
    "name": Column(kind="text", key=True),
    "label": Column(kind="text", key=True),
    "spin_channel": Column(kind="text", key=True, heading="spin"),
    "quantity": Column(kind="text"),
    # Which atoms a row in the terminal stands for.
    "row": Column(kind="text", key=True),
    "count": Column(key=True),
    "statistic": Column(kind="text", key=True),
    "position": Column("angstrom", BOHR, kind="vector"),
    # Electrons.
    "valence": Column(additive=True, decimals=None, minor=True),
    "population": replace(_ELECTRONS, minor=True),
    "charge": _ELECTRONS,
    "spin": _ELECTRONS,
    "moment": replace(_ELECTRONS, kind="vector"),
    "dipole": Column("debye", DEBYE_PER_AU, kind="vector", decimals=3),
    # Populations of orbitals, bonds and states.
    "net_population": Column(heading="net", minor=True, in_electrons=True),
    "overlap_population": Column(heading="overlap", least_shown=0.05),
    "bond_order": Column(least_shown=0.1, in_electrons=True),
    "bond_order_sum": Column(heading="bond sum", decimals=2),
    "image": Column(kind="vector", key=True),
    "kind": Column(kind="index"),
    "distance": Column("angstrom", BOHR, decimals=3),
    "occupation": Column(),
    "gain": Column(least_shown=0.01),
    "weights": Column(kind="weights", weights_of="atoms"),
    "shell_weights": Column(kind="weights", weights_of="shells"),
    "orbital_weights": Column(kind="weights", weights_of="orbitals"),
    "fragment_orbital_weights": Column(kind="weights", weights_of="fragment_orbitals"),
    # Partitions.
    "hirshfeld_charge": replace(_ELECTRONS, heading="Hirshfeld"),
    "volume_ratio": Column(decimals=3),
    "core_charge": Column(in_electrons=True),
    "valence_width": Column("angstrom", BOHR, heading="width", decimals=3),
    "surface_distance": Column("angstrom", BOHR, decimals=2),
    "volume": _VOLUME,
    "vacuum_volume": _VOLUME,
    # Fits, energies and comparisons.
    "rms": Column("hartree/e", unit_key="potential", decimals=6),
    **dict.fromkeys(("energy", "program_energy", "remainder", "smearing"), _ENERGY),
    "difference": replace(_ENERGY, apart="differences from the reference"),
    **dict.fromkeys(("fermi_level", "centre", "band_energy", "on_site_energy"), _LEVEL),
    "icohp": replace(_LEVEL, heading="ICOHP"),
    "icoop": Column(heading="ICOOP", decimals=3),
    "icobi": Column(heading="ICOBI", decimals=3),
    **dict.fromkeys(("dos", "coop", "cobi"), Column("1/hartree", unit_key="per_energy")),
    "force": Column("hartree/bohr", kind="vector", additive=True, decimals=6, never_averaged=True),
    "charges": _BY_SCHEME,
    "spins": replace(_BY_SCHEME, apart="spins"),
    "moments": replace(_BY_SCHEME, kind="vector", apart="moments"),
    **dict.fromkeys(("mean", "spread", "largest_spread"), replace(_BY_SCHEME, additive=False)),
}
FROM_ATOMIC_UNITS = {name: column.factor for name, column in COLUMNS.items() if column.factor != 1}


def column_of(name: str) -> Column:
    """`energy.xc` is a column of the kind `energy`."""
    return COLUMNS.get(name.partition(".")[0], Column())


def members_of(table: dict[str, Array], group: str) -> dict[str, Array]:
    """The columns `group.NAME`, under their NAME."""
    return {k.partition(".")[2]: v for k, v in table.items() if k.startswith(f"{group}.")}
