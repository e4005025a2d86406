"""A run's states on its whole mesh, with their Fermi level."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.model.notes import Notes
from chargetool.model.orbitals import Channel, LatticeMatrices, LocalOrbitals, States, StatesOnMesh
from chargetool.quantities.orbitals.bloch import BlochMesh

_WHOLE = 1e-3  # of a full state: an occupation this near to full or empty is so
_MISPLACED = 0.005  # hartree, by which the two spins' levels may seem to differ
_BAND_ENERGY_ERROR = 1e-3  # hartree


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Energies are in the program's own zero. They are None where the input has none."""

    mesh: StatesOnMesh
    channels: list[str]  # "both"; "up" and "down"; or "spinor"
    fermi_level: float | None
    levels: Array | None  # of all states, flat
    complete_up_to: float | None  # above it, some k-point's bands have ended
    restricted_open_shell: bool  # then the energies are those of no one Hamiltonian

    @property
    def capacity(self) -> int:
        """The electrons in a full state."""
        return 2 if self.channels == ["both"] else 1


def population_and_spin(by_channel: Array) -> dict[str, Array]:
    """From the electrons (channels, ...) in each of a spectrum's channels. One gives no spin."""
    up, *down = by_channel
    return {"population": up + down[0], "spin": up - down[0]} if down else {"population": up}


def spectrum_of(local: LocalOrbitals, kpts: Sequence[int] | None, notes: Notes) -> Spectrum:
    """`kpts` is a Monkhorst-Pack mesh, for states that are solved from a stored Hamiltonian."""
    mesh = _mesh(local, kpts, notes)
    is_open = local.system.cell is None and _is_restricted_open_shell(mesh.at(0).channels)
    if is_open:
        mesh = replace(mesh, at=lambda k, at=mesh.at: _by_spin(at(k)), levels=None)  # type: ignore[misc]
    by_k = [mesh.levels(k) if mesh.levels else mesh.at(k).channels for k in range(len(mesh))]
    names, channels = [c.name for c in by_k[0]], [c for at_k in by_k for c in at_k]
    energies = [c.energies for c in channels if c.energies is not None]
    if len(energies) < len(channels) or not any(own.any() for own in energies):
        return Spectrum(mesh, names, None, None, None, is_open)

    levels = np.concatenate(energies)
    fillings = np.concatenate([c.occupations for c in channels]) / (2 if names == ["both"] else 1)
    fermi_level = _fermi_level(levels, fillings, mesh.chemical_potential)
    is_down = np.concatenate([np.full(len(c.occupations), c.name == "down") for c in channels])
    if _has_two_levels(levels, fillings >= 0.5, is_down):
        notes.warnings.append(
            "The states are not filled to one level, as with a fixed total spin. So a curve has "
            "empty states below the Fermi level, or filled ones above; the integrals stand."
        )
    end = min(own.max() for own in energies if len(own))
    return Spectrum(mesh, names, fermi_level, levels, float(end), is_open)


def _mesh(local: LocalOrbitals, kpts: Sequence[int] | None, notes: Notes) -> StatesOnMesh:
    if kpts is not None and (len(kpts) != 3 or min(kpts) < 1):
        raise OptionError(f"--kpts cannot be {tuple(kpts)}", "Give three counts from 1.")
    if local.states is not None:
        if kpts is not None:
            notes.warnings.append("--kpts has no effect: the states are those of the run's mesh.")
        return local.states
    matrices = local.matrices
    if not isinstance(matrices, LatticeMatrices):
        remedy = "Give a file that has the orbitals, such as a Molden file."
        raise InputError("the input holds a density matrix but no single states", remedy)
    if matrices.hamiltonian is None:
        raise InputError(
            "states cannot be rebuilt from a spinor Hamiltonian, or without a Hamiltonian",
            "Use a collinear run.",
        )
    bloch = BlochMesh(matrices)
    if kpts is not None and not matrices.offsets.any():
        notes.warnings.append("--kpts has no effect: the run's matrices hold Gamma alone.")
        kpts = None
    mesh = bloch.states_to_one_level(kpts)
    notes.settings["kpts"] = list(kpts or bloch.counts)
    if kpts is None and bloch.is_the_runs:
        _check_band_energy(mesh, matrices, notes)
    return mesh


def _check_band_energy(mesh: StatesOnMesh, matrices: LatticeMatrices, notes: Notes) -> None:
    """The sum of w f e over our states, against the stored density matrix times H."""
    assert mesh.levels and matrices.hamiltonian
    ours = sum(
        weight * float(channel.occupations @ np.asarray(channel.energies))
        for k, weight in enumerate(mesh.weights)
        for channel in mesh.levels(k)
    )
    total, *spin = matrices.density
    by_spin = [(total + spin[0]) / 2, (total - spin[0]) / 2] if spin else [total]
    stored = np.vdot(by_spin, matrices.hamiltonian())
    advice = "The run may be unconverged, or have a fixed total spin or another smearing."
    tolerance = _BAND_ENERGY_ERROR * max(1, (matrices.size / 20) ** 0.5)
    notes.check("band energy", ours, stored, tolerance, advice, "hartree")


def _is_restricted_open_shell(channels: Sequence[Channel]) -> bool:
    filled = channels[0].occupations
    whole = np.abs(filled - np.rint(filled)).max(initial=0) < _WHOLE
    return bool(channels[0].name == "both" and whole and (np.rint(filled) == 1).any())


def _by_spin(states: States) -> States:
    """One set of orbitals with occupations 2 and 1, as two sets: the odd electrons are up."""
    (both,) = states.channels
    up = np.minimum(both.occupations, 1)
    fillings = {"up": up, "down": both.occupations - up}
    channels = [replace(both, name=name, occupations=own) for name, own in fillings.items()]
    return replace(states, channels=channels)


def _has_two_levels(levels: Array, filled: Array, is_down: Array) -> bool:
    """Whether one spin is filled beyond the other's empty states, by more than beyond its own.

    Within one spin that happens with tetrahedra.
    """
    highest = np.array([levels[filled & own].max(initial=-np.inf) for own in (is_down, ~is_down)])
    lowest = np.array([levels[~filled & own].min(initial=np.inf) for own in (is_down, ~is_down)])
    return bool((highest - lowest[::-1]).max() > max((highest - lowest).max(), 0) + _MISPLACED)


def _fermi_level(levels: Array, fillings: Array, chemical_potential: float | None) -> float:
    """In a gap the highest filled level, since the chemical potential is arbitrary there."""
    if np.minimum(np.abs(fillings), np.abs(1 - fillings)).max() < _WHOLE:
        return float(levels[fillings > 0.5].max(initial=levels.min()))
    if chemical_potential is not None:
        return chemical_potential
    # Where the filling crosses one half.
    below, above = np.flatnonzero(fillings >= 0.5), np.flatnonzero(fillings < 0.5)
    if not len(below) or not len(above):
        return float(levels[fillings > _WHOLE].max())
    last, first = below[levels[below].argmax()], above[levels[above].argmin()]
    return float(np.interp(0.5, fillings[[first, last]], levels[[first, last]]))
