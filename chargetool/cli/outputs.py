"""What a command is asked to write: judged before the input is opened, written at the end."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import chargetool
from chargetool.cli import console
from chargetool.errors import InputError, OptionError, without_effect

if TYPE_CHECKING:
    from chargetool.model.result import Result

_CHARGE_FORMATS = ("extxyz", "cif", "mol2", "pqr")  # one charge for each atom
_STANDING_TABLES = ("atoms", "elements", "sites", "summary")
# The other tables: the setting that adds each, the value it needs, and how that is typed.
_ADDED_TABLES: dict[str, list[tuple[str, Any, str]]] = {
    "fragments": [("fragments", None, "--fragment")],
    "shells": [("by", "shell", "--by shell")],
    "orbitals": [("by", "orbital", "--by orbital")],
    "bonds": [("bonds", None, "--bonds")],
    "contacts": [("bonds", None, "--bonds")],
    "orbital_pairs": [("orbital_pairs", None, "--orbital-pairs")],
    "states": [("states", None, "--states")],
    "state_bonds": [("states", None, "--states"), ("bonds", None, "--bonds")],
    "fragment_orbitals": [("fragment_orbitals", None, "--fragment-orbitals")],
}


@dataclass(frozen=True)
class Holds:
    """What a command's result will hold, so that an output can be refused before any work."""

    one_scheme: bool = True  # one charge for each atom
    basins: bool = False
    overlap_populations: bool = True  # with --bonds; orthonormal orbitals have none
    contacts: bool = False  # with --bonds
    standing: tuple[str, ...] = ()  # further tables that need no option


ONE_SCHEME = Holds()


@dataclass(frozen=True)
class Outputs:
    """The values of the options that say what to write, and where."""

    format: str
    output: str | None  # None for standard output
    table: str | None
    plot: str | None
    energy_unit: str
    verbose: bool
    write_points: tuple[str, ...] = ()
    lobster: str | None = None

    @classmethod
    def taken_from(cls, settings: dict[str, Any]) -> Outputs:
        """Take these options out of a command's settings."""
        from chargetool.reports.output import format_for

        own = {f.name: settings.pop(f.name) for f in fields(cls) if f.name in settings}
        if own["output"] == "-":
            own["output"] = None
        points = own.get("write_points", ())
        own["write_points"] = tuple("/dev/stdout" if path == "-" else path for path in points)
        own["format"] = format_for(own["output"], own["format"])
        return cls(**own)

    @property
    def paths(self) -> list[str]:
        return [path for path in (self.output, self.plot, *self.write_points) if path]

    def require_possible(self, command: str, holds: Holds, settings: dict[str, Any]) -> None:
        """Refuse what no result of this call could fill."""
        from chargetool.reports.output import plot_format

        if self.plot:
            plot_format(self.plot)
        if self.table and self.format != "csv":
            raise OptionError("--table chooses what a CSV file holds", "Give --format csv too.")
        if self.table:
            _require_table(self.table, command, holds, settings)
        if self.write_points and len(self.write_points) != 1 + len(settings["conformers"]):
            raise OptionError("--write-points takes one geometry", "Give it once for each.")
        if self.format == "acf" and not holds.basins:
            raise OptionError(
                "ACF.dat (the suffix .dat) holds basins, which only `chargetool bader` has",
                "Choose another suffix, or give --format table, csv or json.",
                self.output,
            )
        if self.format in _CHARGE_FORMATS and not holds.one_scheme:
            raise InputError(
                f"a comparison cannot be written as {self.format}, a format for one scheme",
                "Choose one scheme, and run its own command on the calculation's files, as in "
                f"`chargetool ddec6 CHGCAR -o q.{self.format}`.",
                self.output,
            )

    def warnings(self, result: Result, given: Mapping[str, str]) -> list[str]:
        """For the given options that shape none of the outputs."""
        idle = {}
        if self.format != "table" and not (self.plot and result.brief.hidden):
            idle["verbose"] = f"it adds to the table, and the format is {self.format}"
        if not _holds_energies(result):
            idle["energy_unit"] = "this result holds no energy"
        elif self.format not in ("table", "csv") and not self.plot:
            idle["energy_unit"] = f"the format {self.format} has fixed units"
        if not self.plot:
            idle["plot"] = "the file's name is empty"
        if self.format in ("cif", "mol2", "pqr"):
            idle["forces"] = f"the format {self.format} holds no forces"
        if self.format not in ("table", "json"):
            idle |= self._unwritten_tables(result)
        if "fragment_charges" in given:  # the fragments shape the fit
            idle.pop("fragments", None)
        return [without_effect(given[name], why) for name, why in idle.items() if name in given]

    def _unwritten_tables(self, result: Result) -> dict[str, str]:
        """For a format of one table: why each setting that adds another has no effect."""
        shown = {setting for setting, _, _ in _ADDED_TABLES.get(self.table or "atoms", [])}
        if self.table == "states":  # which gains the states' make-up
            shown |= {"by", "fragment_orbitals"}
        return {
            needs[0][0]: f"this format holds one table. For that of {table}, write JSON, or CSV "
            f"with --table {table}"
            for table, needs in _ADDED_TABLES.items()
            if table in result.tables and len(needs) == 1 and needs[0][0] not in shown
        }

    def write(self, result: Result) -> None:
        from chargetool.reports.files import atomic_file
        from chargetool.reports.output import render

        with atomic_file(self.output) if self.output else console.standard_output() as stream:
            choices = self.format, self.table, self.energy_unit, self.verbose
            render(result, stream, *choices, is_file=bool(self.output))
        if self.plot:
            chargetool.plot(result, self.plot, energy_unit=self.energy_unit, verbose=self.verbose)
        if self.lobster:
            chargetool.write_lobster(result, self.lobster)
        for points, path in zip(result.points, self.write_points):
            chargetool.write_points(points, path)

    def protect(self, path: Path) -> None:
        """Stop the call if a reader is about to open one of the targets, such as a companion."""
        from chargetool.gate import refuse_overwriting

        for target in self.paths:
            refuse_overwriting(target, [path])


def _require_table(table: str, command: str, holds: Holds, settings: dict[str, Any]) -> None:
    offered = {
        name: needs
        for name, needs in _ADDED_TABLES.items()
        if all(setting in settings for setting, _, _ in needs)
    }
    if not holds.overlap_populations:
        offered.pop("state_bonds", None)
    if not holds.contacts:
        offered.pop("contacts", None)
    if table not in (known := (*_STANDING_TABLES, *holds.standing, *offered)):
        choices = ", ".join(known)
        raise OptionError(f"{command} has no table {table!r}", f"Choose from {choices}.")
    # A --fragment-charge that lists atoms makes a fragment of them.
    settings = settings | {"fragments": settings["fragments"] or settings.get("fragment_charges")}
    lacking = [
        typed
        for setting, value, typed in offered.get(table, [])
        if not settings[setting] or value not in (None, settings[setting])
    ]
    if lacking:
        raise OptionError(f"this call has no table {table!r}", f"Add {' and '.join(lacking)}.")


def _holds_energies(result: Result) -> bool:
    from chargetool.model.columns import column_of

    names = [*result.summary, *(name for table in result.tables.values() for name in table)]
    return any(column_of(name).unit == "hartree" for name in names)
