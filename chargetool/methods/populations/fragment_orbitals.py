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
from chargetool.numerics.gaussians.shells import OverlapBuilder
from chargetool.numerics.lattices.images import distances
from chargetool.units import BOHR

_SAME_PLACE = 2e-3  # bohr
_SAME_FUNCTION = 1e-5  # of its norm, outside the whole's basis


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
    apart = distances(part.system.positions, whole.system.positions)
    atoms, gaps = apart.argmin(axis=1), apart.min(axis=1)
    if gaps.max() > _SAME_PLACE:
        raise InputError(
            f"the position of {part.system.name(int(gaps.argmax()))} is "
            f"{gaps.max() * BOHR:.3f} angstrom from any atom of the whole",
            "Run the fragment at its geometry in the whole, without reorienting it.",
        )
    if (part.system.ghosts & ~whole.system.ghosts[atoms]).any():
        raise InputError("the fragment has ghost atoms", "Run it in its own atoms' basis alone.")
    if (other := np.flatnonzero(part.system.numbers != whole.system.numbers[atoms])).size:
        names = part.system.name(other[0]), whole.system.name(atoms[other[0]])
        raise InputError("its atom {} is {} in the whole".format(*names), "Check the files.")

    # Through overlaps, so that the files may order and scale their functions differently.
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
    channels = [replace(c, coefficients=embedding @ c.coefficients.real) for c in part.channels]
    return _Fragment(atoms, channels)


def _fragments(whole: GaussianWavefunction, runs: Sequence[Run]) -> list[_Fragment]:
    parts = []
    for run in runs:
        with run.blamed():
            parts.append(_placed(_molecule(run), whole))
    counts = np.bincount(np.concatenate([p.atoms for p in parts]), minlength=len(whole.system))
    for wrong, cause in ((counts == 0, "no fragment covers"), (counts > 1, "two fragments hold")):
        if wrong.any():
            names = ", ".join(map(whole.system.name, np.flatnonzero(wrong)[:10]))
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


def fragment_orbital_tables(
    run: Run, runs: Sequence[Run], states: Table | None, notes: Notes
) -> dict[str, Table]:
    """With unrestricted fragments each spin has rows of its own. `states` gains their make-up."""
    whole = _molecule(run)
    parts, overlap = _fragments(whole, runs), whole.overlap
    total, *spin = (part.real for part in whole.density)
    split = any(len(part.channels) == 2 for part in parts)
    difference = spin[0] if spin else 0 * total
    densities = {"up": (total + difference) / 2, "down": (total - difference) / 2}
    blocks, expansions = [], {}
    for name, density in (densities if split else {"both": total}).items():
        channels = [part.of_spin(name) for part in parts]
        vectors = np.hstack([channel.coefficients for channel in channels])
        projector = vectors.T @ overlap
        dual = np.linalg.solve(projector @ vectors, projector)
        expansions[name] = dual, projector
        block = _stacked([_rows(number, c) for number, c in enumerate(channels, 1)])
        block["population"] = (dual @ density * projector).sum(axis=1)
        block["gain"] = block["population"] - block["occupation"]
        if spin and not split:
            block["spin"] = (dual @ difference * projector).sum(axis=1)
        blocks.append(block)
    table = _stacked(blocks)
    if (lost := whole.electrons - table["population"].sum()) > 2e-3:
        raise InputError(
            f"the fragments' orbitals miss {lost:.3f} electrons of the whole",
            "Have the program write all their empty orbitals too.",
        )
    notes.settings["fragment_orbitals"] = [each.name for each in runs]
    notes.check("fragment orbital sum", table["population"].sum(), whole.electrons, 2e-3)
    if states is None:
        return {"fragment_orbitals": table}

    weights = np.zeros((len(states["state"]), len(table["state"])))
    for row, state, name in zip(weights, states["state"], states["spin_channel"]):
        vector = whole.channels[int(name == "down")].coefficients[:, state - 1].real
        used = [key for key in expansions if name == "both" or key in (name, "both")]
        for key in used:
            dual, projector = expansions[key]
            row[table["spin_channel"] == key] = (dual @ vector) * (projector @ vector) / len(used)
    return {"fragment_orbitals": table, "states": states | {"fragment_orbital_weights": weights}}


def _stacked(tables: list[Table]) -> Table:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
