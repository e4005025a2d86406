"""A run from bare matrices, a list of orbitals and a structure."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np

from chargetool.errors import InputError, OptionError
from chargetool.limits import require_count
from chargetool.model.notes import Notes
from chargetool.model.orbitals import SHELL_LETTERS, KBlock, LocalOrbitals, Matrix, OrbitalList
from chargetool.model.run import HAMILTONIAN, ORBITALS, STRUCTURE, Run, damage_located
from chargetool.model.system import System
from chargetool.model.tight_binding import BareHamiltonian
from chargetool.numerics.algebra.matrices import dense
from chargetool.readers.dumps.matrix_files import read_matrix_file
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.elements import element_of
from chargetool.readers.parsing.files import PathLike
from chargetool.readers.parsing.numbers import parse_integer
from chargetool.readers.parsing.typed import read_rows, without_heading
from chargetool.readers.structures.plain import read_structure

_SHELL_LABEL = re.compile(rf"[^a-z]*([{SHELL_LETTERS}])(?![a-w]{{2}})")  # not any word
_ASYMMETRY = 1e-4  # of the largest element; more than rounding leaves


def read_matrices(
    *,
    overlap: PathLike,
    orbitals: PathLike,
    structure: PathLike,
    density: PathLike | Sequence[PathLike] = (),
    hamiltonian: PathLike | None = None,
    length_unit: str | None = None,
) -> Run:
    """Open matrix dumps. `density` is the total, or a pair for up and down; `hamiltonian` is H0.

    A matrix inside an HDF5 or .npz file is named as `file.h5:dataset`. `length_unit` is that of
    the structure, if it is "bohr".
    """
    densities = [density] if isinstance(density, str | os.PathLike) else list(density)
    if len(densities) > 2:
        raise OptionError("--density was given more than twice", "Give the total, or up and down.")
    names = [
        os.fspath(name) for name in (hamiltonian, overlap, *densities, orbitals, structure) if name
    ]
    run = Run(tuple(names), "matrices", "Bare matrices")
    system = read_structure(Path(structure), ReadOptions(length_unit=length_unit))
    listing = _read_orbital_list(Path(orbitals), system)
    run.offer(STRUCTURE, lambda: system)

    @cache
    def overlap_matrix() -> Matrix:
        return _single(overlap, len(listing))

    def local_orbitals() -> LocalOrbitals:
        parts = [part for name in densities for part in _hermitian(name, len(listing))]
        if len(parts) > 2:
            raise InputError("there are more than two density matrices", "Give up and down once.")
        notes = Notes({"density": "total" if len(parts) == 1 else "up and down"})
        if len(parts) == 2:
            parts = [parts[0] + parts[1], parts[0] - parts[1]]
        scale = _unit_norm_scale(overlap_matrix(), overlap)
        if system.cell is not None and np.abs(scale - 1).max() > 1e-6:
            scale = np.ones_like(scale)  # a function's overlap with its own images is part of S
            notes.remarks.append(
                "The structure is periodic, so S was not scaled to a unit diagonal: Lowdin "
                "populations take the functions to be of unit norm already."
            )
        block = KBlock(
            1.0, _scaled(overlap_matrix(), scale), [_scaled(part, 1 / scale) for part in parts]
        )
        return LocalOrbitals(system, listing, lambda: [block], precision=1e-4, notes=notes)

    def bare_hamiltonian(location: PathLike) -> BareHamiltonian:
        h0 = _single(location, len(listing))
        return BareHamiltonian(system, listing, dense(h0), dense(overlap_matrix()))

    if hamiltonian:
        run.offer(HAMILTONIAN, partial(bare_hamiltonian, hamiltonian))
    if densities:
        run.offer(ORBITALS, local_orbitals)
    return run


def _read_orbital_list(path: Path, system: System) -> OrbitalList:
    rows = read_rows(path)
    if [cell.lower() for cell in rows[0][1][1:]] == ["atom"]:  # a header with the label first
        rows = [(number, cells[::-1]) for number, cells in rows]
    while len(rows) > 1 and len(rows[0][1]) > 3:  # a title that starts with a number
        rows.pop(0)
    rows = without_heading(rows, slice(0, 1), path)
    require_count("orbitals", len(rows), path)
    atoms, labels = [], []
    for number, cells in rows:
        first, *words = " ".join(cells).split()
        atom = parse_integer(first, path, number)
        if not 1 <= atom <= len(system):
            raise InputError(
                f"there is no atom {atom}: the structure has {len(system)}",
                "Atoms count from 1; check that the files come from one run.",
                path,
                number,
            )
        if len(words) > 1 and element_of(words[0]) == system.numbers[atom - 1]:
            words.pop(0)  # `1 O 2px`
        atoms.append(atom - 1)
        labels.append(" ".join(words))
    letters = [_SHELL_LABEL.match(label.lower()) for label in labels]
    l = np.array([SHELL_LETTERS.index(found[1]) if found else -1 for found in letters])
    return OrbitalList(np.array(atoms), l if l.min() >= 0 else None, labels)


def _hermitian(location: PathLike, size: int) -> list[Matrix]:
    with damage_located(os.fspath(location), "matrix"):
        matrices = read_matrix_file(os.fspath(location), size)
    for matrix in matrices:
        if (asymmetry := _asymmetry(matrix)) > _ASYMMETRY * max(matrix.real.max(), 1.0):
            raise InputError(
                f"the matrix is not symmetric: it differs from its transpose by {asymmetry:.2g}",
                "Give the whole matrix, or its lower triangle packed by rows; "
                "orbital coefficients are no density.",
                location,
            )
    return matrices


def _asymmetry(matrix: Matrix) -> float:
    if not isinstance(matrix, np.ndarray):
        return float(abs(matrix - matrix.conj().T).max())
    strips = (slice(start, start + 64) for start in range(0, len(matrix), 64))
    return max(abs(matrix[s, s.start :] - matrix[s.start :, s].conj().T).max() for s in strips)


def _single(location: PathLike, size: int) -> Matrix:
    first, *others = _hermitian(location, size)
    if others:
        raise InputError("the file holds two matrices", "Give one.", location)
    return first


def _unit_norm_scale(overlap: Matrix, location: PathLike) -> Matrix:
    """1 / sqrt(diag S): Lowdin populations are defined for functions of unit norm."""
    diagonal = overlap.diagonal().real
    if diagonal.min() <= 0:
        raise InputError(
            f"the overlap is not positive definite: diagonal element {diagonal.argmin() + 1} "
            f"is {diagonal.min():.3g}",
            "Check whether overlap and density are swapped; a packed triangle must be the "
            "lower one, by rows.",
            location,
        )
    return diagonal**-0.5


def _scaled(matrix: Matrix, scale: Matrix) -> Matrix:
    if np.abs(scale - 1).max() < 1e-13:
        return matrix
    if isinstance(matrix, np.ndarray):
        return matrix * scale * scale[:, None]
    return matrix.multiply(scale).multiply(scale[:, None]).tocsr()
