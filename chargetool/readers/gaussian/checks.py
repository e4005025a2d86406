"""Whether a Gaussian wavefunction was read aright: C^H S C = 1, and stored charges."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.notes import Notes
from chargetool.model.orbitals import Channel
from chargetool.model.system import System
from chargetool.numerics.gaussians.shells import OverlapBuilder, Shell
from chargetool.readers.gaussian.basis import orbital_list, spin_densities
from chargetool.readers.gaussian.hidden_cores import lacks_core, with_unknown_cores

ORTHONORMAL = 5e-3  # four printed digits leave 4e-4; a wrong reading gives 0.05 or more

GIVE_CELL = "If the run is periodic, give its cell with --structure."
DAMAGED = "The file may be cut short or damaged."

_SKEWED = 2e-4  # programs' own conversion factors and thresholds leave less


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to understand a file that does not say which convention or boundary it has."""

    shells: list[Shell]
    overlap: Array
    channels: list[Channel]
    convention: str = "standard"
    axes: tuple[bool, ...] = (False, False, False)  # along which the overlap sums images
    filled_only: bool = False  # the empty orbitals are left out

    @cached_property
    def error(self) -> float:
        return orthonormality_error(self.overlap, self.channels)


def best_reading(
    readings: Iterable[Reading], good_enough: float = 0.0, remedy: str = DAMAGED
) -> Reading:
    """The one that makes the orbitals orthonormal. The likelier ones must come first.

    A later one wins only if it halves the error, so that rounding decides nothing. The first whose
    error is below `good_enough` ends the search.
    """
    best = None
    for reading in readings:
        if best is None or reading.error < max(best.error / 2, good_enough):
            best = reading
        if best.error < good_enough:
            break
    assert best is not None
    require_orthonormal(best.error, remedy)
    return best


def orthonormality_error(overlap: Array, channels: Sequence[Channel]) -> float:
    """The largest element of C^H S C - 1, with allowance for rounding in huge coefficients."""
    worst = 0.0
    for channel in channels:
        parts = channel.coefficients.reshape(-1, *channel.coefficients.shape[-2:])
        finite = np.isfinite(overlap).all() and np.isfinite(channel.occupations).all()
        if not (finite and np.abs(parts).max(initial=0) < 1e8):
            return np.inf
        product = sum(part.conj().T @ (overlap @ part) for part in parts)
        size = np.maximum(1, np.sqrt((np.abs(parts) ** 2).sum(axis=(0, 1)) / 10))
        deviation = np.abs(product - np.eye(len(size))) / size / size[:, None]
        worst = max(worst, float(deviation.max(initial=0)))
    return worst


def require_orthonormal(error: float, remedy: str = DAMAGED) -> None:
    if not error < ORTHONORMAL:
        raise InputError(
            f"the orbitals are not orthonormal in the file's basis (off by {error:.2g}) under any "
            "known convention",
            remedy,
        )


def cell_advice(system: System) -> str:
    """The remedy for orbitals that are not orthonormal, in a format that may lack its cell."""
    if system.cell is None:
        return f"{GIVE_CELL} {DAMAGED}"
    return f"Check that the cell is that of the periodic run. {DAMAGED}"


def require_stored_charges(found: GaussianWavefunction, stored: Array, remedy: str) -> None:
    """Check a reading against the Mulliken charges that the program put in the file."""
    gross = np.einsum("mn,nm->m", found.density[0], found.overlap).real
    populations = np.bincount(orbital_list(found.shells).atom, gross, len(found.system))
    error = np.abs(found.system.valence - populations - stored).max()
    if not error < 0.01:
        raise InputError(f"the orbitals miss the stored Mulliken charges by {error:.2g} e", remedy)
    found.notes.limit("stored charges", error, 2e-4, remedy, "e")


def warn_if_skewed(error: float, rounding: float, notes: Notes, advice: str = "") -> None:
    """`rounding` is the last digit of the file's numbers; it does not depend on the error."""
    if error > max(_SKEWED, 30 * rounding):
        notes.warnings.append(
            f"The orbitals are orthonormal only to {error:.1g}, which the file's digits do not "
            "explain. They may belong to another geometry, as after an unfinished optimisation: "
            f"write the file from a single-point run. {advice}".strip()
        )


def checked_wavefunction(
    system: System,
    shells: Sequence[Shell],
    channels: Sequence[Channel],
    overlap: Array | None = None,
) -> GaussianWavefunction:
    """For a format with one convention. Valences that hide a core become unknown."""
    overlap = OverlapBuilder(shells, system.positions).overlap() if overlap is None else overlap
    if len(channels[0].coefficients) != len(overlap):
        cause = f"the orbitals are not over the {len(overlap)} functions of the basis"
        raise InputError(cause, "Check the file for damage.")
    error, notes = orthonormality_error(overlap, channels), Notes()
    require_orthonormal(error)
    warn_if_skewed(error, 0.0, notes)
    density = spin_densities(channels)
    coreless = lacks_core(system, shells, density[0])
    return GaussianWavefunction(
        with_unknown_cores(system, coreless, notes),
        shells,
        overlap,
        channels,
        density,
        sum(float(channel.occupations.sum()) for channel in channels),
        coreless,
        precision=max(1e-5, 3 * min(error, _SKEWED)),
        notes=notes,
    )
