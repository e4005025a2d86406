"""OpenMX's x.scfout, in format versions 0 (OpenMX 3.7) and 3 (3.9), and the cubes beside it."""

from __future__ import annotations

import io
import struct
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count, require_memory
from chargetool.model.grid import Grid
from chargetool.model.orbitals import SPINOR_BONDS, LatticeMatrices, LocalOrbitals, OrbitalList
from chargetool.model.run import DENSITY, ORBITALS, POTENTIAL, STRUCTURE, Run
from chargetool.model.system import System
from chargetool.readers.grids.cube import read_cube
from chargetool.readers.openmx.deck import parse_deck
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.binary import BinaryReader
from chargetool.readers.parsing.files import COPY_AGAIN, decode, find, open_binary, plain_name
from chargetool.units import BOLTZMANN


@dataclass(frozen=True, eq=False)
class _Layout:
    spin: int  # 0 unpolarised, 1 collinear, 3 noncollinear
    version: int
    skipped: int  # position and momentum matrices
    offsets: Array  # (images, 3)
    orbitals: Array  # (atoms,) counts
    # One entry for each block of a matrix:
    own: Array
    other: Array
    image: Array
    cell: Array
    positions: Array

    @property
    def block_sizes(self) -> Array:
        return self.orbitals[self.own] * self.orbitals[self.other]


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    (path,) = paths
    run.offer(ORBITALS, lambda: _read(path))
    run.offer(STRUCTURE, lambda: run.get(ORBITALS).system)
    stem = plain_name(path).rpartition(".")[0]

    def cube(part: str) -> Path | None:
        return find(path.parent, f"{stem}.{part}.cube")

    def grid(source: Path, with_spin: bool) -> Grid:
        found, local = read_cube(source, options), run.get(ORBITALS)
        if not np.array_equal(found.system.numbers, local.system.numbers):
            raise InputError(f"its atoms are not those of {path}", "Keep one run's files.", source)
        assert isinstance(local.matrices, LatticeMatrices)
        found = replace(found, system=replace(local.system, positions=found.system.positions))
        # A noncollinear sden holds the length of m(r), which integrates to nothing useful.
        if with_spin and len(local.matrices.density) == 2 and (spin := cube("sden")):
            difference = read_cube(spin, options)
            if not found.same_points(difference):
                raise InputError(f"its grid is not that of {source}", "Keep one run's files.", spin)
            return replace(found, spin=(difference.values,))
        return found

    for quantity, part in ((DENSITY, "tden"), (POTENTIAL, "vhart")):
        if source := cube(part):
            run.offer(quantity, partial(grid, source, quantity == DENSITY))
        else:
            cause = f"there is no {stem}.{part}.cube beside it"
            run.lack(quantity, cause, "Run OpenMX with level.of.fileout 1.")


def _layout(file: BinaryReader) -> _Layout:
    atoms, flag, *_, last_image = file.array("i4", 6, "the header").tolist()
    version, spin = divmod(flag, 4)
    if version not in (0, 3) or spin == 2:
        raise InputError(
            f"scfout format {version} with spin switch {spin} is not supported",
            "Formats 0 (OpenMX 3.7) and 3 (3.9) are; check that this is an scfout file.",
        )
    require_count("atoms", atoms)
    require_count("periodic images", last_image)
    skipped = 3 + (3 * int(file.array("i4", 1, "the header")[0]) if version else 0)
    file.skip(32 * (last_image + 1), "the translations")
    offsets = file.array("i4", 4 * (last_image + 1), "the translations").reshape(-1, 4)[:, 1:]
    orbitals = file.array("i4", atoms, "the orbital counts").astype(np.int64)
    blocks = file.array("i4", atoms, "the neighbour counts").astype(np.int64) + 1
    other = file.array("i4", blocks.sum(), "the neighbour lists") - 1
    image = file.array("i4", blocks.sum(), "the neighbour lists")
    in_range = (other >= 0) & (other < atoms) & (image >= 0) & (image <= last_image)
    if not (atoms and in_range.all() and blocks.min() > 0 and orbitals.min() >= 0):
        raise file.damaged("the neighbour lists point outside the system")
    require_count("orbitals", orbitals.sum())
    # Every vector has four entries, the first unused and not always set.
    vectors = np.frombuffer(file.raw(32 * (6 + atoms), "the geometry"), file.order + "f8")
    vectors = vectors.reshape(-1, 4)[:, 1:].astype(float)
    own = np.repeat(np.arange(atoms), blocks)
    return _Layout(
        spin, version, skipped, offsets, orbitals, own, other, image, vectors[:3], vectors[6:]
    )


