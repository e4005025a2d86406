"""A plane-wave run as local orbitals: its states projected on the pseudopotentials' orbitals.

The orbitals span only part of each state; the rest is the spilling.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError, UnsuitedError
from chargetool.model import run as holds
from chargetool.model.notes import Notes
from chargetool.model.orbitals import (
    NO_COEFFICIENTS,
    NOSYM,
    Channel,
    KBlock,
    LocalOrbitals,
    OrbitalList,
    States,
    StatesOnMesh,
    density_components,
)
from chargetool.model.planewave import PlaneWaveStates, Projections
from chargetool.model.pseudopotential import AtomicFunctions, BySpecies, Radial
from chargetool.model.run import Run
from chargetool.numerics.algebra.matrices import overlap_power
from chargetool.numerics.atoms.configurations import valence_shells
from chargetool.numerics.atoms.harmonics import harmonic_name, m_values
from chargetool.quantities.plane_waves.basis_choice import (
    BasisChoice,
    as_text,
    chosen_counts,
    fuller_basis,
    warn_of_dropped_shells,
    with_counts,
)
from chargetool.quantities.plane_waves.wave_projector import (
    SAVE_FOLDER_NORMS,
    WaveProjector,
    j_values,
)
from chargetool.runtime import tracked

MOVED_ON = "the atoms or the cell have moved since the last ionic step, whose states these are"


# For a k-point's index and a number of bands: the overlap, and each spin's coefficients
# ([2,] orbitals, bands).
Source = Callable[[int, int], tuple[Array, list[Array]]]
Functions = BySpecies[AtomicFunctions]
_Prepared = tuple[PlaneWaveStates, Functions, Source, Notes]


def require_sampled_zone(states: PlaneWaveStates) -> None:
    """The weighted occupations must add up to the run's electrons."""
    counted = float(np.einsum("skb,k->", states.occupations, states.weights))
    if states.band_path or abs(counted - states.electrons) > 0.01 + 1e-4 * states.electrons:
        raise InputError(
            "its states do not sample the Brillouin zone, as after calculation='bands' "
            f"(they hold {counted:.3f} of {states.electrons:g} electrons)",
            "Use the folder as an scf or nscf run leaves it.",
        )


def projected_orbitals(run: Run, need_overlap: bool, basis: BasisChoice | None) -> LocalOrbitals:
    """Without `need_overlap` the orbitals may come orthogonalised already, with an overlap of 1."""
    if run.has(holds.UNPLACED_STATES):
        states, functions, source, notes = _from_unplaced(run, basis)
    else:
        states, functions, source, notes = _from_own_states(run, need_overlap, basis)
    mesh, filled = (_states_on_mesh(states, source, only) for only in (False, True))

    def blocks() -> Iterator[KBlock]:
        for weight, at_k in tracked(filled, "k-points", len(filled)):
            density = density_components(at_k.channels)
            yield KBlock(weight, at_k.overlap, density if states.magnetic else density[:1])

    return LocalOrbitals(
        states.system,
        _orbital_list(functions, states.spin_orbit),
        blocks,
        states.electrons,
        states=mesh,
        projected=True,
        fuller_basis="" if states.spin_orbit else fuller_basis(functions.kinds),
        symmetry=states.symmetry,
        refusals=_refusals(states),
        notes=notes,
    )


def _from_own_states(run: Run, need_overlap: bool, basis: BasisChoice | None) -> _Prepared:
    functions, notes = run.get(holds.ATOMIC_FUNCTIONS), Notes()
    states = _at_own_positions(run.get(holds.PLANE_WAVE_STATES))
    has_orbitals = all(kind.orbitals for kind in functions.kinds)
    if has_orbitals:
        _require_orbital_count(states, functions)
    else:
        functions = _with_solved_orbitals(run, functions, notes)
    functions = _with_chosen_orbitals(states, functions, basis, notes)
    if has_orbitals and not basis:
        source = _stored_or_projected(run, states, functions, need_overlap, notes)
    else:
        source = _projected(run, states, functions, notes)
    _remark_on_moments(states, notes)
    return states, functions, source, notes


def _from_unplaced(run: Run, basis: BasisChoice | None) -> _Prepared:
    from chargetool.quantities.plane_waves.placing import NORM_TEST, placed

    found = run.remembered("placed states", lambda: placed(run.get(holds.UNPLACED_STATES)))
    notes = found.notes.copy()
    functions = _with_chosen_orbitals(found.states, found.functions, basis, notes)
    _note_wavefunctions(notes)
    return (
        found.states,
        functions,
        WaveProjector(found.states, functions, found.load, NORM_TEST),
        notes,
    )


