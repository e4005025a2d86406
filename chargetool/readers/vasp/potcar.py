"""The projectors and partial waves of a POTCAR. Its blocks are found by their titles."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.pseudopotential import AtomicFunctions, PartialWaves, ProjectorTable, Radial
from chargetool.readers.parsing.elements import require_element
from chargetool.readers.parsing.files import COPY_AGAIN, read_text
from chargetool.readers.parsing.numbers import parse_block, parse_number
from chargetool.units import BOHR

_END = "End of Dataset"
_TABLE_POINTS = 100  # of a projector's transform, from q = 0 to just below q_max
_Q_ERROR = 1e-2  # between Q and its integral; sound files reach 1e-6 on VASP's own rule
_NEXT_TITLE = re.compile(r"^[ \t]*[A-Za-z(]", re.M)


def read_potcar(path: Path) -> list[AtomicFunctions]:
    """One for each species, without orbitals. A data set that comes again is the same object."""
    text = read_text(path)
    *datasets, rest = text.split(_END)
    if not datasets or "TITEL" in rest:
        cause = "a data set is cut short, or only its header was kept"
        raise InputError(cause, "Put the run's own, whole POTCAR beside the WAVECAR.", path)
    distinct: dict[str, AtomicFunctions] = {}
    line = 1
    for dataset in datasets:
        if dataset.strip() not in distinct:
            distinct[dataset.strip()] = _Dataset(dataset, path, line).functions()
        line += dataset.count("\n")
    return [distinct[dataset.strip()] for dataset in datasets]


class _Dataset:
    def __init__(self, text: str, path: Path, first_line: int) -> None:
        self._text, self._path, self._first_line = text, path, first_line
        self._title = self._field(r"TITEL\s*=\s*(\S+[ \t]+\S+)", "TITEL")

    def _error(self, cause: str, remedy: str = COPY_AGAIN) -> InputError:
        return InputError(cause, remedy, self._path, self._first_line)

    def _field(self, pattern: str, name: str) -> str:
        if (found := re.search(pattern, self._text)) is None:
            raise self._error(f"a data set has no {name}")
        return found[1]

    def _blocks(self, title: str) -> list[Array]:
        """The numbers under each line that starts so, up to the next title."""
        blocks = []
        for found in re.finditer(rf"^[ \t]*{title}.*\n", self._text, re.M):
            following = _NEXT_TITLE.search(self._text, found.end())
            numbers = self._text[found.end() : following.start() if following else None]
            line = self._first_line + self._text.count("\n", 0, found.end())
            blocks.append(parse_block(numbers.encode(), self._path, line))
        return blocks

    def _table(self, title: str, rows: int, columns: int | None = None) -> Array:
        blocks = self._blocks(title)
        if len(blocks) != rows or {len(block) for block in blocks} != {columns or len(blocks[0])}:
            raise self._error(f"the blocks '{title}' of {self._title} are incomplete")
        return np.array(blocks)

    def functions(self) -> AtomicFunctions:
        if "PAW radial sets" not in self._text:
            raise self._error(
                f"{self._title} is an ultrasoft potential, and only PAW sets are supported",
                "Use `hirshfeld` or `bader` on the CHGCAR, or run VASP with PAW sets.",
            )
        # Each of these parts starts with l and its number of projectors.
        ls = [int(part[0]) for part in self._blocks("Non local Part") for _ in range(int(part[1]))]
        partial = self._partial_waves(len(ls))
        charges = self._table("augmentation charges", 1, len(ls) ** 2).reshape(len(ls), -1)
        augmentation = charges * np.equal.outer(ls, ls)
        self._require_consistent(augmentation, partial, ls)
        return AtomicFunctions(
            name=self._title,
            number=require_element(self._title.split()[1], self._path, self._first_line),
            valence=parse_number(self._field(r"ZVAL\s*=\s*(\S+)", "ZVAL"), self._path),
            r=partial.r,
            dr=np.gradient(partial.r),
            orbitals=(),
            projectors=[Radial(l, None, np.zeros(0)) for l in ls],
            projector_points=0,
            augmentation=augmentation,
            paw=True,
            lda=bool(re.search(r"LEXCH\s*=\s*CA", self._text)),
            partial_waves=lambda: partial,
            projector_table=self._projector_table(len(ls)),
        )

    def _projector_table(self, projectors: int) -> ProjectorTable:
        """The file has 4 pi times the integrals, in angstrom^1.5."""
        q_max = parse_number(
            self._field(r"\n[ \t]*(\S+).*\n\s*Non local Part", "q_max"), self._path
        )
        q = np.arange(_TABLE_POINTS) * q_max / _TABLE_POINTS
        values = self._table("Reciprocal Space Part", projectors, _TABLE_POINTS)
        return ProjectorTable(q * BOHR, values / (4 * np.pi * BOHR**1.5))

    def _partial_waves(self, projectors: int) -> PartialWaves:
        """The file has them in angstrom^-0.5."""
        (r,) = self._table("grid", 1)
        titles = ("ae wavefunction", "pseudo wavefunction")
        waves, smooth = (self._table(title, projectors, len(r)) * BOHR**0.5 for title in titles)
        return PartialWaves(r / BOHR, waves, smooth)

    def _require_consistent(self, q: Array, partial: PartialWaves, ls: list[int]) -> None:
        """Q_ij is the integral of phi_i phi_j less that of the smooth waves."""
        dr = np.gradient(partial.r)
        integrals = partial.waves * dr @ partial.waves.T
        integrals -= partial.smooth_waves * dr @ partial.smooth_waves.T
        error = np.abs(integrals * np.equal.outer(ls, ls) - q).max()
        if not (dr > 0).all() or error > _Q_ERROR * max(1, np.abs(q).max()):
            raise self._error(
                f"the numbers of {self._title} are not those of a PAW set, as in a POTCAR that was "
                "scrambled to be published",
                "Put the run's own POTCAR beside the WAVECAR.",
            )
