"""The text of wfn and wfx files, as it stands; reader.py gives it meaning."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.system import System
from chargetool.numerics.atoms.spherical import CORE_MESH, RadialDensity
from chargetool.readers.gaussian.crystal import with_vectors
from chargetool.readers.parsing.elements import require_element
from chargetool.readers.parsing.files import COPY_AGAIN, decode
from chargetool.readers.parsing.numbers import miscount, parse_block, parse_number, parse_words

_SPINS = {"alphaandbeta": 0, "alpha": 1, "beta": 2}


@dataclass(frozen=True, eq=False)
class Listing:
    system: System
    centres: Array  # (primitives,) from 1
    types: Array
    exponents: Array
    coefficients: Array  # (orbitals, primitives)
    occupations: Array
    spins: Array | None = None  # as `basis.by_spin` takes them
    cores: dict[int, RadialDensity] = field(default_factory=dict)


def _counted(values: Array, count: int, what: str, path: Path, line: int | None = None) -> Array:
    if len(values) != count or not count:
        raise miscount("it", len(values), count, path, line, items=what)
    return values


def parse_wfn(data: bytes, path: Path) -> Listing:
    header = re.search(rb"(\d+) +MOL ORBITALS +(\d+) +PRIMITIVES +(\d+) +NUCLEI", data)
    end = re.search(rb"(?m)^ *END DATA", data)
    if header is None or end is None:
        raise InputError("the file is truncated, or no wfn file", COPY_AGAIN, path)
    orbitals, primitives, atoms = map(int, header.groups())
    line = data.count(b"\n", 0, header.end()) + 1
    start, *blocks = re.split(rb"(?m)^ *MO(?=[ \d*])", data[header.end() : end.start()])
    rows = []
    lists: dict[str, list[float]] = {"CENTRE": [], "TYPE": [], "EXPONENTS": []}
    for number, text in enumerate(decode(start).split("\n"), line):
        if found := re.match(r"\s*(\S.*?)\s*\(CENTRE *[\d*]+\)(.*)CHARGE *=(.*)", text):
            # The fields may touch; each has eight decimals.
            words = re.sub(r"(\.\d{8})(?=\d+\.)", r"\1 ", found[2])
            place = _counted(np.array(parse_words(words, path, number)), 3, "numbers", path, number)
            valence = parse_number(found[3].strip(), path, number)
            rows.append((require_element(found[1], path, number), place, valence))
        elif found := re.match(r"\s*(CENTRE|TYPE) ASSIGNMENTS", text):
            fields = text[20:].rstrip()
            spaced = " ".join(fields[i : i + 3] for i in range(0, len(fields), 3))
            aligned = len(fields) % 3 == 0 and not text[:20].rstrip()[-1].isdigit()
            lists[found[1]] += parse_words(spaced if aligned else text[found.end() :], path, number)
        elif found := re.match(r"\s*EXPONENTS", text):
            lists["EXPONENTS"] += parse_words(text[found.end() :], path, number)
    numbers, positions, valences = zip(*_counted(np.fromiter(rows, object), atoms, "nuclei", path))
    line += start.count(b"\n")
    occupations, coefficients = [], []
    for block in blocks:
        title, _, body = block.partition(b"\n")
        if (stated := re.search(r"OCC NO *= *(-?[\d.]+(?:[EeDd][+-]\d+)?)", decode(title))) is None:
            raise InputError("this orbital has no occupation", COPY_AGAIN, path, line)
        occupations.append(parse_number(stated[1], path, line))
        values = parse_block(body, path, line + 1)
        coefficients.append(_counted(values, primitives, "coefficients", path, line))
        line += block.count(b"\n")
    centres, types, exponents = (
        _counted(np.array(values), primitives, "primitives", path) for values in lists.values()
    )
    return Listing(
        System.of(list(numbers), np.array(positions), list(valences)),
        centres,
        types,
        exponents,
        np.array(coefficients),
        _counted(np.array(occupations), orbitals, "orbitals", path),
    )


class _Tags:
    def __init__(self, data: bytes, path: Path) -> None:
        self._data, self._path = re.sub(rb"(?m)^[ \t]*#.*", b"", data), path
        self._spans: dict[str, tuple[int, int]] = {}
        opened = {}
        for tag in re.finditer(rb"<(/?)([^<>\n]+)>", self._data):
            name = " ".join(decode(tag[2]).lower().split())
            if not tag[1]:
                opened[name] = tag.end()
            elif name in opened:
                self._spans[name] = opened.pop(name), tag.start()
        self.unclosed = set(opened)

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._spans

    def body(self, name: str) -> tuple[bytes, int]:
        """The text, and the number of its first line."""
        if name not in self:
            raise InputError(f"<{name}> is missing or truncated", COPY_AGAIN, self._path)
        start, end = self._spans[name.lower()]
        return self._data[start:end], self._data.count(b"\n", 0, start) + 1

    def numbers(self, name: str, count: int | None = None) -> Array:
        text, line = self.body(name)
        text = re.sub(
            rb"(?is)<MO Number>.*?</MO Number>", lambda m: b"\n" * m[0].count(b"\n"), text
        )
        values = parse_block(text, self._path, line)
        return _counted(
            values, len(values) if count is None else count, f"<{name}>", self._path, line
        )


def parse_wfx(data: bytes, path: Path) -> Listing:
    tags = _Tags(data, path)
    numbers = tags.numbers("Atomic Numbers")
    positions = tags.numbers("Nuclear Cartesian Coordinates", 3 * len(numbers)).reshape(-1, 3)
    system = System.of(numbers, positions, tags.numbers("Nuclear Charges", len(numbers)))
    if "Net Charge" in tags:
        system = replace(system, charge=float(tags.numbers("Net Charge", 1)[0]))
    if "Translation Vectors" in tags and tags.numbers("Number of Translation Vectors", 1)[0]:
        vectors, name = tags.numbers("Translation Vectors"), "Kpoint Fractional Coordinates"
        stated = tags.numbers("Number of Translation Vectors", 1)[0]
        if stated not in (1, 2, 3) or len(vectors) != 3 * stated:
            raise InputError("the translation vectors are not as many as stated", COPY_AGAIN, path)
        if name in tags and tags.numbers(name).any():
            cause = "a periodic wfx is supported only at the Gamma point"
            raise InputError(cause, "Write a density cube.", path)
        system = with_vectors(system, vectors.reshape(-1, 3))
    count = int(tags.numbers("Number of Primitives", 1)[0])
    occupations = tags.numbers("Molecular Orbital Occupation Numbers")
    text, line = tags.body("Molecular Orbital Spin Types")
    names = ["".join(row.lower().split()) for row in decode(text).split("\n") if row.strip()]
    if not set(names) <= set(_SPINS):
        raise InputError("a spin type is not known", "Use Alpha, Beta or both.", path, line)
    coefficients = tags.numbers(
        "Molecular Orbital Primitive Coefficients", count * len(occupations)
    )
    if any("edf" in name for name in tags.unclosed):
        raise InputError("the file is truncated in the cores' density", COPY_AGAIN, path)
    return Listing(
        system,
        tags.numbers("Primitive Centers", count),
        tags.numbers("Primitive Types", count),
        tags.numbers("Primitive Exponents", count),
        coefficients.reshape(-1, count),
        occupations,
        _counted(np.array([_SPINS[name] for name in names]), len(occupations), "spins", path, line),
        _cores(tags) if "EDF Primitive Centers" in tags else {},
    )


def _cores(tags: _Tags) -> dict[int, RadialDensity]:
    """The ECP cores' density is a sum of c exp(-a r^2)."""
    centres = tags.numbers("EDF Primitive Centers").astype(int) - 1
    types, a, c = (
        tags.numbers(f"EDF Primitive {name}", len(centres))
        for name in ("Types", "Exponents", "Coefficients")
    )
    if (types != 1).any() or a.min() <= 0:
        raise InputError("a core density that is not of s functions is not supported", COPY_AGAIN)
    terms = c * np.exp(-np.minimum(np.outer(CORE_MESH**2, a), 600))
    return {
        atom: RadialDensity(CORE_MESH, terms @ (centres == atom)) for atom in set(centres.tolist())
    }
