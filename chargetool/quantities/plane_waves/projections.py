"""A plane-wave run as local orbitals: its states projected on the pseudopotentials' orbitals.

The orbitals span only part of each state; the rest is the spilling.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model import orbitals as local
from chargetool.model.notes import Notes
from chargetool.model.orbitals import NOSYM
from chargetool.model.planewave import PlaneWaveRun, Projections, Radial
from chargetool.model.run import PLANE_WAVES, PROJECTIONS, WAVES, Run
from chargetool.numerics.algebra.matrices import overlap_power
from chargetool.numerics.atoms.harmonics import (
    harmonic_name,
    m_values,
)
from chargetool.quantities.plane_waves.wave_projector import WaveProjector, j_values
from chargetool.runtime import tracked

MOVED_ON = "the atoms or the cell have moved since the last ionic step, whose states these are"

# For a k-point: the overlap, and each spin's coefficients ([2,] orbitals, bands).
Source = Callable[[int], tuple[Array, list[Array]]]


def require_sampled_zone(waves: PlaneWaveRun) -> None:
    counted = float(np.einsum("skb,k->", waves.occupations, waves.weights))
    if waves.band_path or abs(counted - waves.electrons) > 0.01 + 1e-4 * waves.electrons:
        raise InputError(
            "its states do not sample the Brillouin zone, as after calculation='bands' "
            f"(they hold {counted:.3f} of {waves.electrons:g} electrons)",
            "Use the folder as an scf or nscf run leaves it.",
        )


def projected_orbitals(run: Run, need_overlap: bool) -> local.LocalOrbitals:
    waves, notes = run.get(PLANE_WAVES), Notes()
    require_sampled_zone(waves)
    if waves.moved:
        if waves.solved_positions is None:
            raise InputError(MOVED_ON, "Run scf at the final geometry.")
        waves = replace(waves, system=replace(waves.system, positions=waves.solved_positions))
    if solved := [pseudo.name for pseudo in waves.pseudopotentials if not pseudo.orbitals]:
        waves = _with_orbitals(waves, solved, notes)
    orbitals = _orbital_list(waves)
    count = len(orbitals) * (2 if waves.noncollinear and not waves.spin_orbit else 1)
    if waves.atomic_orbitals not in (None, count):
        raise InputError(
            f"the pseudopotentials give {count} orbitals, but the run had {waves.atomic_orbitals}",
            "Check that the UPF files in the folder are those of the run.",
        )
    source = _choose_source(run, waves, orbitals, need_overlap, notes)
    fractional = waves.kpoints @ waves.cell.T / (2 * np.pi)
    names = ["spinor"] if waves.noncollinear else ["up", "down"] if waves.magnetic else ["both"]

    def states(k: int) -> local.States:
        overlap, spins = source(k)
        channels = [
            local.Channel(name, vectors, waves.occupations[s, k], waves.energies[s, k])
            for s, (name, vectors) in enumerate(zip(names, spins))
        ]
        return local.States(overlap, channels, fractional[k])

    def blocks() -> Iterator[local.KBlock]:
        for k, weight in tracked(enumerate(waves.weights), "k-points", len(waves.weights)):
            found = states(k)
            density = local.density_components(found.channels)
            yield local.KBlock(weight, found.overlap, density if waves.magnetic else density[:1])

    refusals = {}
    if waves.spin_orbit:
        cause = "bond orders between spin-orbit coupled orbitals are not supported"
        refusals["bond_order"] = (cause, "Mulliken overlap populations are.")
        if waves.symmetry or (waves.time_reversal and not waves.magnetic):
            cause = "single m_j orbitals cannot be had from a run with reduced k-points"
            refusals["orbitals"] = (cause, NOSYM)
        if waves.magnetic:
            notes.remarks.append("Spin-orbit orbitals |l j mj> give no moments; `voronoi` does.")
    elif waves.noncollinear and not waves.magnetic:
        notes.remarks.append("The run has no magnetisation, so no moments are given.")
    return local.LocalOrbitals(
        waves.system,
        orbitals,
        blocks,
        waves.electrons,
        states=lambda choice: states(local.kpoint_index(choice, fractional)),
        projected=True,
        symmetry=waves.symmetry,
        refusals=refusals,
        notes=notes,
    )


def _with_orbitals(waves: PlaneWaveRun, names: list[str], notes: Notes) -> PlaneWaveRun:
    from chargetool.quantities.plane_waves.solved_orbitals import with_solved_orbitals

    notes.settings["solved_orbitals"] = names
    notes.warnings.append(
        f"There are no atomic orbitals in {', '.join(names)}, so the pseudo-atom was solved here "
        "for the shells that the neutral atom fills. projwfc.x cannot give these populations."
    )
    pseudos = [
        pseudo if pseudo.orbitals else with_solved_orbitals(pseudo, waves.functional)
        for pseudo in waves.pseudopotentials
    ]
    return replace(waves, pseudopotentials=pseudos, atomic_orbitals=None)


def _orbital_list(waves: PlaneWaveRun) -> local.OrbitalList:
    def parts(radial: Radial) -> list[str]:
        if not waves.spin_orbit:
            return [harmonic_name(radial.l, m) for m in m_values(radial.l)]
        doubled = [round(2 * j) for j in j_values(radial)]
        return [f"{j}/2({m:+d}/2)" for j in doubled for m in range(-j, j + 1, 2)]

    by_species = [
        [(radial.l, radial.label + part) for radial in pseudo.orbitals for part in parts(radial)]
        for pseudo in waves.pseudopotentials
    ]
    rows = [(atom, *row) for atom, kind in enumerate(waves.species) for row in by_species[kind]]
    atom, l, labels = zip(*rows)
    return local.OrbitalList(np.array(atom), np.array(l), labels)


def _choose_source(
    run: Run, waves: PlaneWaveRun, orbitals: local.OrbitalList, need_overlap: bool, notes: Notes
) -> Source:
    if "solved_orbitals" in notes.settings and not run.has(WAVES):
        raise run.missing(WAVES)
    if run.has(PROJECTIONS) and "solved_orbitals" not in notes.settings:
        try:
            source = _from_file(run.get(PROJECTIONS), waves, orbitals, need_overlap)
        except InputError as error:
            if not run.has(WAVES):
                raise
            if not isinstance(error, _NoOverlaps):
                notes.warnings.append(
                    f"atomic_proj.xml was set aside for the wavefunctions: {error.cause}."
                )
        else:
            notes.settings["projections"] = "atomic_proj.xml"
            notes.treatment.append("projections from atomic_proj.xml")
            return source
    if not run.has(WAVES):
        lack = run.missing(WAVES)
        raise InputError(f"{lack.cause}, and no atomic_proj.xml from projwfc.x", lack.remedy)
    notes.settings["projections"] = "wavefunctions"
    notes.treatment.append("projected from the wavefunctions")
    return WaveProjector(run, waves)


class _NoOverlaps(InputError):
    pass


def _from_file(
    stored: Projections, waves: PlaneWaveRun, orbitals: local.OrbitalList, need_overlap: bool
) -> Source:
    index = np.arange(len(orbitals))
    if waves.noncollinear and not waves.spin_orbit:  # each shell's up spinors, then its down ones
        sizes = [2 * f.l + 1 for s in waves.species for f in waves.pseudopotentials[s].orbitals]
        up = index + np.repeat(np.cumsum(sizes) - sizes, sizes)
        index = np.array([up, up + np.repeat(sizes, sizes)])
    if stored.values.shape[2] != index.size:
        raise InputError(
            f"atomic_proj.xml has {stored.values.shape[2]} orbitals, but the pseudopotentials give "
            f"{index.size}",
            "It may be left over from another run; run projwfc.x again.",
        )
    if stored.overlaps is None and need_overlap:
        raise _NoOverlaps(
            "atomic_proj.xml holds no overlaps, and the wavefunctions are gone",
            "Run projwfc.x with lwrite_overlaps=.true. (and -nd 1), or keep the wfc files.",
        )

    def source(k: int) -> tuple[Array, list[Array]]:
        spins = [values[k][index] for values in stored.values]
        if stored.overlaps is None or not need_overlap:
            return np.eye(len(orbitals)), spins
        scalar = np.atleast_2d(index)[0]
        overlap = stored.overlaps[k][np.ix_(scalar, scalar)]
        inverse_root, _ = overlap_power(overlap, -0.5)
        return overlap, [inverse_root @ values for values in spins]

    return source
