"""Gross populations of the fragments' own orbitals in the whole molecule.

With T those orbitals side by side and O = T^T S T, a state C is T X with X = O^-1 T^T S C.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.methods.populations.state_choice import frontier_names
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.notes import Notes
from chargetool.model.orbitals import Channel
from chargetool.model.result import Table
from chargetool.model.run import WAVEFUNCTION, Run
from chargetool.model.system import System
from chargetool.numerics.gaussians.shells import OverlapBuilder
from chargetool.numerics.lattices.images import distances
from chargetool.units import BOHR

_SAME_PLACE = 2e-3  # bohr
_SAME_FUNCTION = 1e-5  # of its norm, outside the whole's basis
_LOST = 2e-3  # electrons


@dataclass(frozen=True, eq=False)
class _Fragment:
    atoms: Array  # their indices in the whole
    channels: list[Channel]  # in the whole's basis

    def of_spin(self, name: str) -> Channel:
        """Restricted orbitals serve both spins, and their odd electrons are up."""
        if name == "both" or len(self.channels) == 2:
            return self.channels[name == "down"]
        (both,) = self.channels
        up = np.where(np.abs(both.occupations - 1) < 1e-6, 1.0, both.occupations / 2)
        return replace(both, name=name, occupations=up if name == "up" else both.occupations - up)


def _molecule(run: Run) -> GaussianWavefunction:
    if not run.has(WAVEFUNCTION) or run.get(WAVEFUNCTION).primitive:
        cause = "fragment orbitals need molecular wavefunctions with their basis set"
        raise InputError(cause, "Give Molden, fchk or the like.", run.name)
    found = run.get(WAVEFUNCTION)
    if not found.channels or found.channels[0].name == "spinor":
        cause = "fragment orbitals need collinear orbitals, not spinors or a bare density"
        raise InputError(cause, "Use a scalar-relativistic SCF run.", run.name)
    return found


def _placed(part: GaussianWavefunction, whole: GaussianWavefunction) -> _Fragment:
    """A fragment's orbitals over the whole's basis functions."""
    atoms = _matching_atoms(part.system, whole.system)
    embedding = _embedding(part, whole, atoms)
    channels = [replace(c, coefficients=embedding @ c.coefficients.real) for c in part.channels]
    return _Fragment(atoms, channels)


def _matching_atoms(part: System, whole: System) -> Array:
    """For each atom of the fragment, that of the whole at its position."""
    apart = distances(part.positions, whole.positions)
    atoms, gaps = apart.argmin(axis=1), apart.min(axis=1)
    if gaps.max() > _SAME_PLACE:
        raise InputError(
            f"the position of {part.name(int(gaps.argmax()))} is "
            f"{gaps.max() * BOHR:.3f} angstrom from any atom of the whole",
            "Run the fragment at its geometry in the whole, without reorienting it.",
        )
    if (part.ghosts & ~whole.ghosts[atoms]).any():
        raise InputError("the fragment has ghost atoms", "Run it in its own atoms' basis alone.")
    if (other := np.flatnonzero(part.numbers != whole.numbers[atoms])).size:
        names = part.name(other[0]), whole.name(atoms[other[0]])
        raise InputError("its atom {} is {} in the whole".format(*names), "Check the files.")
    return atoms


def _embedding(part: GaussianWavefunction, whole: GaussianWavefunction, atoms: Array) -> Array:
    """(whole's functions, fragment's): each of the latter as a sum of the former.

    It comes from their overlaps, so that the files may order and scale their functions differently.
    """
    owners = np.repeat([s.atom for s in whole.shells], [len(s.components) for s in whole.shells])
    rows = np.flatnonzero(np.isin(owners, atoms))
    shells = [shell for shell in whole.shells if shell.atom in atoms]
    shells += [replace(shell, atom=int(atoms[shell.atom])) for shell in part.shells]
    overlap, size = OverlapBuilder(shells, whole.system.positions).overlap(), len(rows)
    change = np.linalg.solve(overlap[:size, :size], overlap[:size, size:])
    outside = 1 - (overlap[:size, size:] * change).sum(axis=0)
    if len(part.overlap) != size or np.abs(outside).max() > _SAME_FUNCTION:
        raise InputError(
            f"its basis of {len(part.overlap)} functions is not the {size} that its atoms have in "
            "the whole",
            "Use one basis set, pure or Cartesian alike.",
        )
    embedding = np.zeros((len(owners), size))
    embedding[rows] = change
    return embedding


def _fragments(whole: GaussianWavefunction, runs: Sequence[Run]) -> list[_Fragment]:
    """They must cover the whole, and none may share an atom."""
    parts = []
    for run in runs:
        with run.blamed():
            parts.append(_placed(_molecule(run), whole))
    counts = np.bincount(np.concatenate([p.atoms for p in parts]), minlength=len(whole.system))
    for wrong, cause in ((counts == 0, "no fragment covers"), (counts > 1, "two fragments hold")):
        if wrong.any():
            names = whole.system.names(np.flatnonzero(wrong))
            raise InputError(f"{cause} {names}", "Give each atom in one --fragment-orbitals.")
    return parts


def _rows(number: int, channel: Channel) -> Table:
    count = len(channel.occupations)
    return {
        "fragment": np.full(count, number),
        "state": np.arange(1, count + 1),
        "spin_channel": np.full(count, channel.name),
        "label": frontier_names(channel),
        "energy": np.full(count, np.nan) if channel.energies is None else channel.energies,
        "occupation": channel.occupations,
    }


class _Expansion:
    """The fragments' orbitals T of one spin, or of both, as a basis for the whole."""

    def __init__(self, parts: list[_Fragment], spin: str, overlap: Array) -> None:
        channels = [part.of_spin(spin) for part in parts]
        self.rows = _stacked([_rows(number, c) for number, c in enumerate(channels, 1)])
        vectors = np.hstack([channel.coefficients for channel in channels])
        self._projector = vectors.T @ overlap  # T^T S
        self._dual = np.linalg.solve(self._projector @ vectors, self._projector)  # O^-1 T^T S

    def gross(self, density: Array) -> Array:
        """Mulliken's populations of these orbitals, for a density matrix of the whole."""
        return (self._dual @ density * self._projector).sum(axis=1)

    def weights(self, state: Array) -> Array:
        """X_m (O X)_m, for a state of the whole."""
        return (self._dual @ state) * (self._projector @ state)


