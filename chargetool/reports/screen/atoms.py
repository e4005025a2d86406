"""The table of atoms in the terminal, and what must be said of its rows."""

from __future__ import annotations

from collections.abc import Iterator

from chargetool.model.result import MOST_SCATTER, Result
from chargetool.reports.atom_rows import MOST_ROWS, AtomRows, Uneven, kinds_of
from chargetool.reports.outliers import outliers
from chargetool.reports.screen.sheets import Sheet, heading_of, parts_of

_KEYS = {"atom": ["row"], "site": ["row", "count"], "element": ["row", "count", "statistic"]}
_CHARGES, _SPINS = ("charge", "charges"), ("spin", "spins", "moment", "moments")


def atom_sheets(result: Result, hidden: frozenset[str], every_atom: bool) -> Iterator[Sheet]:
    """A long list of every atom ends with a summary by element."""
    skipped = {"index", "symbol", "position", *hidden}
    names = [name for name in result.tables["atoms"] if name not in skipped]
    rows = AtomRows.by_atom(result) if every_atom else AtomRows.fitting(result)
    yield from _sheets(rows, names)
    if len(rows.groups) > MOST_ROWS and (charges := _of_kind(names, _CHARGES)):
        yield from _sheets(AtomRows.by_element(result), charges)


def _of_kind(names: list[str], kinds: tuple[str, ...]) -> list[str]:
    return [name for name in names if name.partition(".")[0] in kinds]


def _sheets(rows: AtomRows, names: list[str]) -> Iterator[Sheet]:
    for part, own in parts_of(names).items():
        notes, least = [], 0.0
        if part and _of_kind(own, _SPINS):  # most atoms of a magnet have none
            least = 0.5 * 10**-rows.result.decimals
        shown = rows.rows(own, least)
        if sum("row" in row for row in shown) < len(rows.groups):
            notes.append(f"the other {rows.kind}s have none" if shown else "all are 0")
        headings = {"row": rows.kind, "count": "atoms", "statistic": " "}
        for name in filter(rows.is_length, own):
            if part:
                notes = list(dict.fromkeys(["their sizes, and that of their sum", *notes]))
            else:
                headings[name] = f"|{heading_of(name)}|"
        title = part or f"{rows.kind}s"
        yield Sheet(title, _KEYS[rows.kind] + own, shown, rows.totals(own), headings, tuple(notes))


def remarks_on_rows(result: Result, hidden: frozenset[str]) -> Iterator[str]:
    """What rows by site or by element would otherwise conceal."""
    rows = AtomRows.fitting(result)
    names = [name for name in result.tables["atoms"] if name not in hidden]
    charges = _of_kind(names, _CHARGES)
    values = (value for row in rows.rows(charges) for value in row.values())
    if any(isinstance(value, Uneven) for value in values):
        yield f"* The mean of atoms that differ by over {MOST_SCATTER} e; --verbose lists each."
    if rows.kind == "element":
        spins = [rows.column(name) for name in _of_kind(names, _SPINS)]
        odd = charges and outliers(kinds_of(result.system), list(map(rows.column, charges)), spins)
        if odd:
            yield f"Unlike most of their element: {result.system.names(odd)}."
        yield "--verbose lists every atom."