def _reader(stream: io.BufferedReader, path: Path) -> BinaryReader:
    (atoms,) = struct.unpack("<i", stream.peek(4)[:4].ljust(4))
    return BinaryReader(stream, path, "<" if 0 < atoms < 2**24 else ">")


def _hamiltonian(path: Path) -> Array:
    with open_binary(path) as stream:
        layout = _layout(file := _reader(stream, path))
        count = (layout.spin + 1) * layout.block_sizes.sum()
        return file.array("f8", count, "the Hamiltonian").reshape(layout.spin + 1, -1)


def _read(path: Path) -> LocalOrbitals:
    with open_binary(path) as stream:
        layout = _layout(file := _reader(stream, path))
        spin, count = layout.spin, int(layout.block_sizes.sum())
        require_count("matrix elements", count)
        file.skip(8 * count * (7 if spin == 3 else spin + 1), "the Hamiltonian")
        require_memory(count * (60 + 24 * spin), "holding the matrices")
        overlap = file.array("f8", count, "the overlap")
        file.skip(8 * count * layout.skipped, "the position matrices")
        parts = file.array("f8", (spin + 1) * count, "the density matrix").reshape(spin + 1, -1)
        file.skip(16 * count if layout.version else 0, "the density matrix")
        file.skip(4, "the closing values")
        _, kelvin, *_, electrons, _ = file.array("f8", 10, "the closing values").tolist()
        text = file.raw(256 * int(file.array("i4", 1, "the input deck")[0]), "the input deck")
        file.require_end()
    lines = (text[start : start + 256].partition(b"\0")[0] for start in range(0, len(text), 256))
    # A line of over 255 characters goes on in the next record.
    deck = parse_deck(decode(b"".join(line + b"\n" * (len(line) < 255) for line in lines)))
    if list(map(len, deck.orbitals)) != layout.orbitals.tolist():
        raise InputError("the input deck in the file does not match its matrices", COPY_AGAIN)

    if spin == 0:
        density = 2 * parts
    else:
        up, down, *off_diagonal = parts
        density = np.array([up + down, *(2 * part for part in off_diagonal), up - down])
    row, column, image = _indices(layout)
    matrices = LatticeMatrices(
        int(layout.orbitals.sum()),
        row,
        column,
        image,
        layout.offsets,
        overlap,
        density,
        None if spin == 3 else cache(lambda: _hamiltonian(path)),
        kelvin * BOLTZMANN,
    )
    l, labels = zip(*(orbital for atom in deck.orbitals for orbital in atom))
    atom = np.repeat(np.arange(len(deck.numbers)), layout.orbitals)
    charge = round(float(deck.valence.sum()) - electrons, 6) + 0.0
    return LocalOrbitals(
        System.of(deck.numbers, layout.positions, deck.valence, layout.cell, charge),
        OrbitalList(atom, np.array(l), labels),
        matrices,
        electrons,
        precision=1e-5,
        refusals={"bond_order": SPINOR_BONDS} if spin == 3 else {},
    )


def _indices(layout: _Layout) -> tuple[Array, Array, Array]:
    """Row, column and image of every element; a block runs row by row."""
    first = (np.cumsum(layout.orbitals) - layout.orbitals).astype(np.int32)
    heights = layout.orbitals[layout.own]
    widths = np.repeat(layout.orbitals[layout.other], heights)

    def counting(starts: Array, lengths: Array) -> Array:
        restart = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
        return (restart + np.arange(lengths.sum())).astype(np.int32)

    row = np.repeat(counting(first[layout.own], heights), widths)
    column = counting(np.repeat(first[layout.other], heights), widths)
    return row, column, np.repeat(layout.image, layout.block_sizes)
