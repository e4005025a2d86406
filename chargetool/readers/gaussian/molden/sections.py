"""The text of a Molden file, as it stands; reader.py gives it meaning."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count, require_memory
from chargetool.model.orbitals import SHELL_LETTERS
from chargetool.model.system import System
from chargetool.readers.parsing.elements import element_of, is_ghost, require_element
from chargetool.readers.parsing.files import COPY_AGAIN, decode, read_text_bytes
from chargetool.readers.parsing.lines import ends_inside_number
from chargetool.readers.parsing.numbers import parse_block, parse_integer, parse_number, parse_words
from chargetool.units import BOHR

_DECIMAL = re.compile(rb"(?<![\d.])(\d{0,20})\.(\d{1,30})(?:[EeDd]([+-]?\d{1,3}))?")


@dataclass(frozen=True)
class Section:
    qualifier: str  # what follows the name on its line
    body: bytes
    line: int  # of the name

    def rows(self) -> list[tuple[int, list[str]]]:
        lines = enumerate(decode(self.body).split("\n"), self.line + 1)
        return [(number, words) for number, line in lines if (words := line.split())]


@dataclass(frozen=True, eq=False)
class RawShell:
    atom: int
    l: int
    exponents: Array
    coefficients: Array


@dataclass(frozen=True, eq=False)
class RawOrbitals:
    coefficients: Array  # (functions, orbitals)
    energies: Array
    occupations: Array
    beta: Array  # bool


Block = dict[str, Section]  # one whole Molden file's sections, by lower-case name

_ESSENTIAL = {"atoms": "atoms", "gto": "basis set", "mo": "orbitals"}


def read_blocks(path: Path) -> list[Block]:
    """Programs append whole Molden files to one another, or further [MO] sections."""
    data = read_text_bytes(path)
    marks = []
    position = data.find(b"[")
    while position >= 0:
        start = data.rfind(b"\n", 0, position) + 1
        end = data.find(b"\n", position) % (len(data) + 1)
        title, bracket, tail = data[position + 1 : end].partition(b"]")
        if bracket and not data[start:position].strip():
            marks.append((start, end, decode(title).strip().lower(), decode(tail)))
        position = data.find(b"[", end)
    blocks: list[Block] = [{}]
    line, counted = 1, 0
    for (start, end, name, rest), stop in zip(marks, [m[0] for m in marks[1:]] + [len(data)]):
        line, counted = line + data.count(b"\n", counted, start), start
        if name in blocks[-1] and name in _ESSENTIAL:
            heading = {key: part for key, part in blocks[-1].items() if key == "molpro variables"}
            blocks.append(dict(blocks[-1]) if name == "mo" else heading)
        blocks[-1][name] = Section(rest, data[end + 1 : stop], line)
    if "aomix format" in blocks[0]:
        raise InputError("AOMix files are not supported", "Write Molden with tm2molden.", path)
    if "sto" in blocks[-1] and "gto" not in blocks[-1]:
        raise InputError("Slater-type orbitals ([STO]) are not supported", "Use Gaussians.", path)
    for name, content in _ESSENTIAL.items():
        if name not in blocks[-1]:
            raise InputError(
                f"there is no [{name.upper()}] section, so no {content}",
                "Have the program write its orbitals, and check that the file is whole.",
                path,
            )
    return blocks


def stated_electrons(sections: Block) -> float | None:
    body = sections["molpro variables"].body if "molpro variables" in sections else b""
    found = re.search(rb"\b_?NELEC\s*=\s*(\d+)", body)
    return float(found[1]) if found else None


def last_digit(sections: Block) -> float:
    """How coarsely positions, basis or orbitals are printed: the largest unit of a last digit."""

    def units(name: str, relative: bool) -> list[float]:
        found = []
        for whole, decimals, power in _DECIMAL.findall(sections[name].body[:200_000]):
            scale = 10.0 ** max(-99, min(int(power or 0), 99))
            if (size := float(b"0" + whole + b"." + decimals) * scale) > 0.05:
                found.append(scale * 10.0 ** -len(decimals) / (size if relative else 1))
        return sorted(found) or [0.0]

    # Writers drop trailing zeros, so the shortest numbers say nothing.
    basis, orbitals = units("gto", True), units("mo", False)
    return max(units("atoms", False)[0], basis[len(basis) * 2 // 3], orbitals[len(orbitals) // 2])


def parse_atoms(sections: dict[str, Section], path: Path) -> tuple[System, dict[int, int]]:
    """The system with the valences as listed, and each atom's place by its number in the file."""
    section = sections["atoms"]
    unit = re.search(r"angs|a\.?u|bohr", section.qualifier.lower())
    if unit is None:
        raise InputError("[Atoms] names no unit", "Add AU or Angs.", path, section.line)
    numbers: list[int] = []
    valence, positions, places = [], [], {}
    for line, words in section.rows():
        if len(words) < 6:
            raise InputError("expected name, index, number, x, y, z", COPY_AGAIN, path, line)
        index, core, *position = (parse_number(word, path, line) for word in words[1:6])
        unnamed = element_of(words[0]) is None and core > 0
        places[int(index)] = len(numbers)
        numbers.append(require_element(str(int(core)) if unnamed else words[0], path, line))
        valence.append(0.0 if is_ghost(words[0]) else core)
        positions.append(position)
    # Three spellings of an ECP: `atom or element : core`, `name atom valence`, `element valence`.
    for name in ("core", "pseudo"):
        for line, words in sections[name].rows() if name in sections else []:
            *_, atom, amount = " ".join(words).replace(":", " ").split()
            value = parse_number(amount, path, line)
            if atom.isalpha():
                meant = np.flatnonzero(
                    np.equal(numbers, require_element(atom, path, line))
                ).tolist()
            else:
                meant = [places[parse_integer(atom, path, line)]]
            for place in meant:
                if valence[place] == numbers[place]:
                    valence[place] = numbers[place] - value if name == "core" else value
    for line, (name, amount, *_) in sections["nval"].rows() if "nval" in sections else []:
        element, value = require_element(name, path, line), parse_number(amount, path, line)
        valence = [value if z == own == element else own for z, own in zip(numbers, valence)]
    scale = 1 / BOHR if unit[0] == "angs" else 1.0
    return System.of(numbers, np.array(positions) * scale, valence), places


