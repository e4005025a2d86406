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

    @property
    def passed(self) -> bool:
        return bool(abs(self.value - self.expected) <= self.tolerance)


@dataclass
class Notes:
    """Filled by a reader, then copied and continued by a method."""

    settings: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # help in reading a sound result
    checks: list[Check] = field(default_factory=list)

    def copy(self) -> Notes:
        return Notes(
            dict(self.settings), list(self.warnings), list(self.remarks), list(self.checks)
        )

    def check(
        self, name: str, value: float, expected: float, tolerance: float, advice: str = ""
    ) -> None:
        """Record a check; one that fails is also a warning."""
        check = Check(name, float(value), float(expected), float(tolerance))
        self.checks.append(check)
        if not check.passed:
            self.warnings.append(
                f"The {name} check failed: {value:.6f} where {expected:.6f} "
                f"+/- {tolerance:.2g} is expected. {advice}".strip()
            )
