"""What was assumed, doubted and checked on the way to a result."""

from __future__ import annotations

from dataclasses import dataclass, field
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
    """Filled by a reader, then copied and continued by a method."""

    settings: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # help in reading a sound result
    checks: list[Check] = field(default_factory=list)
    treatment: list[str] = field(default_factory=list)  # the main settings, each in a few words

    def copy(self) -> Notes:
        return Notes(**{name: part.copy() for name, part in vars(self).items()})

    def check(
        self,
        name: str,
        value: float,
        expected: float,
        tolerance: float,
        remedy: str = "",
        unit: str = "e",
        bound: str = "within",
    ) -> None:
        """Record a check; one that fails is also a warning."""
        check = Check(name, float(value), float(expected), float(tolerance), unit, bound, remedy)
        self.checks.append(check)
        if not check.passed:
            self.warnings.append(f"The {name} check failed: {check.outcome()}. {remedy}".strip())

    def limit(self, name: str, value: float, most: float, remedy: str = "", unit: str = "") -> None:
        """Record a check of a value that cannot be negative."""
        self.check(name, value, 0, most, remedy, unit, "at_most")