def parse_cell(sections: Block, path: Path) -> Array | None:
    """The vectors that repeat, (1 to 3, 3); without a unit, they are in angstrom.

    Each stands in a row, perhaps after its label from CP2K's input. Or one row holds a, b, c,
    alpha, beta and gamma, with a along x and b in the xy plane.
    """
    if (section := sections.get("cell")) is None:
        return None
    rows = [
        parse_words(" ".join(words[1:] if words[0].upper() == label else words), path, line)
        for (line, words), label in zip(section.rows(), "ABC?")
    ]
    widths = [len(row) for row in rows]
    scale = 1 if re.search(r"a\.?u|bohr", section.qualifier.lower()) else 1 / BOHR
    if widths in ([3], [3, 3], [3, 3, 3]):
        return scale * np.array(rows)
    if widths == [6] and min(rows[0]) > 0:
        from ase.geometry import cellpar_to_cell

        with suppress(AssertionError):  # how ASE refuses angles that span no cell
            return scale * cellpar_to_cell(rows[0])
    raise InputError(
        "[Cell] holds neither lattice vectors nor three lengths and three angles",
        "Write one vector a row.",
        path,
        section.line,
    )


def parse_shells(section: Section, places: dict[int, int], path: Path) -> list[RawShell]:
    shells, atom = [], None
    rows = iter(section.rows())
    for line, words in rows:
        letters = words[0].lower()
        if letters.isdecimal() and int(letters) in places:
            atom = places[int(letters)]
            continue
        if atom is None or len(words) < 2 or letters not in (*SHELL_LETTERS, "sp"):
            raise InputError(
                f"expected an atom's number or a shell (s to i, or sp), found {words[0][:20]!r}",
                "Check the counts of primitives above this line.",
                path,
                line,
            )
        count = parse_integer(words[1], path, line)
        listed = zip(range(max(0, min(count, 10**6))), rows)
        table = [parse_words(" ".join(cells), path, number) for _, (number, cells) in listed]
        if count < 1 or len(table) < count or any(len(row) != 1 + len(letters) for row in table):
            raise InputError(f"the shell lacks its {count} primitives", COPY_AGAIN, path, line)
        exponents, *columns = np.array(table).T
        for letter, column in zip(letters, columns):
            shells.append(RawShell(atom, SHELL_LETTERS.index(letter), exponents, column))
    if not shells:
        raise InputError("[GTO] holds no shells", COPY_AGAIN, path, section.line)
    return shells


