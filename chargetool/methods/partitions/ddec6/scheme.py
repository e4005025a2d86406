"""DDEC6 charges (Manz and Gabaldon Limas, RSC Adv. 6, 47771), in its seven fixed steps.

Pro-atoms p are tables of 100 shells. With P their sum, w = p / P and u = rho / P; <x> is the mean
over one shell.
"""

from __future__ import annotations

from itertools import count

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.partitions.ddec6.shells import Shells, on_bins
from chargetool.methods.partitions.ddec6.spin import spin_moments
from chargetool.methods.partitions.hirshfeld import mixed_ions
from chargetool.methods.partitions.interface import partition_result
from chargetool.methods.partitions.stockholder import (
    MOST_STEPS,
    SETTLED,
    Division,
    Sharing,
    Stockholder,
)
from chargetool.methods.results import Fragments
from chargetool.model.notes import Notes
from chargetool.model.result import Result
from chargetool.model.run import Run
from chargetool.model.system import ByAtom
from chargetool.quantities.atoms.ddec_ions import (
    FLOOR,
    RADII,
    UNVERIFIED,
    VOLUMES,
    reference_ion,
    with_count,
)
from chargetool.quantities.densities.paired import SHELL_WIDTH, Samples
from chargetool.runtime import report_progress


def ddec6(
    run: Run,
    *,
    periodic: bool | None = None,
    spin_density: Run | None = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
) -> Result:
    """DDEC6 charges, dipoles and spin moments, with the options of `chargetool ddec6`."""
    return partition_result(
        "ddec6", Ddec6(), run, periodic, spin_density, valence, charge, fragments
    )


def _capped(tables: Array, decay: Array) -> Array:
    """t + phi sqrt(t), cut to fall at least as exp(-decay r); phi keeps the electrons."""
    envelope = np.exp(-SHELL_WIDTH * (np.cumsum(decay, axis=1) - decay[:, :1]))
    roots, electrons = np.sqrt(tables), tables @ VOLUMES

    def cut(phi: Array) -> Array:
        return np.minimum.accumulate((tables + phi[:, None] * roots) / envelope, axis=1) * envelope

    low, high = np.zeros(len(tables)), np.full(len(tables), 1e-3)
    for _ in range(20):
        if not (short := cut(high) @ VOLUMES < electrons).any():
            break
        high[short] *= 4
    for _ in range(30):
        short = cut(middle := (low + high) / 2) @ VOLUMES < electrons
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return cut(high)


def _raised(tables: Array, buried: Array) -> Array:
    """No buried tail falls faster than exp(-2.5 r / b)."""
    least = np.exp(-2.5 * SHELL_WIDTH / np.maximum(buried, 0.025)) * (buried > 0.025)
    raised = tables.copy()
    for k in range(1, len(RADII)):
        np.maximum(raised[:, k], raised[:, k - 1] * least[:, k], out=raised[:, k])
    return raised


