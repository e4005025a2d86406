"""Multiwfn's mwfn: `Key= value` lines and `$Name` blocks, with the conventions of an fchk."""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.run import Run
from chargetool.model.system import System
from chargetool.numerics.gaussians.shells import Shell, primitive_norms
from chargetool.readers.gaussian import basis, checks, offers
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.files import COPY_AGAIN, decode, read_text_bytes
from chargetool.readers.parsing.lines import ends_inside_number
from chargetool.readers.parsing.numbers import miscount, parse_block, parse_words
from chargetool.units import BOHR

_ITEM = re.compile(rb"(?m)^[ \t]*(?:\$(.*)|([A-Za-z_]\w*)[ \t]*=)")


class _Items:
    """Under each lower-case name, the text and the line of every occurrence."""

    def __init__(self, path: Path) -> None:
        self.path, data = path, re.sub(rb"(?m)^[ \t]*#.*", b"", read_text_bytes(path))
        self.texts: dict[str, list[tuple[bytes, int]]] = defaultdict(list)
        marks, line, counted = list(_ITEM.finditer(data)), 1, 0
        for mark, end in zip(marks, [*(later.start() for later in marks[1:]), len(data)]):
            line, counted = line + data.count(b"\n", counted, mark.start()), mark.start()
            name = decode(mark[1] or mark[2] or b"").strip().lower()
            self.texts[name].append((data[mark.end() : end], line))
        if marks and name == "coeff" and ends_inside_number(data):
            raise InputError("the last orbital is truncated", COPY_AGAIN, path, line)

    def numbers(self, name: str, count: int) -> Array:
        """Of all occurrences together."""
        parts = [parse_block(text, self.path, line) for text, line in self.texts[name.lower()]]
        values = np.concatenate([np.zeros(0), *parts])
        if len(values) != count or not count:
            raise miscount(name, len(values), count, self.path)
        return values

    def count(self, name: str) -> int:
        return int(self.numbers(name, 1)[0])


def attach(run: Run, paths: list[Path], options: ReadOptions) -> None:
    offers.offer_wavefunction(run, lambda: _read(_Items(paths[0])))


def _read(items: _Items) -> GaussianWavefunction:
    if items.texts["ndim"] and items.count("Ndim"):
        raise InputError("periodic mwfn files are not supported", "Give the Molden file.")
    ((text, line),) = items.texts["centers"]
    rows = [
        parse_words(" ".join(words[2:7]), items.path, number)
        for number, row in enumerate(decode(text).split("\n"), line)
        if (words := row.split())
    ]
    table = np.array(rows).reshape(items.count("Ncenter"), 5)
    system = System.of(table[:, 0], table[:, 2:] / BOHR, table[:, 1])
    system = system.with_electrons(
        float(items.numbers("Naelec", 1)[0] + items.numbers("Nbelec", 1)[0])
    )
    count = items.count("Nindbasis") * (2 if items.count("Wfntype") in (1, 4) else 1)
    vectors = items.numbers("Coeff", count * items.count("Nbasis")).reshape(count, -1).T
    used = vectors.any(axis=0)  # orbitals that the source lacked are zeros
    occupations, energies, spins = (
        items.numbers(n, count)[used] for n in ("Occ", "Energy", "Type")
    )
    channels = basis.by_spin(vectors[:, used], occupations, energies, spins)
    return checks.checked_wavefunction(system, _shells(items, len(system)), channels)


def _shells(items: _Items, atoms: int) -> list[Shell]:
    kinds, centres, lengths = (
        items.numbers(f"Shell {name}", items.count("Nshell")).astype(int)
        for name in ("types", "centers", "contraction degrees")
    )
    exponents, coefficients = (
        np.split(items.numbers(name, lengths.sum()), np.cumsum(lengths)[:-1])
        for name in ("Primitive exponents", "Contraction coefficients")
    )
    if centres.min() < 1 or centres.max() > atoms or min(map(min, exponents)) <= 0:
        raise InputError("the basis set does not fit the atoms", COPY_AGAIN)
    return [
        basis.make_shell(
            atom - 1, abs(k), basis.gaussian_order(k), a, c * primitive_norms(abs(k), a)
        )
        for k, atom, a, c in zip(kinds.tolist(), centres.tolist(), exponents, coefficients)
    ]
