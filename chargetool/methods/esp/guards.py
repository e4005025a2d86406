"""A fit has no electron count to guard it: these look for slips of unit, sign and frame."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, MissingExtraError
from chargetool.methods.esp.rows import Sites
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.notes import Notes
from chargetool.model.points import Points
from chargetool.model.system import SAME_PLACE, System
from chargetool.numerics.atoms.configurations import NOBLE_GASES
from chargetool.numerics.lattices.images import distances, images_near
from chargetool.quantities.potentials.meaning import Meaning
from chargetool.quantities.potentials.molecule import molecular_potential
from chargetool.units import BOHR, PER_HARTREE

_SAMPLE = 200  # points
_NEAREST, _FARTHEST = 0.7, 2.2  # van der Waals radii, for the point that is closest to an atom
_FAINT = 1e-3  # hartree/e
_PROPORTIONAL = 0.05  # the share of a potential's square that a multiple of another may leave
_OTHER_POTENTIAL = 0.3  # relative rms difference
_IMPOSSIBLE = 0.5  # e beyond what an atom can gain or lose
_HYDRIDIC = -0.15  # e


def _sample(values: Array) -> Array:
    return values[:: len(values) // _SAMPLE + 1]


def _clearance(positions: Array, sites: Sites) -> float:
    """How close the points come to an atom, in its van der Waals radii."""
    system, centre = sites.system, positions.mean(axis=0)
    if system.cell is not None:
        positions = (
            positions - np.rint((positions - centre) @ np.linalg.inv(system.cell)) @ system.cell
        )
    reach = np.linalg.norm(positions - centre, axis=1).max() + 4 * sites.radii.max()
    atoms, near = images_near(system.positions, system.cell, centre, reach)
    return float((distances(positions, near) / sites.radii[atoms]).min(initial=np.inf))


def warn_of_misplaced_points(points: Points, sites: Sites, notes: Notes) -> None:
    """Points belong just outside the atoms, in the frame of the structure."""
    if points.nuclei is not None:
        own = sites.system.positions[sites.system.numbers > 0]
        if distances(own, points.nuclei).min(axis=1).max() > SAME_PLACE:
            cause = "the atoms that it lists are not where the input's are"
            raise InputError(cause, "Give the structure in its orientation.", points.name)
    positions = _sample(points.positions)
    if _NEAREST <= (clearance := _clearance(positions, sites)) <= _FARTHEST:
        return
    where = "lie inside atoms" if clearance < _NEAREST else "all lie far from the atoms"
    advice = "Check that they are in the structure's frame, and both in angstrom."
    if _NEAREST <= _clearance(positions * BOHR, sites) <= _FARTHEST:
        advice = "They seem to be in bohr: give --points-unit bohr."
    notes.warnings.append(f"Points {where}. {advice}")


def compare_with_wavefunction(
    points: Points, meaning: Meaning, found: GaussianWavefunction, notes: Notes
) -> None:
    """Check a sample of the points' potential, in hartree/e, against the wavefunction's own."""
    assert points.potential is not None
    given = _sample(points.potential)
    try:
        own = molecular_potential(found, _sample(points.positions), notes)
    except MissingExtraError:
        notes.remarks.append("With the extra 'gaussian' the points' potential would be checked.")
        return
    size = max(float(own @ own), _FAINT**2 * len(own))  # a potential that vanishes has no direction
    slope = float(given @ own) / size
    advice = "The points may belong to another run or frame, or be in bohr (--points-unit)."
    if np.sum((given - slope * own) ** 2) < _PROPORTIONAL * (given @ given):
        remedy = _conversion_advice(slope / meaning.factor)
        advice = f"The points' values are {slope:.3g} times the wavefunction's: {remedy}."
    notes.limit("potential", (np.sum((given - own) ** 2) / size) ** 0.5, _OTHER_POTENTIAL, advice)


def _conversion_advice(factor: float) -> str:
    """For a file whose values are `factor` times the potential in hartree/e."""
    unit = min(PER_HARTREE, key=lambda name: abs(np.log(abs(factor) / PER_HARTREE[name])))
    if "/" in unit:  # --unit takes no molar energies
        return f"convert them from {unit}"
    return f"give --potential {'esp' if factor > 0 else 'electron-energy'} --unit {unit}"


def _charge_range(numbers: Array) -> tuple[Array, Array]:
    """What an atom can gain or lose: up to a closed shell, and less in the first two rows."""
    gases = np.array(NOBLE_GASES)
    row = np.searchsorted(gases, numbers).clip(1)
    outer, missing = numbers - gases[row - 1], gases[row] - numbers
    gain = np.clip(missing, 1, 4)
    return -gain, np.where(row > 2, np.minimum(outer, 8), np.minimum(outer, gain))


def check_chemistry(charges: Array, system: System, notes: Notes) -> None:
    """Look for charges that no such atom can have, and for a reversed sign."""
    lowest, highest = _charge_range(system.numbers)
    excess = np.maximum(0, np.maximum(lowest - charges, charges - highest))
    excess *= system.numbers > 0
    worst = int(excess.argmax())
    advice = (
        f"A charge of {charges[worst]:+.2f} on {system.name(worst)} is chemically impossible. If "
        "the potential is in eV or rydberg, give --unit. A buried atom needs --resp."
    )
    notes.check("possible charges", excess[worst], 0, _IMPOSSIBLE, advice)
    i, j = system.bonds()
    acidic = i[(system.numbers[i] == 1) & np.isin(system.numbers[j], (7, 8, 9))]
    if len(acidic) and charges[acidic].max() < _HYDRIDIC:
        notes.warnings.append(
            "Every hydrogen on N, O or F came out negative: the potential's sign may be wrong. "
            "See --potential."
        )