class Ddec6(Stockholder):
    reach = len(RADII) * SHELL_WIDTH

    def _solve(self, samples: Samples, notes: Notes) -> tuple[Sharing, Division, dict[str, Array]]:
        system, radii = samples.system, samples.pairs.radii
        _describe(samples, notes)
        cores = None
        if samples.grid is not None:  # the true core in the bins would make a nucleus's point count
            own = {
                c: with_count(c(RADII), c.moment()) if c else 0 * RADII for c in set(samples.cores)
            }
            cores = on_bins(np.array([own[core] for core in samples.cores]), radii)
        sharing = Sharing(samples, cores)
        self._shells = shells = Shells.of(sharing)
        done = count(1)

        def divide(tables: Array) -> Division:
            report_progress("partitioning", next(done), 9)
            return sharing.divide(tables)

        def binned(atoms: Array) -> Array:
            return on_bins(np.maximum(atoms, FLOOR), radii) * samples.inside

        def total_at_shells(division: Division) -> Array:
            same = shells.pairs is sharing.pairs
            return np.maximum(
                division.total if same else shells.pairs.spread(division.tables), 1e-20
            )

        def reference_ions(charges: Array) -> Array:
            """A pseudo-hydrogen gets the ion of hydrogen that has as many electrons."""
            elements = system.numbers * ~system.ghosts
            as_elements = charges + elements - system.nuclear_charges
            return mixed_ions(elements, as_elements, reference_ion, 1e-4)

        charges = np.zeros(len(system))
        for _ in range(2):
            tables = binned(reference_ions(charges))
            # The factor keeps p^4 within float32.
            localised = 1e10 * np.square(np.square(tables * (tables > 1e-10), dtype=float))
            charges = (sharing.charges(divide(tables)) + 2 * sharing.charges(divide(localised))) / 3

        atoms = np.maximum(reference_ions(charges), FLOOR)
        division = divide(binned(atoms))
        nuclei = system.nuclear_charges
        scale = (nuclei - charges) / np.maximum(nuclei - sharing.charges(division), 1e-8)
        target = atoms * shells.mean(shells.density / total_at_shells(division)) * scale[:, None]
        atoms = _capped(np.maximum(target, FLOOR), np.zeros_like(atoms))

        division = divide(binned(atoms))
        roots, root_total = (
            np.sqrt(np.maximum(division.tables, FLOOR)),
            np.sqrt(total_at_shells(division)),
        )
        spread = np.maximum(shells.mean(root_total, 1 / roots), 1e-30)
        buried = np.clip(1 - (shells.mean(1 / root_total, roots) / spread) ** 2, 0, 1)
        for _ in range(3):
            total = total_at_shells(division)
            u = shells.density / total
            mean_u, mean_w = shells.mean(u), shells.mean(1 / total, division.tables)
            mean_wu = shells.mean(u / np.maximum(total, 1e-15), division.tables)
            target = (
                atoms * (mean_u - mean_wu + mean_w * mean_u / 5) / (1 - 0.8 * np.minimum(mean_w, 1))
            )
            target = np.maximum(target, FLOOR)
            atoms = _raised(_capped(target, 1.75 * buried), buried)
            atoms *= (target @ VOLUMES / (atoms @ VOLUMES))[:, None]
            division, factors = _without_negative_populations(sharing, divide(binned(atoms)), notes)
            atoms *= factors[:, None]
        return sharing, division, {}

    def _spins(self, sharing: Sharing, division: Division, notes: Notes) -> list[Array]:
        if self._shells.spin is not None:
            return [spin_moments(sharing, division, self._shells)]
        if len(sharing.samples.densities) > 1:
            notes.settings["moments"] = "shared by the weights of the charges"
            notes.remarks.append(
                "Noncollinear moments are shared by the charges' weights; they are not DDEC6's own."
            )
        return super()._spins(sharing, division, notes)


def _without_negative_populations(
    sharing: Sharing, division: Division, notes: Notes
) -> tuple[Division, Array]:
    """Pro-atoms of atoms that would have fewer than no valence electrons are scaled up."""
    tables, factors = division.tables, np.ones(len(division.tables))
    if division.populations.min() >= -SETTLED:
        return division, factors
    changes = [np.inf]
    while max(changes[-2:]) > SETTLED and len(changes) <= MOST_STEPS:
        p, gather = division.tables, sharing.pairs.gather
        # The integral of w (1 - w) rho
        response = (
            p
            * (
                gather(division.ratio)
                - p * gather(division.ratio / np.maximum(division.total, 1e-15))
            )
        ).sum(axis=1)
        step = np.clip(-division.populations / np.maximum(response, 1e-7), -50, 5)
        factors = np.where(response < 1e-7, 1, np.maximum(1, factors * np.exp(step)))
        last, division = division.populations, sharing.divide(tables * factors[:, None])
        changes.append(np.abs(division.populations - last).max())
    if len(changes) > MOST_STEPS:
        notes.limit(
            "convergence",
            max(changes[-2:]),
            SETTLED,
            "A population stays negative; check --valence.",
            "e",
        )
    return division, factors


def _describe(samples: Samples, notes: Notes) -> None:
    system = samples.system
    notes.settings["reference_ions"] = "chargetool's own, partly fitted to Chargemol's"
    notes.treatment.append("our own reference ions, not Chargemol's")
    present = zip(system.symbols, system.numbers.tolist(), system.ghosts)
    if doubtful := dict.fromkeys(s for s, z, ghost in present if z in UNVERIFIED and not ghost):
        notes.warnings.append(
            f"The reference ions of {', '.join(doubtful)} were not verified against Chargemol's; "
            "their charges may differ from its by 0.3 e."
        )
    if system.pseudo_hydrogens.any():
        notes.warnings.append(
            "DDEC6 defines no reference ions for pseudo-hydrogens, of fractional nuclear charge. "
            "Hydrogen's were used, so their charges and their neighbours' are only rough."
        )