def _at_own_positions(states: PlaneWaveStates) -> PlaneWaveStates:
    """With the atoms where they were when the states were solved."""
    require_sampled_zone(states)
    if not states.moved:
        return states
    if states.solved_positions is None:
        raise InputError(MOVED_ON, "Run scf at the final geometry.")
    return replace(states, system=replace(states.system, positions=states.solved_positions))


def _with_chosen_orbitals(
    states: PlaneWaveStates, functions: Functions, basis: BasisChoice | None, notes: Notes
) -> Functions:
    if not (counts := chosen_counts(basis, states.system.symbols, notes)):
        return functions
    if states.spin_orbit:
        raise OptionError("--basis does not go with spin-orbit coupled orbitals", "Drop it.")
    kinds, shells = list(functions.kinds), {}
    for symbol, species in dict.fromkeys(zip(states.system.symbols, functions.species.tolist())):
        if symbol in counts:
            kind = kinds[species] = with_counts(kinds[species], counts[symbol])
            warn_of_dropped_shells(
                symbol, valence_shells(kind.number, kind.valence), counts[symbol], notes
            )
            notes.settings.setdefault("basis", {})[symbol] = as_text(kind)
            shells[symbol] = " ".join(orbital.label.lower() for orbital in kind.orbitals)
    notes.treatment.append(", ".join(f"{symbol} with {own}" for symbol, own in shells.items()))
    return replace(functions, kinds=kinds)


def _require_orbital_count(states: PlaneWaveStates, functions: Functions) -> None:
    spin_parts = 2 if states.noncollinear and not states.spin_orbit else 1
    count = spin_parts * len(_orbital_list(functions, states.spin_orbit))
    if states.atomic_orbitals not in (None, count):
        raise InputError(
            f"the pseudopotentials give {count} orbitals, but the run had {states.atomic_orbitals}",
            "Check that the UPF files in the folder are those of the run.",
        )


def _with_solved_orbitals(run: Run, functions: Functions, notes: Notes) -> Functions:
    from chargetool.quantities.plane_waves.solved_orbitals import with_solved_orbitals

    names = [kind.name for kind in functions.kinds if not kind.orbitals]
    notes.settings["solved_orbitals"] = names
    notes.warnings.append(
        f"There are no atomic orbitals in {', '.join(names)}, so the pseudo-atom was solved here "
        "for the shells that the neutral atom fills. projwfc.x cannot give these populations."
    )
    cores, ions = run.get(holds.CORES).kinds, run.get(holds.ION_POTENTIALS).kinds
    xc = run.get(holds.PLANE_WAVE_ENERGY).functional
    kinds = [
        with_solved_orbitals(core, ion, xc) if core and not kind.orbitals else kind
        for kind, core, ion in zip(functions.kinds, cores, ions)
    ]
    return replace(functions, kinds=kinds)


def _orbital_list(functions: Functions, spin_orbit: bool) -> OrbitalList:
    def members(shell: Radial) -> list[str]:
        """What follows the shell's own label: `z`, or j and m_j as in `3/2(+1/2)`."""
        if not spin_orbit:
            return [harmonic_name(shell.l, m) for m in m_values(shell.l)]
        doubled = [round(2 * j) for j in j_values(shell)]
        return [f"{j}/2({m:+d}/2)" for j in doubled for m in range(-j, j + 1, 2)]

    by_species = [
        [(shell.l, shell.label + member) for shell in kind.orbitals for member in members(shell)]
        for kind in functions.kinds
    ]
    rows = [(atom, *row) for atom, kind in enumerate(functions.species) for row in by_species[kind]]
    atom, l, labels = zip(*rows)
    return OrbitalList(np.array(atom), np.array(l), labels)


def _states_on_mesh(states: PlaneWaveStates, source: Source, only_filled: bool) -> StatesOnMesh:
    """With `only_filled`, the bands end with the last that holds electrons."""
    fractional = states.kpoints @ states.cell.T / (2 * np.pi)
    names = ["spinor"] if states.noncollinear else ["up", "down"] if states.magnetic else ["both"]

    def at(k: int) -> States:
        bands = states.filled_bands(k) if only_filled else states.energies.shape[2]
        overlap, spins = source(k, bands)
        occupations, energies = states.occupations[:, k, :bands], states.energies[:, k, :bands]
        channels = [Channel(*each) for each in zip(names, spins, occupations, energies)]
        return States(overlap, channels, fractional[k])

    def levels(k: int) -> list[Channel]:
        by_spin = zip(names, states.occupations[:, k], states.energies[:, k])
        return [Channel(name, NO_COEFFICIENTS, *own) for name, *own in by_spin]

    level = states.chemical_potential
    return StatesOnMesh(fractional, states.weights, at, levels=levels, chemical_potential=level)


