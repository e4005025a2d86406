"""The rows in which a table shows the atoms: one by one, by site, or by element."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from chargetool.arrays import Array
from chargetool.model.columns import column_of
from chargetool.model.result import MOST_SCATTER, Result, are_opposed
from chargetool.model.system import System
from chargetool.reports.document import Document, converted

MOST_ROWS = 40  # that fit a screen


class Uneven(float):
    """A site's mean of charges that differ by more than they should."""


@dataclass(frozen=True)
class AtomRows:
    """`groups` are the indices of the atoms that each label stands for."""

    result: Result
    kind: Literal["atom", "site", "element"]
    groups: dict[str, Array]

    @classmethod
    def by_atom(cls, result: Result) -> AtomRows:
        atoms = range(len(result.system))
        return cls(result, "atom", {_name(result.system, i): np.array([i]) for i in atoms})

    @classmethod
    def by_element(cls, result: Result) -> AtomRows:
        """Ghosts stand apart, and so do the two signs of an element in an antiferromagnet."""
        table, kinds, groups = result.tables["atoms"], np.array(kinds_of(result.system)), {}
        columns = [table[name] for name in table if name.partition(".")[0] in ("spin", "spins")]
        for kind in dict.fromkeys(kinds.tolist()):
            own = np.flatnonzero(kinds == kind)
            opposed = [v[own] for v in columns if are_opposed(v[own])]
            if opposed:
                groups[f"{kind} up"], groups[f"{kind} down"] = (
                    own[opposed[0] >= 0],
                    own[opposed[0] < 0],
                )
            else:
                groups[kind] = own
        return cls(result, "element", groups)

    @classmethod
    def fitting(cls, result: Result) -> AtomRows:
        """The fullest form that fits a screen. Equal atoms share a row."""
        if any(column_of(name).never_averaged for name in result.tables["atoms"]):
            return cls.by_atom(result)
        sites = list(result.tables["sites"]["atoms"]) if "sites" in result.tables else []
        if 0 < len(sites) < min(len(result.system), MOST_ROWS + 1):
            groups = {_name(result.system, site[0] - 1): np.array(site) - 1 for site in sites}
            return cls(result, "site", groups)
        return cls.by_atom(result) if len(result.system) <= MOST_ROWS else cls.by_element(result)

    def column(self, name: str) -> Array:
        """By atom, in the reports' units. A vector that turns within a row gives its length."""
        values = converted(name, self.result.tables["atoms"][name])
        return np.linalg.norm(values, axis=1) if self.is_length(name) else values

    def is_length(self, name: str) -> bool:
        """Whether a column of vectors is shown as their lengths.

        It is where a row's vectors point different ways, as a site's dipoles do but not its
        moments; and in a comparison, which has no room for three columns a scheme.
        """
        column = column_of(name)
        whole = self.kind == "atom" or (self.kind == "site" and column.additive)
        return column.kind == "vector" and ("." in name or not whole)

    def rows(self, names: Sequence[str], least: float = 0.0) -> list[Document]:
        """Of these columns, without the groups whose values all lie below `least`."""
        columns = {name: self.column(name) for name in names}
        rows: list[Document] = []
        for label, atoms in self.groups.items():
            own = {name: values[atoms] for name, values in columns.items()}
            if not least or any((np.abs(values) >= least).any() for values in own.values()):
                rows += self._rows_of(label, len(atoms), own)
        return rows

    def _rows_of(self, label: str, count: int, columns: dict[str, Array]) -> Iterator[Document]:
        if self.kind == "atom":
            yield {"row": label} | {name: values[0].tolist() for name, values in columns.items()}
        elif self.kind == "site":
            means = {name: _site_mean(name, values) for name, values in columns.items()}
            yield {"row": label, "count": count} | means
        else:
            head = {"row": label, "count": count, "statistic": "mean" if count > 1 else ""}
            yield head | {name: float(values.mean()) for name, values in columns.items()}
            if count > 1:
                yield {"statistic": "lowest"} | {n: float(v.min()) for n, v in columns.items()}
                yield {"statistic": "highest"} | {n: float(v.max()) for n, v in columns.items()}

    def totals(self, names: Sequence[str]) -> Document:
        """The sums over all atoms, where they mean something. Vectors add up as vectors."""
        totals: Document = {"row": "total", "count": len(self.result.system)}
        for name in (name for name in names if column_of(name).additive):
            total = converted(name, self.result.tables["atoms"][name]).sum(axis=0)
            if np.isfinite(total).all():
                totals[name] = (np.linalg.norm(total) if self.is_length(name) else total).tolist()
        return totals


def _site_mean(name: str, values: Array) -> float | list[float]:
    is_charge = name.partition(".")[0] in ("charge", "charges")
    mean = values.mean(axis=0).tolist()
    return Uneven(mean) if is_charge and np.ptp(values) > MOST_SCATTER else mean


def kinds_of(system: System) -> list[str]:
    """Each atom's element, marked if it is a ghost."""
    return [symbol + " ghost" * bool(ghost) for symbol, ghost in zip(system.symbols, system.ghosts)]


def _name(system: System, atom: int) -> str:
    return system.name(atom) + " ghost" * bool(system.valence[atom] == 0)
