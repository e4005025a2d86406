"""What a Molden file's occupations mean: many writers bend them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.notes import Notes
from chargetool.model.orbitals import Channel
from chargetool.readers.gaussian.basis import look_like_occupations
from chargetool.readers.gaussian.molden.sections import RawOrbitals
from chargetool.readers.parsing.files import COPY_AGAIN

_ONE_SPIN = "the orbitals of one spin are missing or incomplete"
_BOTH_SPINS = "Write the Alpha and the Beta orbitals to one file."


def listed_channels(orbitals: RawOrbitals, notes: Notes) -> list[Channel]:
    def channel(name: str, picked: Array) -> Channel:
        energies = orbitals.energies[picked]
        return Channel(
            name,
            orbitals.coefficients[:, picked],
            orbitals.occupations[picked],
            energies if energies.any() else None,
        )

    occupations, beta = orbitals.occupations, orbitals.beta
    if not -0.1 < occupations.min() <= occupations.max() < 2.1 or occupations.sum() <= 0:
        raise InputError("the occupations do not lie between 0 and 2, or are all 0", COPY_AGAIN)
    if beta.any() and (beta.all() or (occupations[~beta].min() == 0 < occupations[beta].min())):
        raise InputError(_ONE_SPIN, f"{_BOTH_SPINS} {COPY_AGAIN}")
    found = (
        [channel("up", ~beta), channel("down", beta)] if beta.any() else [channel("both", ~beta)]
    )

    capacity = 2 / len(found)
    if not (occupations % 1).any() and all(
        look_like_occupations(
            c.energies, c.occupations.sum() * capacity / occupations.max(), capacity
        )
        for c in found
    ):
        notes.warnings.append(
            "The values after Ene= look like the occupations of natural orbitals, as Q-Chem "
            "writes them, and were used in place of Occup=."
        )
        found = [replace(c, occupations=np.asarray(c.energies), energies=None) for c in found]
    if len(found) == 1 and np.abs(found[0].occupations - found[0].occupations.round()).max() > 1e-6:
        notes.remarks.append("The occupations are fractional, so the spin density is not known.")
    return found


def is_halved(channels: list[Channel], nuclei: float, stated_electrons: float | None) -> bool:
    """Whether occupations of 1 stand for a closed shell's 2."""
    occupations = channels[0].occupations
    count = occupations.sum()
    if len(channels) > 1 or not np.isin(occupations, (0, 1)).all():
        return False
    if stated_electrons not in (None, count, 2 * count):
        cause = f"{_ONE_SPIN}: they hold {count:g} of the run's {stated_electrons:g} electrons"
        raise InputError(cause, _BOTH_SPINS)
    if stated_electrons is not None:
        return stated_electrons != count
    return abs(2 * count - nuclei) < abs(count - nuclei)