def parse_orbitals(section: Section, sizes: list[int], path: Path) -> RawOrbitals:
    """`sizes` are the numbers of functions that the basis may have."""
    size = max(sizes)
    blocks = _orbital_blocks(section, path)
    require_count("matrix elements", size * len(blocks), path)
    require_memory(24 * size * len(blocks), "holding the orbitals", path)
    coefficients = np.zeros((len(blocks), size))
    lengths = []
    for row, (_, numbers, line) in zip(coefficients, blocks):
        values = parse_block(numbers, path, line)
        index = values[::2]
        if len(values) % 2 or not len(values):
            raise InputError("this orbital is truncated", COPY_AGAIN, path, line)
        if index[0] < 1 or index[-1] > size or (np.diff(index) < 1).any() or (index % 1).any():
            raise InputError(
                f"this orbital's indices do not rise within the {size} basis functions",
                "Check the [5D], [7F] and [9G] flags, and the file for damage.",
                path,
                line,
            )
        row[index.astype(int) - 1] = values[1::2]
        lengths.append(len(index))
    usual = min(lengths[:-1], default=0)
    dense = usual in sizes and usual == max(lengths)
    if (dense and lengths[-1] < usual) or ends_inside_number(section.body):
        raise InputError("the last orbital is truncated", COPY_AGAIN, path, blocks[-1][2])

    def numbers_of(key: str, default: str | None) -> Array:
        words = [(keys.get(key, default), line) for keys, _, line in blocks]
        for word, line in words:
            if not word:
                raise InputError(f"this orbital has no {key}= value", COPY_AGAIN, path, line)
        return np.array([parse_number(word or "", path, line) for word, line in words])

    beta = [keys.get("spin", "").lower().startswith("b") for keys, _, _ in blocks]
    return RawOrbitals(
        coefficients.T, numbers_of("ene", "0"), numbers_of("occup", None), np.array(beta)
    )


def _orbital_blocks(section: Section, path: Path) -> list[tuple[dict[str, str], bytes, int]]:
    """For each orbital: its `key= value` lines, the text of its numbers, and their first line."""
    body, blocks, keys = section.body, [], {}
    position, line = body.find(b"="), section.line + 1
    line += body.count(b"\n", 0, max(position, 0))
    while position >= 0:
        start = body.rfind(b"\n", 0, position) + 1
        end = body.find(b"\n", position) % (len(body) + 1)
        keys[decode(body[start:position]).strip().lower()] = decode(
            body[position + 1 : end]
        ).strip()
        position = body.find(b"=", end)
        numbers = body[end + 1 : body.rfind(b"\n", 0, position) + 1 if position >= 0 else None]
        line += 1
        if position < 0 or (numbers and not numbers.isspace()):
            blocks.append((keys, numbers, line))
            keys = {}
        line += numbers.count(b"\n")
    if not blocks:
        raise InputError("[MO] holds no orbitals", COPY_AGAIN, path, section.line)
    return blocks