def fragment_orbital_tables(
    run: Run, runs: Sequence[Run], states: Table | None, notes: Notes
) -> dict[str, Table]:
    """The table "fragment_orbitals"; and `states`, if given, with their make-up in these.

    With unrestricted fragments each spin has rows of its own.
    """
    whole = _molecule(run)
    parts = _fragments(whole, runs)
    spins = ("up", "down") if any(len(part.channels) == 2 for part in parts) else ("both",)
    expansions = {spin: _Expansion(parts, spin, whole.overlap) for spin in spins}
    table = _stacked([_populations(whole, spin, expansions[spin]) for spin in spins])
    counted = table["population"].sum()
    if whole.electrons - counted > _LOST:
        raise InputError(
            f"the fragments' orbitals miss {whole.electrons - counted:.3f} electrons of the whole",
            "Have the program write all their empty orbitals too.",
        )
    notes.settings["fragment_orbitals"] = [each.name for each in runs]
    notes.check("fragment orbital sum", counted, whole.electrons, _LOST)
    if states is None:
        return {"fragment_orbitals": table}

    weights = np.zeros((len(states["state"]), len(table["state"])))
    for row, state, name in zip(weights, states["state"], states["spin_channel"]):
        vector = whole.channels[int(name == "down")].coefficients[:, state - 1].real
        used = [spin for spin in spins if name == "both" or spin in (name, "both")]
        for spin in used:  # a state of both spins is half in each
            row[table["spin_channel"] == spin] = expansions[spin].weights(vector) / len(used)
    return {"fragment_orbitals": table, "states": states | {"fragment_orbital_weights": weights}}


def _populations(whole: GaussianWavefunction, spin: str, expansion: _Expansion) -> Table:
    """The rows of one spin. An orbital's gain is its population less its fragment's occupation."""
    total, *polarised = (part.real for part in whole.density)
    difference = polarised[0] if polarised else 0 * total
    density = {"both": total, "up": (total + difference) / 2, "down": (total - difference) / 2}[
        spin
    ]
    population = expansion.gross(density)
    rows = expansion.rows | {
        "population": population,
        "gain": population - expansion.rows["occupation"],
    }
    if polarised and spin == "both":
        rows["spin"] = expansion.gross(difference)
    return rows


def _stacked(tables: list[Table]) -> Table:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
