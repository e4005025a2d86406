"""A pseudopotential's orbitals and projectors in plane waves, for all atoms of a run.

f(q) = 4 pi / sqrt(volume) (-i)^l Y_lm(q) exp(-i q.tau) * integral of r [r f(r)] j_l(q r) dr,
with q = k + G. Functions run by atom, then as in the file, then m = 0, +1, -1, ...
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.model.planewave import PlaneWaveStates, Waves
from chargetool.model.pseudopotential import AtomicFunctions, BySpecies, ProjectorTable, Radial
from chargetool.numerics.atoms.harmonics import condon_shortley, real_harmonics
from chargetool.numerics.atoms.radial import BesselTable, between_points, truncated_weights
from chargetool.numerics.lattices.fourier import structure_phases

_ELEMENTS_AT_ONCE = 2**20

# By l: from lengths q, to the radial integrals (functions of that l, lengths).
Transforms = Mapping[int, Callable[[Array], Array]]


class AtomicWaves:
    """One set of radial functions for each species, placed on all atoms of a run."""

    def __init__(
        self,
        states: PlaneWaveStates,
        species: Array,
        radials: Sequence[Sequence[Radial]],
        transforms: Sequence[Transforms],
    ) -> None:
        """`radials` and their `transforms` are by species."""
        self._states, self._species = states, species
        self.radials, self._transforms = radials, transforms
        sizes = np.array([sum(2 * f.l + 1 for f in own) for own in radials], dtype=int)
        self.atom = np.repeat(np.arange(len(species)), sizes[species])  # (functions,)

    @classmethod
    def orbitals(
        cls, states: PlaneWaveStates, functions: BySpecies[AtomicFunctions]
    ) -> AtomicWaves:
        radials = [kind.orbitals for kind in functions.kinds]
        transforms = [
            _bessel_transforms(kind.orbitals, kind.r, truncated_weights(kind.r, kind.dr))
            for kind in functions.kinds
        ]
        return cls(states, functions.species, radials, transforms)

    @classmethod
    def projectors(
        cls,
        states: PlaneWaveStates,
        functions: BySpecies[AtomicFunctions],
        augmented_only: bool = False,
    ) -> AtomicWaves:
        """With `augmented_only`, those that enter the overlap S."""
        radials = [
            kind.projectors if kind.augmentation.any() or not augmented_only else []
            for kind in functions.kinds
        ]
        transforms = [
            _tabulated_transforms(own, kind.projector_table)
            if kind.projector_table
            else _bessel_transforms(own, kind.r, kind.projector_weights)
            for kind, own in zip(functions.kinds, radials)
        ]
        return cls(states, functions.species, radials, transforms)

    def __len__(self) -> int:
        return len(self.atom)

    def values(self, k: int, miller: Array) -> Array:
        """(functions, waves): f(k + G) at the k-point of this index."""
        states, kpoint = self._states, self._states.kpoints[k]
        q = miller @ states.reciprocal + kpoint
        lengths = np.linalg.norm(q, axis=1)
        directions = q / np.maximum(lengths, 1e-12)[:, None]
        values = np.empty((len(self), len(miller)), complex)
        for species, radials in enumerate(self.radials):
            positions = states.system.positions[self._species == species]
            if not radials or not len(positions):
                continue
            at_origin = self._at_origin(species, lengths, directions)
            # 4 pi / sqrt(volume) exp(-i (k + G).tau), (atoms, waves)
            phases = structure_phases(miller, positions @ np.linalg.inv(states.cell))
            phases *= 4 * np.pi / states.volume**0.5 * np.exp(-1j * positions @ kpoint)[:, None]
            rows = self._species[self.atom] == species
            values[rows] = (phases[:, None] * at_origin).reshape(-1, len(miller))
        return values

    def _at_origin(self, species: int, lengths: Array, directions: Array) -> Array:
        """(functions of one atom, waves): (-i)^l Y_lm(q) times the radial integral."""
        transforms = self._transforms[species]
        radial = {l: iter(transform(lengths)) for l, transform in transforms.items()}
        angular = {
            l: (-1j) ** l * condon_shortley(l)[:, None] * real_harmonics(l, directions)
            for l in transforms
        }
        return np.concatenate([angular[f.l] * next(radial[f.l]) for f in self.radials[species]])

    def coupling(self, matrices: Sequence[Array]) -> list[Array]:
        """For each species, a matrix between radial functions spread over equal l, j and m."""
        spread = []
        for own, matrix in zip(self.radials, matrices):
            keys = [(i, f.l, f.j or 0, m) for i, f in enumerate(own) for m in range(2 * f.l + 1)]
            table = np.array(keys).reshape(-1, 4)
            radial, quantum_numbers = table[:, 0].astype(int), table[:, 1:]
            same = (quantum_numbers[:, None] == quantum_numbers).all(axis=2)
            spread.append(same * matrix[np.ix_(radial, radial)])
        return spread


def _bessel_transforms(radials: Sequence[Radial], r: Array, weights: Array) -> Transforms:
    """By l, the integrals of r [r f(r)] j_l(q r) for its functions, in their order."""
    return {
        l: BesselTable(l, r, np.array([f.values for f in radials if f.l == l]) * r * weights)
        for l in {f.l for f in radials}
    }


def _tabulated_transforms(radials: Sequence[Radial], table: ProjectorTable) -> Transforms:
    """The same between the points of a file's own table, and 0 beyond it."""

    def transform(l: int) -> Callable[[Array], Array]:
        values = table.values[[index for index, f in enumerate(radials) if f.l == l]]
        mirrored = np.hstack([(-1) ** l * values[:, :0:-1], values])  # even or odd in q, as l is
        step, last = table.q[1], table.q[-1]
        return lambda q: between_points(mirrored, (q + last) / step) * (q <= last)

    return {l: transform(l) for l in {f.l for f in radials}}


def wave_chunks(series: Waves, rows: int) -> Iterator[slice]:
    """Slices of the plane waves, so that `rows` functions at a time stay small."""
    size = max(256, _ELEMENTS_AT_ONCE // max(rows, 1))
    return (slice(start, start + size) for start in range(0, len(series.miller), size))


def inner_products(left: Array, right: Array, series: Waves, part: slice) -> Array:
    """<left_i|right_j> over one chunk of plane waves. Half series are real functions."""
    if not series.half:
        return left.conj() @ right.T
    twice = 2 * (left.view(float) @ np.ascontiguousarray(right).view(float).T)
    return twice if part.start else twice - np.outer(left[:, 0].real, right[:, 0].real)
