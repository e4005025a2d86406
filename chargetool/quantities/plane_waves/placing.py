"""Placing states: matching a WAVECAR to its structure, its k-points' weights and its symmetry.

The test that the files belong together is <psi_m|S|psi_n> = 1 or 0, for the filled bands of the
first k-point. It also picks the structure, and the half of the waves that a Gamma-only file holds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.notes import Notes
from chargetool.model.planewave import PlaneWaveStates, UnplacedStates, WaveLoader
from chargetool.model.pseudopotential import AtomicFunctions, BySpecies
from chargetool.model.system import System
from chargetool.quantities.plane_waves.basis_choice import with_usual_orbitals
from chargetool.quantities.plane_waves.reduced_mesh import Sampling, sampling_of
from chargetool.quantities.plane_waves.wave_projector import (
    NormTest,
    WaveProjector,
    orthonormality_error,
)

_STATIC_RUN = "Make a static run (NSW = 0, LREAL = .FALSE.), and keep its files together."
# Of <psi|S|psi>: sound runs reach 1e-5, LREAL = .TRUE. 4e-3, and an atom 0.1 angstrom off 0.01.
_EXACT, _DOUBTFUL, _REFUSED = 1e-5, 1e-3, 0.02
NORM_TEST = NormTest(2.5 * _REFUSED, f"The WAVECAR may be damaged. {_STATIC_RUN}")
_SAME_CELL = 1e-4  # bohr
_SAME_MOMENT = 3  # decimals of a starting moment
_SAME_SPIN, _SAME_SPIN_SHARE = 0.02, 0.5  # electrons, and of the larger, before any averaging
_SAME_SPIN_BY_INPUT = 0.1  # in place of the first, where an INCAR says that they are equal
_LOST, _LOST_SHARE = 0.01, 1e-4  # electrons, and of all: by which the occupations may miss them


@dataclass(frozen=True, eq=False)
class PlacedStates:
    states: PlaneWaveStates
    functions: BySpecies[AtomicFunctions]  # with their orbitals
    load: WaveLoader
    notes: Notes


def placed(found: UnplacedStates) -> PlacedStates:
    notes, found = Notes(), _without_weightless_points(found)
    system, load = _fitting_structure(found, notes)
    kinds = [with_usual_orbitals(kind) for kind in found.functions.kinds]
    functions = replace(found.functions, kinds=kinds)

    sampling = _sampling(found, system, functions, load, notes)
    notes.settings["kpoint_weights"] = found.weights.source if found.weights else "the crystal's"
    notes.settings["operations"] = len(sampling.symmetry.rotations) if sampling.symmetry else 1
    if not sampling.explained:
        notes.warnings.append(
            "The k-points' weights show more symmetry than the structure has, so the atoms may "
            "not be averaged as they should. Run VASP with ISYM = 0."
        )
    states = _on_mesh(found, system, sampling)
    _require_electrons(states)
    if found.noncollinear and sampling.whole:
        notes.side_remark("Moments are in VASP's spinor frame: Cartesian for the default SAXIS.")
    elif found.noncollinear:
        notes.remarks.append("Moments need the whole mesh of k-points: run VASP with ISYM = -1.")
    return PlacedStates(states, functions, load, notes)


def _without_weightless_points(found: UnplacedStates) -> UnplacedStates:
    """A hybrid's band path follows its mesh, with weights of 0."""
    if found.weights is None or found.weights.values.all():
        return found
    kept = np.flatnonzero(found.weights.values)

    def renumbered(load: WaveLoader) -> WaveLoader:
        return lambda spin, k: load(spin, int(kept[k]))

    return replace(
        found,
        loaders={half: renumbered(load) for half, load in found.loaders.items()},
        kpoints=found.kpoints[kept],
        weights=replace(found.weights, values=found.weights.values[kept]),
        energies=found.energies[:, kept],
        occupations=found.occupations[:, kept],
    )


def _on_mesh(found: UnplacedStates, system: System, sampling: Sampling) -> PlaneWaveStates:
    assert system.cell is not None
    return PlaneWaveStates(
        system,
        found.electrons,
        2 * np.pi * found.kpoints @ np.linalg.inv(system.cell).T,
        sampling.weights,
        found.energies,
        found.occupations,
        found.cutoff,
        sampling.symmetry,
        found.noncollinear,
        magnetic=len(found.energies) == 2 or (found.noncollinear and sampling.whole),
        time_reversal=sampling.time_reversal,
    )