def _refusals(states: PlaneWaveStates) -> dict[str, tuple[str, str]]:
    """What orbitals |l j m_j> cannot give."""
    if not states.spin_orbit:
        return {}
    cause = "bond orders between spin-orbit coupled orbitals are not supported"
    refusals = {"bond_order": (cause, "Mulliken overlap populations are.")}
    if states.symmetry or (states.time_reversal and not states.magnetic):
        cause = "single m_j orbitals cannot be had from a run with reduced k-points"
        refusals["orbitals"] = (cause, NOSYM)
    return refusals


def _remark_on_moments(states: PlaneWaveStates, notes: Notes) -> None:
    if states.spin_orbit and states.magnetic:
        notes.remarks.append("Spin-orbit orbitals |l j mj> give no moments; `voronoi` does.")
    elif states.noncollinear and not states.spin_orbit and not states.magnetic:
        notes.remarks.append("The run has no magnetisation, so no moments are given.")


def _stored_or_projected(
    run: Run, states: PlaneWaveStates, functions: Functions, need_overlap: bool, notes: Notes
) -> Source:
    """projwfc.x's projections if they serve, since they cost nothing; else our own."""
    if not run.has(holds.PROJECTIONS):
        if not run.has(holds.WAVES):
            lack = run.missing(holds.WAVES)
            cause = f"{lack.cause}, and no atomic_proj.xml from projwfc.x"
            raise UnsuitedError(cause, lack.remedy)
        return _projected(run, states, functions, notes)
    try:
        source = _stored(run.get(holds.PROJECTIONS), states, functions, need_overlap)
    except InputError as error:
        if not run.has(holds.WAVES):
            raise
        if not isinstance(error, _NoOverlaps):
            notes.warnings.append(
                f"atomic_proj.xml was set aside for the wavefunctions: {error.cause}."
            )
        return _projected(run, states, functions, notes)
    notes.settings["projections"] = "atomic_proj.xml"
    notes.treatment.append("projections from atomic_proj.xml")
    return source


def _projected(run: Run, states: PlaneWaveStates, functions: Functions, notes: Notes) -> Source:
    _note_wavefunctions(notes)
    return WaveProjector(states, functions, run.get(holds.WAVES), SAVE_FOLDER_NORMS)


def _note_wavefunctions(notes: Notes) -> None:
    notes.settings["projections"] = "wavefunctions"
    notes.treatment.append("projected from the wavefunctions")


class _NoOverlaps(InputError):
    """projwfc.x was run without lwrite_overlaps, which is its default and no fault."""


def _stored(
    stored: Projections, states: PlaneWaveStates, functions: Functions, need_overlap: bool
) -> Source:
    rows = _stored_rows(states, functions)
    if stored.values.shape[2] != rows.size:
        raise InputError(
            f"atomic_proj.xml has {stored.values.shape[2]} orbitals, but the pseudopotentials give "
            f"{rows.size}",
            "It may be left over from another run; run projwfc.x again.",
        )
    if stored.overlaps is None and need_overlap:
        raise _NoOverlaps(
            "atomic_proj.xml holds no overlaps, and the wavefunctions are gone",
            "Run projwfc.x with lwrite_overlaps=.true. (and -nd 1), or keep the wfc files.",
        )

    def source(k: int, bands: int) -> tuple[Array, list[Array]]:
        spins = [values[k][rows, :bands] for values in stored.values]
        if stored.overlaps is None or not need_overlap:
            return np.eye(rows.shape[-1]), spins
        scalar = np.atleast_2d(rows)[0]
        overlap = stored.overlaps[k][np.ix_(scalar, scalar)]
        inverse_root, _ = overlap_power(overlap, -0.5)  # undoes Lowdin's orthogonalisation
        return overlap, [inverse_root @ values for values in spins]

    return source


def _stored_rows(states: PlaneWaveStates, functions: Functions) -> Array:
    """([2,] orbitals): where the file has each. It lists a shell's up spinors, then its down."""
    index = np.arange(len(_orbital_list(functions, states.spin_orbit)))
    if not states.noncollinear or states.spin_orbit:
        return index
    sizes = [2 * shell.l + 1 for kind in functions.by_atom for shell in kind.orbitals]
    up = index + np.repeat(np.cumsum(sizes) - sizes, sizes)
    return np.array([up, up + np.repeat(sizes, sizes)])
