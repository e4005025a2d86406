"""Columns of text in 80 characters. What does not fit continues below; no number is cut."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

from chargetool.model.columns import column_of

WIDTH = 80


@dataclass(frozen=True)
class Cells:
    """One column as it is printed."""

    name: str
    heading: str
    body: list[str]
    total: str = ""

    @property
    def is_text(self) -> bool:
        """Whether it is aligned to the left, as words and the names of atoms are."""
        return column_of(self.name).kind in ("text", "weights") or self.name in ("atom", "atoms")

    @property
    def width(self) -> int:
        return max(map(cell_len, [self.heading, self.total, *self.body]))


def total_width(columns: list[Cells], gap: int = 1) -> int:
    return sum(column.width + gap for column in columns) - gap


def _groups(columns: list[Cells]) -> Iterator[list[Cells]]:
    """The key columns with as many others as fit, then again with the next."""
    keys = [column for column in columns if column_of(column.name).key]
    group = list(keys)
    for name in dict.fromkeys(column.name for column in columns if column not in keys):
        vector = [column for column in columns if column.name == name]
        if group != keys and total_width(group + vector) > WIDTH:
            yield group
            group = list(keys)
        group += vector
    yield group


def print_columns(console: Console, columns: list[Cells]) -> None:
    for number, group in enumerate(_groups(columns)):
        gap = next((gap for gap in (3, 2) if total_width(group, gap) <= WIDTH), 1)
        table = Table(
            box=box.SIMPLE,
            show_edge=False,
            pad_edge=False,
            padding=(0, 0, 0, gap - 1),
            show_footer=any(column.total for column in group[1:]),
        )
        for column in group:
            table.add_column(
                column.heading,
                column.total,
                justify="left" if column.is_text else "right",
                no_wrap=column.name not in ("name", "label"),
                overflow="fold",
            )
        cells = [column.body for column in group]
        if total_width(group) <= WIDTH:
            cells = [["\n".join(body)] for body in cells]  # rich is slow by the cell
        for row in zip(*cells):
            table.add_row(*row)
        if number:
            console.print()
        console.print(table)
