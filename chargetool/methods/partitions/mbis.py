"""The minimal basis iterative stockholder (Verstraelen et al., J. Chem. Theory Comput. 12, 3894).

A pro-atom is the sum of N_k exp(-r / s_k) / (8 pi s_k^3), with a shell for each row of the
periodic table. The parameters are sqrt(N), which stays finite as a shell empties, and ln s.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from chargetool.arrays import Array
from chargetool.methods.partitions.interface import partition_result
from chargetool.methods.partitions.stockholder import Division, Sharing, Stockholder
from chargetool.methods.results import Fragments
from chargetool.model.notes import Notes
from chargetool.model.result import Result
from chargetool.model.run import Run
from chargetool.model.system import ByAtom, System
from chargetool.quantities.densities.paired import Samples

_ROWS = np.array([2, 8, 8, 18, 18, 32, 32])
_NODES = 0.002 * np.exp(0.03 * np.arange(-1, 335))  # bohr; the distributions are moved onto these
_INNER_REPEATS = 400  # with few, two shells of a metal can merge into a false solution
_OCCUPIED, _WORTH_A_WARNING = 1e-3, 0.05  # electrons in a shell
_SAME_WIDTH = 1.01  # as a ratio
_BETTER_FIT = 1e-5  # electrons
_WIDEST_IN_A_CELL = 0.8  # bohr


def mbis(
    run: Run,
    *,
    periodic: bool | None = None,
    spin_density: Run | None = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
) -> Result:
    """MBIS charges, dipoles and valence shells, with the options of `chargetool mbis`."""
    return partition_result("mbis", Mbis(), run, periodic, spin_density, valence, charge, fragments)


def _onto_nodes(r: Array) -> csr_array:
    """(nodes, len(r)): linear shares, which keep the electrons and their mean distance."""
    place = np.interp(r, _NODES, np.arange(len(_NODES))).clip(max=len(_NODES) - 1.000001)
    lower, columns = place.astype(int), np.arange(len(r))
    shares = np.concatenate([1 + lower - place, place - lower])
    where = (np.concatenate([lower, lower + 1]), np.tile(columns, 2))
    return csr_array((shares, where), shape=(len(_NODES), len(r)))


def _packed(counts: Array, widths: Array) -> Array:
    return np.append(np.sqrt(counts), np.log(widths))


def _unpacked(parameters: Array) -> Array:
    roots, logarithms = parameters.reshape(2, -1)
    return np.array([roots**2 + 1e-10, np.exp(logarithms)])


def _shells(counts: Array, widths: Array, r: Array) -> Array:
    """(..., len(r))"""
    decay = np.exp(np.maximum(np.multiply.outer(-1 / widths, r), -60))
    return (counts / (8 * np.pi * widths**3))[..., None] * decay


def _fitted(counts: Array, widths: Array, radial: Array) -> tuple[Array, Array]:
    """The shells (atoms, k) that fit distributions (atoms, nodes) best."""
    for _ in range(_INNER_REPEATS if counts.shape[1] > 1 else 1):
        shares = _shells(counts, widths, _NODES)
        shares *= (radial / shares.sum(axis=1))[:, None]
        previous, counts = counts, np.maximum(shares.sum(axis=2), 1e-10)
        former, widths = (
            widths,
            np.clip(np.einsum("akr,r->ak", shares, _NODES) / (3 * counts), 1e-3, 5),
        )
        if (np.abs(counts - previous) + counts * np.abs(widths / former - 1)).max() < 1e-6:
            break
    return counts, widths


class Mbis(Stockholder):
    def _solve(self, samples: Samples, notes: Notes) -> tuple[Sharing, Division, dict[str, Array]]:
        system, sharing = samples.system, Sharing(samples)
        rows = np.where(system.ghosts, 0, np.searchsorted(np.cumsum(_ROWS), system.numbers) + 1)
        first = np.cumsum(rows) - rows
        # Atoms with as many shells are treated together: their indices, and their shells' places.
        kinds = [
            (a := np.flatnonzero(rows == k), first[a, None] + np.arange(k))
            for k in set(rows.tolist()) - {0}
        ]
        onto_nodes = _onto_nodes(samples.pairs.radii)
        moved = {
            c: _onto_nodes(c.r) @ (c.values * c.volumes) if c else 0 * _NODES
            for c in set(samples.cores)
        }
        cores = np.array([moved[core] for core in samples.cores])

        def tables_of(parameters: Array) -> Array:
            counts, widths = _unpacked(parameters).astype(np.float32)
            tables = np.zeros(samples.inside.shape, np.float32)
            for atoms, places in kinds:
                tables[atoms] = _shells(
                    counts[places], widths[places], samples.radii.astype(np.float32)
                ).sum(axis=1)
            return tables * samples.inside

        def refit(parameters: Array, division: Division) -> tuple[Array, Array]:
            counts, widths = _unpacked(parameters)
            radial = (onto_nodes @ division.radial.T).T + cores
            for atoms, places in kinds:
                counts[places], widths[places] = _fitted(
                    counts[places], widths[places], radial[atoms]
                )
            return _packed(counts, widths), np.append(np.full(len(counts), 2), np.sqrt(counts))

        start = _packed(*np.hstack([_first_guess(z, k) for z, k in zip(system.numbers, rows) if k]))
        parameters, division = sharing.converge(
            start, tables_of, refit, notes, plain_steps=3, largest_leap=0.2
        )
        by_atom = np.split(_unpacked(parameters), first[1:], axis=1)
        radial = (onto_nodes @ division.radial.T).T + cores
        _warn_of_false_mergers(system, by_atom, radial, notes)
        return sharing, division, _described(system, by_atom, notes)


def _first_guess(number: int, shells: int) -> Array:
    counts = np.append(_ROWS[: shells - 1], number - _ROWS[: shells - 1].sum())
    return np.array([counts, np.geomspace(0.5 / number, 0.5, shells)])


def _warn_of_false_mergers(
    system: System, by_atom: list[Array], radial: Array, notes: Notes
) -> None:
    """Shells of one width cannot part again. That is the true solution for K+, which has no
    electrons for a fourth shell; it is a false one if a fresh start fits the atom better."""

    def fit_quality(shells: Sequence[Array], electrons: Array) -> float:
        """What MBIS maximises: the integral of the atom's density times ln of its pro-atom."""
        return float(electrons @ np.log(_shells(shells[0], shells[1], _NODES).sum(axis=0)))

    doubtful = []
    for atom, (counts, widths) in enumerate(by_atom):
        filled = np.sort(widths[counts > _WORTH_A_WARNING])
        if (filled[1:] < _SAME_WIDTH * filled[:-1]).any():
            start = _first_guess(system.numbers[atom], len(counts))
            fresh = [part[0] for part in _fitted(start[:1], start[1:], radial[atom, None])]
            gain = fit_quality(fresh, radial[atom]) - fit_quality((counts, widths), radial[atom])
            doubtful += [system.name(atom)] * (gain > _BETTER_FIT)
    if doubtful:
        notes.warnings.append(
            f"Two MBIS shells have merged on {', '.join(doubtful[:10])}. That is a false solution, "
            "up to 0.1 e from the true one; use `ddec6` or `hirshfeld --iterative`."
        )


def _described(system: System, by_atom: list[Array], notes: Notes) -> dict[str, Array]:
    width, core = np.full((2, len(system)), np.nan)
    nuclei, diffuse = system.nuclear_charges, []
    for atom in np.flatnonzero(~system.ghosts).tolist():
        counts, widths = by_atom[atom][:, np.argsort(by_atom[atom][1])]
        outer = np.flatnonzero(counts >= min(_OCCUPIED, counts.max()))[-1]
        width[atom], core[atom] = widths[outer], nuclei[atom] - counts[:outer].sum()
        filled = widths[counts > _WORTH_A_WARNING]
        diffuse += [system.name(atom)] * bool((filled > _WIDEST_IN_A_CELL).any())
    if diffuse and system.cell is not None:
        notes.warnings.append(
            f"The outer MBIS shell of {', '.join(diffuse[:10])} is diffuse and spreads over the "
            "crystal, so the charges are not well defined (0.3 e in MgO). Use `ddec6` or `bader`."
        )
    return {"valence_width": width, "core_charge": core}
