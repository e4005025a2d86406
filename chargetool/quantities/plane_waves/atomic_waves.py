"""A pseudopotential's orbitals and projectors in plane waves, for all atoms of a run.

f(q) = 4 pi / sqrt(volume) (-i)^l Y_lm(q) exp(-i q.tau) * integral of r [r f(r)] j_l(q r) dr,
with q = k + G. Functions run by atom, then as in the file, then m = 0, +1, -1, ...
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.model.planewave import FourierSeries, PlaneWaveRun, Pseudopotential, Radial
from chargetool.numerics.atoms.harmonics import condon_shortley, real_harmonics
from chargetool.numerics.atoms.radial import BesselTable, truncated_weights
from chargetool.numerics.lattices.fourier import structure_phases

_ELEMENTS_AT_ONCE = 2**20


class AtomicWaves:
    def __init__(
        self, run: PlaneWaveRun, radials: Sequence[Sequence[Radial]], weights: list[Array]
    ) -> None:
        self._run = run
        self.radials = radials  # by species
        self._tables = [
            {
                l: BesselTable(
                    l, pseudo.r, np.array([f.values for f in own if f.l == l]) * pseudo.r * w
                )
                for l in {f.l for f in own}
            }
            for pseudo, own, w in zip(run.pseudopotentials, radials, weights)
        ]
        sizes = np.array([sum(2 * f.l + 1 for f in own) for own in radials], dtype=int)
        self.atom = np.repeat(np.arange(len(run.species)), sizes[run.species])

    @classmethod
    def orbitals(cls, run: PlaneWaveRun) -> AtomicWaves:
        pseudos = run.pseudopotentials
        return cls(
            run, [p.orbitals for p in pseudos], [truncated_weights(p.r, p.dr) for p in pseudos]
        )

    @classmethod
    def projectors(cls, run: PlaneWaveRun, augmented_only: bool = False) -> AtomicWaves:
        def own(pseudo: Pseudopotential) -> Sequence[Radial]:
            return pseudo.projectors if pseudo.augmentation.any() or not augmented_only else []

        pseudos = run.pseudopotentials
        return cls(
            run,
            list(map(own, pseudos)),
            [p.projector_weights for p in pseudos],
        )

    def __len__(self) -> int:
        return len(self.atom)

    def values(self, k: int, miller: Array) -> Array:
        """(functions, waves)"""
        run = self._run
        q = miller @ run.reciprocal + run.kpoints[k]
        lengths = np.linalg.norm(q, axis=1)
        directions = q / np.maximum(lengths, 1e-12)[:, None]
        values = np.empty((len(self), len(miller)), complex)
        for species, (own, tables) in enumerate(zip(self.radials, self._tables)):
            positions = run.system.positions[run.species == species]
            if not own or not len(positions):
                continue
            radial = {l: iter(table(lengths)) for l, table in tables.items()}
            angular = {
                l: (-1j) ** l * condon_shortley(l)[:, None] * real_harmonics(l, directions)
                for l in tables
            }
            form = np.concatenate([angular[f.l] * next(radial[f.l]) for f in own])
            phases = structure_phases(miller, positions @ np.linalg.inv(run.cell))
            phases *= (
                4 * np.pi / run.volume**0.5 * np.exp(-1j * positions @ run.kpoints[k])[:, None]
            )
            values[run.species[self.atom] == species] = (phases[:, None] * form).reshape(
                -1, len(miller)
            )
        return values

    def coupling(self, matrices: Sequence[Array]) -> list[Array]:
        """For each species, a matrix between radial functions spread over equal l, j and m."""
        spread = []
        for own, matrix in zip(self.radials, matrices):
            keys = [(i, f.l, f.j or 0, m) for i, f in enumerate(own) for m in range(2 * f.l + 1)]
            table = np.array(keys).reshape(-1, 4)
            index, same = table[:, 0].astype(int), (table[:, None, 1:] == table[:, 1:]).all(axis=2)
            spread.append(same * matrix[np.ix_(index, index)])
        return spread


def wave_chunks(series: FourierSeries, rows: int) -> Iterator[slice]:
    """Slices of the plane waves, so that `rows` functions at a time stay small."""
    size = max(256, _ELEMENTS_AT_ONCE // max(rows, 1))
    return (slice(start, start + size) for start in range(0, len(series.miller), size))


def inner_products(left: Array, right: Array, series: FourierSeries, part: slice) -> Array:
    """<left_i|right_j> over one chunk of plane waves. Half series are real functions."""
    if not series.half:
        return left.conj() @ right.T
    twice = 2 * (left.view(float) @ np.ascontiguousarray(right).view(float).T)
    return twice if part.start else twice - np.outer(left[:, 0].real, right[:, 0].real)
