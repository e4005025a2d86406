"""A result for reading: what was read, its tables, then only what needs attention."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from typing import IO, Any

from rich.console import Console

from chargetool.model.columns import column_of
from chargetool.model.notes import Check
from chargetool.model.result import Brief, Result, leaves
from chargetool.reports.document import Document
from chargetool.reports.screen.atoms import atom_sheets, remarks_on_rows
from chargetool.reports.screen.contacts import contact_sheet
from chargetool.reports.screen.layout import WIDTH
from chargetool.reports.screen.sheets import Numbers, Sheet, print_sheet, sheets_of
from chargetool.reports.text import printable

_COLUMN_OF_SUM = {"electrons": "population"}


class _Console(Console):
    def on_broken_pipe(self) -> None:  # rich would end the process with a status of its own
        raise BrokenPipeError

    def paragraph(self, text: str, style: str = "") -> None:
        glued = re.sub(r"(--[\w-]+) ", "\\1\0", printable(text))  # a flag stays with its value
        lines = textwrap.wrap(glued, WIDTH, break_on_hyphens=False)
        self.print("\n".join(lines).replace("\0", " "), style=style)


def print_result(
    result: Result,
    document: Document,
    stream: IO[str],
    energy_unit: str,
    verbose: bool,
    every_atom: bool,
) -> None:
    """Colour only on a terminal and without NO_COLOR; users' text is never markup."""
    console = _Console(file=stream, width=WIDTH, markup=False, highlight=False, emoji=False)
    brief, numbers = Brief() if verbose else result.brief, Numbers(energy_unit, result.decimals)
    subject = f" of {', '.join(result.inputs)}" if result.inputs else ""
    console.paragraph(f"{result.title or result.method}{subject}", "bold")
    if result.description:
        console.paragraph(result.description)
    if verbose:
        settings = (f"{name}={_setting(value)}" for name, value in document["settings"].items())
        console.paragraph("Settings: " + "  ".join(settings), "dim")

    if "atoms" not in brief.hidden:
        for sheet in atom_sheets(result, brief.hidden, every_atom):
            print_sheet(console, sheet, document, numbers)
        if not every_atom and (on_rows := list(remarks_on_rows(result, brief.hidden))):
            console.paragraph(" ".join(on_rows))
    for sheet in _further_sheets(result, document, brief.hidden, every_atom):
        print_sheet(console, sheet, document, numbers)

    console.print()
    _print_summary(console, result, document, numbers, brief.hidden)
    _print_checks(console, result.checks, verbose)
    for remark in result.remarks if brief.remarks is None else brief.remarks:
        console.paragraph(f"Note: {remark}")
    for reference in result.references if verbose else ():
        console.paragraph(f"Cite: {reference}")


def _further_sheets(
    result: Result, document: Document, hidden: frozenset[str], every_row: bool
) -> Iterator[Sheet]:
    # The first three are the rows of the atoms' sheets.
    skipped = {"atoms", "sites", "elements", "curves", *hidden}
    if "contacts" in result.tables and not every_row:
        yield contact_sheet(document)
        skipped |= {"contacts", "bonds"}
    for table in result.tables:
        if table not in skipped:
            yield from sheets_of(table, document, hidden)


def _print_summary(
    console: _Console, result: Result, document: Document, numbers: Numbers, hidden: frozenset[str]
) -> None:
    """What neither a table's totals nor a check shows."""
    shown = {*result.tables["atoms"], *(check.name for check in result.checks)}
    lines = {}
    for name, value in leaves(document["summary"]):
        column = column_of(name)
        summed = _COLUMN_OF_SUM.get(name, name) in shown and (column.additive or not column.unit)
        if summed or name in hidden or value == []:
            continue
        items = value if isinstance(value, list) else [value]
        decimals = 6 if column.unit == "hartree" and "curves" not in document else column.decimals
        label = printable(name.replace("_", " ").replace(".", " ", 1))
        lines[label] = "  ".join(numbers.text(name, x, decimals) for x in items), numbers.unit(name)
    for label, (text, unit) in lines.items():
        width = max(
            len(each) for each, _ in lines.values() if " " not in each.strip() or each == text
        )
        console.print(f"  {label:{max(map(len, lines))}}  {text:>{width}} {unit}".rstrip())
    if lines:
        console.print()


def _print_checks(console: _Console, checks: tuple[Check, ...], verbose: bool) -> None:
    passed = [check for check in checks if check.passed]
    forms = [  # the fullest that takes one line
        "; ".join(
            f"{c.name} {c.outcome()}" if verbose or c.bound == "at_most" else c.name for c in passed
        ),
        "; ".join(check.name for check in passed),
        f"{len(passed)} of {len(checks)} (--verbose lists them)",
    ]
    if passed:
        listed = next(form for form in forms if verbose or len(form) <= WIDTH - 16)
        console.paragraph(f"Checks passed: {listed}.", "green")
    for check in checks:
        if not check.passed:
            console.paragraph(f"FAILED: {check.name} {check.outcome()}. {check.remedy}", "bold red")


def _setting(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_setting, value))
    if isinstance(value, dict):
        return ", ".join(f"{key}:{_setting(item)}" for key, item in value.items()).join("()")
    return f"{value:.6g}" if isinstance(value, float) else str(value)
