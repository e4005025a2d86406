"""VASP's WAVECAR: records of one length, without markers, in little-endian numbers.

    record 1    their length in bytes, the spins, a tag for the precision
    record 2    the k-points, the bands, ENCUT, the lattice vectors
    then, for each spin and within it each k-point:
        a head    its coefficients' count, k, and each band's energy, 0 and occupation
        a record for each band

Lengths are in angstrom and energies in eV. No G is stored: the list follows from ENCUT.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count
from chargetool.readers.parsing.files import COPY_AGAIN, Cursor
from chargetool.readers.sniff import WAVECAR_TAGS
from chargetool.runtime import tracked

# hbar^2 / 2m in eV angstrom^2, by VASP's own constants. CODATA's would miss waves at the cutoff.
_KINETIC = 13.605826 * 0.529177249**2
_FEW, _FEW_SHARE = 6, 0.002  # waves, and of all: by so many a count may miss the sphere's
_AT_GAMMA = 1e-8  # VASP 5.2 writes rounding noise there
_HALF_AXES = {"x": (0, 1, 2), "z": (2, 1, 0)}  # VASP 5.4 and later; 5.2
_SPHERE_MARGIN = 1.05  # on ENCUT, to list the few waves beyond it too
_MOST_IN_BOX = 200  # points of a box around the sphere, for each wave in it; more means damage


@dataclass(frozen=True, eq=False)
class Heads:
    """What the file says of its bands. Occupations run to 1."""

    counts: Array  # (k,) coefficients of a band
    kpoints: Array  # (k, 3) fractional
    energies: Array  # (spins, k, bands) in eV
    occupations: Array


class Wavecar:
    """Opening it reads the first two records alone."""

    def __init__(self, path: Path) -> None:
        self.path = path
        first = Cursor(path)
        length, spins, tag = np.frombuffer(first.read(0, 24), "<f8")
        if tag not in WAVECAR_TAGS or spins not in (1, 2) or not 96 <= length < 2**40:
            raise self._error("this is not a WAVECAR, or one of a kind that is not read")
        self._length, self._type = int(length), np.dtype(WAVECAR_TAGS[int(tag)])
        kpoints, bands, self.cutoff, *cell = np.frombuffer(first.read(self._length, 96), "<f8")
        require_count("k-points", kpoints, path)
        require_count("orbitals", bands, path)
        self.cell = np.reshape(cell, (3, 3))  # at the start of the run
        if not (min(kpoints, bands) >= 1 and self.cutoff > 0 and abs(np.linalg.det(self.cell)) > 0):
            raise self._error("its header is damaged")
        self._spins, self._kpoints, self._bands = int(spins), int(kpoints), int(bands)
        self._head_records = math.ceil(8 * (4 + 3 * self._bands) / self._length)
        # One for each spin, since a compressed file can only be read onwards.
        self._cursors = [first, Cursor(path)]

    def _error(self, cause: str) -> InputError:
        return InputError(cause, COPY_AGAIN, self.path)

    def _head_at(self, spin: int, k: int) -> int:
        """In bytes."""
        return self._length * (2 + (spin * self._kpoints + k) * (self._head_records + self._bands))

    @cached_property
    def heads(self) -> Heads:
        """The file may be longer than its records, with what an earlier run left."""
        cursor, count = self._cursors[0], self._spins * self._kpoints
        rows = [
            np.frombuffer(cursor.read(self._head_at(0, index), 8 * (4 + 3 * self._bands)), "<f8")
            for index in tracked(range(count), "listing k-points", count)
        ]
        table = np.reshape(rows, (self._spins, self._kpoints, -1))
        counts, most = table[0, :, 0], self._length // self._type.itemsize
        if not (np.isfinite(table).all() and (table[:, :, :4] == table[0, :, :4]).all()):
            raise self._error("the heads of its k-points are damaged")
        if not 1 <= counts.min() <= counts.max() <= most:
            raise self._error("its records are too short for their coefficients")
        last_record = self._head_at(self._spins, 0) - self._length
        cursor.read(
            last_record + int(counts[-1]) * self._type.itemsize - 1, 1
        )  # or it is cut short
        return Heads(counts.astype(int), table[0, :, 1:4], table[:, :, 4::3], table[:, :, 6::3])

    @cached_property
    def kind(self) -> str:
        """ "standard", "spinors" or "half", by the first k-point's count."""
        count, kpoint = self.heads.counts[0], self.heads.kpoints[0]
        inside = np.count_nonzero(self._near_sphere(kpoint)[1] < self.cutoff)
        expected = {"standard": inside, "spinors": 2 * inside}
        if self._kpoints == 1 and np.abs(kpoint).max() < _AT_GAMMA:
            expected["half"] = (inside + 1) // 2
        return min(expected, key=lambda kind: abs(expected[kind] - count))

    @property
    def halves(self) -> tuple[str | None, ...]:
        """The halves of the waves that it may hold; None for all waves. The file does not say."""
        return tuple(_HALF_AXES) if self.kind == "half" else (None,)

    def waves(self, half: str | None, spin: int, k: int) -> StoredWaves:
        parts = 2 if self.kind == "spinors" else 1
        miller = self._miller(k, half, self.heads.counts[k] / parts)
        first = self._head_at(spin, k) + self._head_records * self._length
        cursor = self._cursors[spin]
        return StoredWaves(miller, half is not None, parts, cursor, first, self._length, self._type)

    def _near_sphere(self, kpoint: Array) -> tuple[Array, Array]:
        """Miller indices (n, 3) in the file's order, and the kinetic energies (n,) of k + G.

        Each index runs 0, 1, ..., n, -n, ..., -1, and the first is the fastest.
        """
        most = _SPHERE_MARGIN * self.cutoff
        reach = (most / _KINETIC) ** 0.5 * np.linalg.norm(self.cell, axis=1) / (2 * np.pi)
        sizes = 2 * np.ceil(reach + np.abs(kpoint)) + 1
        if sizes.prod() > 10**6 + _MOST_IN_BOX * self.heads.counts.max():
            raise self._error("its cutoff and cell do not fit its records")
        h, k, l = (np.fft.ifftshift(np.arange(size, dtype=int) - int(size) // 2) for size in sizes)
        metric = _KINETIC * (2 * np.pi) ** 2 * np.linalg.inv(self.cell @ self.cell.T)
        q = (h + kpoint[0], (k + kpoint[1])[:, None], (l + kpoint[2])[:, None, None])
        energies = sum(metric[a, b] * q[a] * q[b] for a, b in np.ndindex(3, 3))
        at_l, at_k, at_h = near = np.nonzero(energies < most)
        return np.column_stack([h[at_h], k[at_k], l[at_l]]), np.asarray(energies)[near]

    def _miller(self, k: int, half: str | None, count: float) -> Array:
        miller, energies = self._near_sphere(self.heads.kpoints[k])
        if half:
            a, b, c = miller.T[list(_HALF_AXES[half])]
            stored = (a > 0) | ((a == 0) & ((b > 0) | ((b == 0) & (c >= 0))))
            miller, energies = miller[stored], energies[stored]
        inside = np.count_nonzero(energies < self.cutoff)
        if count % 1 or count > len(miller) or abs(inside - count) > _FEW + _FEW_SHARE * inside:
            raise InputError(
                f"k-point {k + 1} has {count:g} plane waves, but its cutoff and cell give {inside}",
                "Spin spirals are not supported. Otherwise make a static run.",
                self.path,
            )
        # The lowest, which are those inside the sphere unless rounding put a few on its other side.
        return miller[np.sort(np.argsort(energies, kind="stable")[: int(count)])]


@dataclass(frozen=True, eq=False)
class StoredWaves:
    """The states of one spin and k-point. A spinor's record has all up parts, then all down."""

    miller: Array
    half: bool
    spinor_parts: int
    cursor: Cursor
    first: int  # the byte at which the first band starts
    record: int  # bytes
    stored_type: np.dtype

    def bands(self, start: int, stop: int) -> Array:
        values = np.empty((stop - start, self.spinor_parts * len(self.miller)), complex)
        for band, row in enumerate(values, start):
            data = self.cursor.read(
                self.first + band * self.record, len(row) * self.stored_type.itemsize
            )
            row[:] = np.frombuffer(data, self.stored_type)
        if self.half:  # every G but 0 is stored times the root of 2
            values[:, 1:] *= 0.5**0.5
        return values.reshape(stop - start, self.spinor_parts, -1)
