"""The energies at which curves are drawn, and the broadening of levels onto them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from chargetool.arrays import Array
from chargetool.errors import OptionError
from chargetool.model.notes import Notes
from chargetool.model.result import Table
from chargetool.quantities.orbitals.spectrum import Spectrum
from chargetool.units import PER_HARTREE

EV = 1 / PER_HARTREE["ev"]

_DEEPEST, _HIGHEST = -30 * EV, 10 * EV  # from the Fermi level, of the levels shown by default
_MARGIN, _POINTS_IN_SIGMA = 5, 4  # the first in sigma
_MOST_POINTS = 100_000


def energy_pair(values: Sequence[float] | None, option: str) -> tuple[float, float] | None:
    """From eV to hartree."""
    if values is None:
        return None
    if len(values) != 2 or not -math.inf < values[0] < values[1] < math.inf:
        raise OptionError(
            f"{option} cannot be {tuple(values)}", "Give LO HI in eV, the lower first."
        )
    return values[0] * EV, values[1] * EV


@dataclass(frozen=True, eq=False)
class EnergyAxis:
    energies: Array  # (points,) from the Fermi level
    fermi_level: float
    sigma: float

    @classmethod
    def of(
        cls, spectrum: Spectrum, limits: Sequence[float] | None, sigma: float, notes: Notes
    ) -> EnergyAxis:
        """`limits` and `sigma` are in eV."""
        assert spectrum.levels is not None and spectrum.fermi_level is not None
        if not 0 < sigma < math.inf:
            raise OptionError(f"--sigma cannot be {sigma}", "Give a width above 0, in eV.")
        levels, step = spectrum.levels - spectrum.fermi_level, sigma * EV / _POINTS_IN_SIGMA
        shown = levels[(levels > _DEEPEST) & (levels < _HIGHEST)]
        margin = _MARGIN * sigma * EV
        usual = shown.min(initial=0) - margin, shown.max(initial=0) + margin
        low, high = energy_pair(limits, "--range") or usual
        if (high - low) / step > _MOST_POINTS:
            raise OptionError(
                "the curves would have too many points", "Raise --sigma, or narrow --range."
            )
        energies = step * np.arange(math.floor(low / step), math.ceil(high / step) + 1)
        notes.settings |= {"sigma_ev": sigma, "range_ev": (energies[[0, -1]] / EV).round(6)}
        return cls(energies, spectrum.fermi_level, sigma * EV)

    def peaks(self, levels: Array) -> Array:
        """(levels, points): a Gaussian of unit area at each."""
        x = self._from(levels).clip(-30, 30)  # the rest would only be slow
        return np.exp(-x * x / 2) / (self.sigma * math.sqrt(2 * math.pi))

    def steps(self, levels: Array) -> Array:
        """(levels, points): the running integrals of `peaks`."""
        return ndtr(self._from(levels))

    def _from(self, levels: Array) -> Array:
        return (self.energies + self.fermi_level - levels[:, None]) / self.sigma

    def table(self, channels: Sequence[str], columns: dict[str, Array]) -> Table:
        """For columns (channels, points): the rows of each spin channel in turn."""
        keys = {
            "spin_channel": np.repeat(channels, len(self.energies)),
            "energy": np.tile(self.energies, len(channels)),
        }
        return keys | {name: values.ravel() for name, values in columns.items()}
