"""What was assumed, doubted and checked on the way to a result."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any


@dataclass(frozen=True)
class Check:
    """A sum rule or fit check: `value` should lie within `tolerance` of `expected`."""

    name: str
    value: float
    expected: float
    tolerance: float
    unit: str = ""  # "e", "hartree", or none
    bound: str = "within"  # or "at_most": only expected + tolerance is a limit worth telling
    remedy: str = ""

    @property
    def passed(self) -> bool:
        return bool(abs(self.value - self.expected) <= self.tolerance)

    def outcome(self) -> str:
        unit = f" {self.unit}".rstrip()
        if self.bound == "at_most":
            return f"{self.value:.2g}{unit} (at most {self.expected + self.tolerance:.2g})"
        return f"{self.value:.6f}{unit} (expected {self.expected:.6f} +/- {self.tolerance:.2g})"


@dataclass
class Notes:
    """Filled by a reader, then copied and continued by a method, and read only to make the Result.

    What a later step must know is a field of the model, never a setting or a text.
    """

    settings: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # help in reading a sound result
    checks: list[Check] = field(default_factory=list)
    treatment: list[str] = field(default_factory=list)  # the main settings, each in a few words
    papers: list[str] = field(default_factory=list)  # to cite, besides the method's own
    side_remarks: set[str] = field(default_factory=set)  # the remarks that are not on charges
    program: str | None = None  # that wrote the input, where the format does not tell
    total_charge: float | None = None  # once it is settled
    decimals: int = 4  # of charges: the most that the input and the settings allow

    def copy(self) -> Notes:
        return Notes(**{name: copy(part) for name, part in vars(self).items()})

    def set_program(self, name: str) -> None:
        self.program = self.settings["program"] = name

    def set_total_charge(self, charge: float) -> None:
        self.total_charge = self.settings["charge"] = charge

    def side_remark(self, text: str) -> None:
        """A remark on dipoles or the like, which a report of the charges alone leaves out."""
        self.remarks.append(text)
        self.side_remarks.add(text)

    def check(
        self,
        name: str,
        value: float,
        expected: float,
        tolerance: float,
        remedy: str = "",
        unit: str = "e",
        bound: str = "within",
    ) -> bool:
        """Record a check, and say whether it passed. One that fails is also a warning."""
        check = Check(name, float(value), float(expected), float(tolerance), unit, bound, remedy)
        self.checks.append(check)
        if not check.passed:
            self.warnings.append(f"The {name} check failed: {check.outcome()}. {remedy}".strip())
        return check.passed

    def limit(self, name: str, value: float, most: float, remedy: str = "", unit: str = "") -> None:
        """Record a check of a value that cannot be negative."""
        self.check(name, value, 0, most, remedy, unit, "at_most")

    def adopt(self, other: Notes, role: str, name: str) -> None:
        """Take over the warnings and checks of a further run, such as a "Reference"."""
        self.warnings += [f"{role} {name}: {text}" for text in other.warnings]
        self.checks += [replace(check, name=f"{check.name} of {name}") for check in other.checks]
