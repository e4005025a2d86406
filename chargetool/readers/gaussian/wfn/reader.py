"""wfn and wfx files: orbitals over bare Cartesian primitives."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_memory
from chargetool.model.run import Run
from chargetool.model.system import System
from chargetool.numerics.atoms.harmonics import monomials
from chargetool.numerics.gaussians.shells import Shell, angular_norm, primitive_norms
from chargetool.readers.gaussian import basis, checks, crystal
from chargetool.readers.gaussian.wfn.text import Listing, parse_wfn, parse_wfx
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.files import read_text_bytes
from chargetool.readers.structures.plain import given_cell

_F_ORDER = "xxx yyy zzz xxy xxz yyz xyy xzz yzz xyz"
_F_POWERS = [tuple(map(name.count, "xyz")) for name in _F_ORDER.split()]
# The powers of x, y and z of each type, from 1.
_TYPES = [p for l in range(6) for p in (_F_POWERS if l == 3 else basis.molden_order(l, False))]


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    (path,) = paths
    data = read_text_bytes(path)
    listing = (parse_wfx if re.search(rb"(?i)<Number of Primitives>", data) else parse_wfn)(
        data, path
    )
    system = listing.system
    if (cell := given_cell(system, options)) is not None:
        system = replace(system, cell=cell, warnings=())  # nothing is assumed of this cell
    best = checks.best_reading(_readings(listing, system), remedy=checks.cell_advice(system))
    found = checks.checked_wavefunction(system, best.shells, best.channels, best.overlap)
    crystal.offer_at_gamma(run, replace(found, primitive=True, cores=listing.cores), best.axes)


def _readings(listing: Listing, system: System) -> Iterator[checks.Reading]:
    """One for a molecule; in a cell, one for each choice of periodic axes."""
    shells, vectors = _as_shells(listing)
    for axes, overlap in crystal.gamma_overlaps(shells, system):
        if system.cell is not None and axes == crystal.ISOLATED:
            continue
        spins = listing.spins
        if spins is None:
            spins = _spins(vectors.T @ overlap @ vectors, listing.occupations)
        channels = basis.by_spin(vectors, listing.occupations, None, spins)
        yield checks.Reading(shells, overlap, channels, axes=axes)


def _as_shells(listing: Listing) -> tuple[list[Shell], Array]:
    """A shell for each atom, l and exponent; and the orbitals over its functions of unit norm."""
    centres, types = listing.centres, listing.types
    if centres.min() < 1 or centres.max() > len(listing.system) or (centres % 1).any():
        raise InputError("a primitive belongs to no atom", "Check the file for damage.")
    if types.min() < 1 or types.max() > len(_TYPES) or (types % 1).any():
        raise InputError("a primitive's type is not one of 1 to 56", "They end at h functions.")
    shells, starts, size, rows, norms = [], {}, 0, [], []
    for centre, kind, exponent in zip(centres.tolist(), types.tolist(), listing.exponents.tolist()):
        powers = _TYPES[int(kind) - 1]
        assert isinstance(powers, tuple)
        l, exponents = sum(powers), np.array([exponent])
        if (centre, l, exponent) not in starts:
            shells.append(basis.make_shell(int(centre) - 1, l, monomials(l), exponents, np.ones(1)))
            starts[centre, l, exponent], size = size, size + len(monomials(l))
        rows.append(starts[centre, l, exponent] + monomials(l).index(powers))
        norms.append(angular_norm(powers) / primitive_norms(l, exponents))  # type: ignore[arg-type]
    require_memory(8 * size * len(listing.occupations), "holding the orbitals")
    vectors = np.zeros((size, len(listing.occupations)))
    np.add.at(vectors, rows, listing.coefficients.T * norms)
    return shells, vectors


def _spins(products: Array, occupations: Array) -> Array:
    """A wfn file names none. The down set starts at the first orbital to overlap an earlier one."""
    repeated = (np.abs(np.tril(products, -1)) > 0.01).any(axis=1)
    if occupations.max() > 1.1 or not repeated.any():
        return np.zeros(len(occupations))
    return 1 + (np.arange(len(occupations)) >= repeated.argmax())