def _fitting_structure(found: UnplacedStates, notes: Notes) -> tuple[System, WaveLoader]:
    """A later structure wins only if it is twice as good."""
    unweighted = Sampling(np.ones(len(found.kpoints)), None, time_reversal=False)
    best: tuple[float, str, str | None] | None = None
    for name, system in found.structures.items():
        states = _on_mesh(found, system, unweighted)
        for half, load in found.loaders.items():
            error = orthonormality_error(states, found.functions, load(0, 0))
            if best is None or error < best[0] / (1 if name == best[1] else 2):
                best = error, name, half
            if error < _DOUBTFUL:  # the other half misses by 0.1 or more
                break
        if best and best[0] < _EXACT:
            break
    assert best is not None
    error, name, half = best
    system = found.structures[name]
    same_cell = bool(np.abs(system.cell - found.cell).max() < _SAME_CELL)
    _require_orthonormal(error, name, same_cell, notes)
    likeliest_name, likeliest = next(iter(found.structures.items()))
    if not system.same_places(likeliest):
        notes.warnings.append(
            f"The WAVECAR fits the {name}, and not the {likeliest_name}. It may be left from "
            f"before a relaxation; the results are those of the {name}'s geometry."
        )
    notes.settings |= {"structure": name} | ({"gamma_half": half} if half else {})
    return system, found.loaders[half]


def _require_orthonormal(error: float, name: str, same_cell: bool, notes: Notes) -> None:
    if not error <= (_REFUSED if same_cell else _DOUBTFUL):
        causes = "the cell or the atoms have changed" if not same_cell else "an atom has moved"
        raise InputError(
            f"the WAVECAR does not belong to this {name} and POTCAR: its states are not "
            f"orthonormal with them (off by {error:.2g}). Either {causes}, or a file is another "
            "run's",
            _STATIC_RUN,
        )
    advice = (
        "Charges may be off by 0.02 e or more. The run had LREAL = .TRUE., or an atom has moved "
        f"since, or the POTCAR is not its own. {_STATIC_RUN}"
    )
    notes.limit("orthonormality", error, _DOUBTFUL, advice)


def _sampling(
    found: UnplacedStates,
    system: System,
    functions: BySpecies[AtomicFunctions],
    load: WaveLoader,
    notes: Notes,
) -> Sampling:
    """Atoms of different spin must differ, or an antiferromagnet's spins would average to 0."""
    labels, moments = found.groups, found.starting_moments
    two_spins = len(found.energies) == 2
    if moments is not None and (two_spins or found.noncollinear):
        sizes = moments[:, 0] if two_spins else np.linalg.norm(moments, axis=1)
        labels = _combined(labels, sizes.round(_SAME_MOMENT))
    sampling = sampling_of(found.kpoints, found.weights, system, labels)
    symmetry = sampling.symmetry
    exchanges = symmetry is not None and (symmetry.atom_maps != np.arange(len(system))).any()
    if found.moments_are_the_runs or not two_spins or not exchanges:
        return sampling

    spins = _unaveraged_spins(_on_mesh(found, system, sampling), functions, load)
    alike = _alike(spins, labels, _SAME_SPIN if moments is None else _SAME_SPIN_BY_INPUT)
    if moments is not None and len(set(alike)) == len(set(labels)):
        return sampling
    cause = "No vasprun.xml or INCAR gives MAGMOM"
    if moments is not None:
        cause = "The INCAR's MAGMOM makes atoms equal whose spins differ"
    notes.warnings.append(
        f"{cause}, so the atoms that the run took as equal were told from their spins. Keep the "
        "run's own vasprun.xml or INCAR beside the WAVECAR."
    )
    return sampling_of(found.kpoints, found.weights, system, alike)


def _combined(labels: Array, further: Array) -> Array:
    return np.unique(np.column_stack([labels, further]), axis=0, return_inverse=True)[1].ravel()


def _alike(spins: Array, labels: Array, margin: float) -> Array:
    """(atoms,): for each, the first atom with its label and about its spin."""
    allowed = margin + _SAME_SPIN_SHARE * np.maximum.outer(np.abs(spins), np.abs(spins))
    near = np.abs(np.subtract.outer(spins, spins)) <= allowed
    return (near & np.equal.outer(labels, labels)).argmax(axis=1)


def _unaveraged_spins(
    states: PlaneWaveStates, functions: BySpecies[AtomicFunctions], load: WaveLoader
) -> Array:
    """(atoms,): Mulliken's, summed over the listed k-points alone."""
    project, spins = WaveProjector(states, functions, load, NORM_TEST), np.zeros(len(states.system))
    for k, weight in enumerate(states.weights):
        bands = states.filled_bands(k)
        overlap, by_spin = project(k, bands)
        for sign, c, filled in zip((1, -1), by_spin, states.occupations[:, k, :bands]):
            gross = (c.conj() * (overlap @ c)).real @ filled
            spins += sign * weight * np.bincount(project.orbital_atoms, gross, len(spins))
    return spins


def _require_electrons(states: PlaneWaveStates) -> None:
    counted = float(np.einsum("skb,k->", states.occupations, states.weights))
    if abs(counted - states.electrons) > _LOST + _LOST_SHARE * states.electrons:
        raise InputError(
            f"the WAVECAR's states hold {counted:.3f} electrons, but NELECT, or else the POTCAR, "
            f"gives {states.electrons:g}",
            "Use a self-consistent run on a mesh of k-points, with its own OUTCAR and IBZKPT.",
        )
