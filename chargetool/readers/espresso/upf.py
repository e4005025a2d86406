"""UPF pseudopotentials, versions 1 and 2, converted from rydberg.

Tags are matched by pattern: version 1 is not XML, and many files of version 2 are not valid XML.
"""

from __future__ import annotations

import re
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count
from chargetool.model.orbitals import SHELL_LETTERS
from chargetool.model.pseudopotential import PawSphere, Radial
from chargetool.model.run import damage_located
from chargetool.numerics.atoms.radial import simpson_weights
from chargetool.readers.espresso.pseudopotential import Pseudopotential
from chargetool.readers.parsing.elements import element_of
from chargetool.readers.parsing.files import COPY_AGAIN, read_head, read_text
from chargetool.readers.parsing.numbers import miscount, parse_block, parse_integer, parse_number
from chargetool.readers.parsing.xml import is_true
from chargetool.units import RYDBERG

_Occupied = list[tuple[Radial, float]]


class _Tags:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.text = read_text(path)
        self._start = max(self.text.find("</PP_INFO>"), 0)

    def _open(self, name: str, start: int | None = None) -> re.Match[str] | None:
        pattern = rf"""<{re.escape(name)}((?:\s(?:"[^"]*"|'[^']*'|[^>"'])*)?)>"""
        return re.compile(pattern).search(self.text, start or self._start)

    def has(self, name: str) -> bool:
        return self._open(name) is not None

    def attributes(self, name: str) -> dict[str, str]:
        found = self._open(name)
        pairs = re.findall(r"""(\w+)\s*=\s*["'](.*?)["']""", found[1] if found else "", re.S)
        return {key: value.strip() for key, value in pairs}

    def bodies(self, name: str) -> list[tuple[str, int]]:
        """The content of each such tag, with its first line."""
        found, end = [], None
        while opening := self._open(name, end):
            end = self.text.find(f"</{name}", opening.end())
            if end < 0:
                raise InputError(f"the file is truncated inside <{name}>", COPY_AGAIN, self.path)
            found.append(
                (self.text[opening.end() : end], self.text.count("\n", 0, opening.end()) + 1)
            )
        return found

    def body(self, name: str) -> tuple[str, int]:
        if not (found := self.bodies(name)):
            raise InputError(
                f"<{name}> is missing", f"Only UPF 1 and 2 are read. {COPY_AGAIN}", self.path
            )
        return found[0]

    def numbers(self, name: str, least: int = 1) -> Array:
        text, line = self.body(name)
        values = parse_block(text.replace(",", " ").encode(), self.path, line)
        if len(values) < least:
            raise miscount(f"<{name}>", len(values), least, self.path, line)
        return values


def is_upf(path: Path) -> bool:
    """pw.x also reads the formats of Vanderbilt, GTH, PSML and others."""
    return re.search(r"<(PP_|UPF)", read_head(path, 2**16)[1]) is not None


def read_upf(
    path: Path, species: str, spin_orbit: bool, keeps_even_point: bool = False
) -> Pseudopotential:
    with damage_located(str(path), "UPF"):
        tags = _Tags(path)
        read = _version_2 if tags.attributes("PP_HEADER") else _version_1
        pseudo, occupied = read(tags, species)
        pseudo = replace(pseudo, keeps_even_point=keeps_even_point)
        if max((radial.l for radial in (*pseudo.projectors, *pseudo.orbitals)), default=0) > 5:
            raise InputError("an angular momentum is out of range", COPY_AGAIN)
        orbitals = [_normalised(replace(o, occupation=n), pseudo) for o, n in occupied if n >= 0]
        pseudo = replace(pseudo, orbitals=[orbital for orbital in orbitals if orbital is not None])
        return pseudo if spin_orbit else _without_spin_orbit(pseudo)


def _skeleton(
    tags: _Tags, element: str, species: str, valence: float, core: bool
) -> Pseudopotential:
    """What both versions store alike."""
    r = tags.numbers("PP_R", 5)
    if not (np.diff(r) > 0).all():
        raise InputError("the radial mesh does not rise", COPY_AGAIN)

    def on_mesh(name: str) -> Array:
        return tags.numbers(name, len(r))[: len(r)]

    coulomb = is_true(tags.attributes("PP_HEADER").get("is_coulomb"))
    local = -valence / np.maximum(r, 1e-12) if coulomb else on_mesh("PP_LOCAL") * RYDBERG
    number = element_of(element) or element_of(species) or 0
    smooth_core = on_mesh("PP_NLCC") if core else None
    density = _padded(tags.numbers("PP_RHOATOM"), len(r)) if tags.has("PP_RHOATOM") else None
    return Pseudopotential(
        tags.path.name, number, valence, r, on_mesh("PP_RAB"), local, smooth_core, density
    )


def _padded(values: Array, size: int) -> Array:
    return np.pad(values[:size], (0, max(size - len(values), 0)))


def _version_2(tags: _Tags, species: str) -> tuple[Pseudopotential, _Occupied]:
    header = tags.attributes("PP_HEADER")
    if "</UPF>" not in tags.text:
        raise InputError("the file is truncated: </UPF> is missing", COPY_AGAIN)
    valence, core = parse_number(header["z_valence"]), is_true(header.get("core_correction"))
    pseudo = _skeleton(tags, header.get("element", ""), species, valence, core)

    def radial(name: str, index: int, l_key: str, relativistic: str, j_key: str) -> Radial:
        attributes = tags.attributes(f"{name}.{index}")
        values = _padded(tags.numbers(f"{name}.{index}"), len(pseudo.r))
        j = None
        if is_true(header.get("has_so")):
            j = parse_number(tags.attributes(f"{relativistic}.{index}")[j_key])
        return Radial(abs(parse_integer(attributes[l_key])), j, values, attributes.get("label", ""))

    count = parse_integer(header["number_of_proj"])
    indices = range(1, count + 1)
    projectors = [radial("PP_BETA", i, "angular_momentum", "PP_RELBETA", "jjj") for i in indices]
    reach = [int(tags.attributes(f"PP_BETA.{i}").get("cutoff_radius_index", 0)) for i in indices]
    occupied = [
        (
            radial("PP_CHI", i, "l", "PP_RELWFC", "jchi"),
            parse_number(tags.attributes(f"PP_CHI.{i}").get("occupation", "0")),
        )
        for i in range(1, parse_integer(header["number_of_wfc"]) + 1)
    ]
    paw = is_true(header.get("is_paw"))
    if paw:  # its projectors reach as far as the augmentation
        reach.append(int(tags.attributes("PP_AUGMENTATION").get("cutoff_r_index", 0)))
    strengths = augmentation = np.zeros((count, count))
    if count:
        strengths = tags.numbers("PP_DIJ").reshape(count, count) * RYDBERG
        if paw or is_true(header.get("is_ultrasoft")):
            augmentation = tags.numbers("PP_Q").reshape(count, count)
    return replace(
        pseudo,
        orbitals=[orbital for orbital, _ in occupied],
        projectors=projectors,
        projector_points=max(reach, default=0) or len(pseudo.r),
        strengths=strengths,
        augmentation=augmentation,
        paw=paw,
        sphere=cache(partial(_paw_sphere, tags, count, len(pseudo.r)))
        if paw and tags.has("PP_FULL_WFC")
        else None,
        lda=_is_lda(header.get("functional", "")),
    ), occupied


def _paw_sphere(tags: _Tags, count: int, size: int) -> PawSphere:
    def on_mesh(name: str) -> Array:
        return _padded(tags.numbers(name), size)

    with damage_located(str(tags.path), "UPF"):
        top = int(tags.attributes("PP_HEADER")["l_max_rho"])
        require_count("matrix elements", (top + 1) * count**2 * size, tags.path)
        augmentation = np.zeros((top + 1, count, count, size))
        for name, *indices in re.findall(r"<(PP_QIJL\.(\d+)\.(\d+)\.(\d+))", tags.text):
            a, b, l = map(int, indices)
            if l <= top:
                augmentation[l, a - 1, b - 1] = augmentation[l, b - 1, a - 1] = on_mesh(name)
        if not augmentation.any():
            raise InputError("this PAW set has no PP_QIJL functions", "Use a newer set.")
        waves, smooth = (
            np.array([on_mesh(f"PP_{kind}WFC.{index + 1}") for index in range(count)])
            for kind in ("AE", "PS")
        )
        points = int(tags.attributes("PP_AUGMENTATION")["cutoff_r_index"])
        return PawSphere(waves, smooth, augmentation, on_mesh("PP_AE_NLCC"), points)


def _rows(text: str) -> list[list[str]]:
    return [words for line in text.split("\n") if (words := line.split())]


def _take(rows: list[list[str]], count: int, path: Path) -> Array:
    """Remove whole rows from the front until they have given `count` numbers."""
    words: list[str] = []
    while len(words) < count and rows:
        words += rows.pop(0)
    if len(words) < count:
        raise miscount("a radial function", len(words), count, path)
    return parse_block(" ".join(words[:count]).encode(), path)


def _version_1(tags: _Tags, species: str) -> tuple[Pseudopotential, _Occupied]:
    header = _rows(tags.body("PP_HEADER")[0])
    tags.body("PP_RHOATOM")  # the last block that every file has
    pseudo = _skeleton(
        tags, header[1][0], species, parse_number(header[5][0]), is_true(header[3][0])
    )
    size, orbital_count, count = len(pseudo.r), int(header[10][0]), int(header[10][1])
    blocks = tags.bodies("PP_BETA")
    if len(blocks) != count:
        raise InputError(f"there are {len(blocks)} of {count} projectors", COPY_AGAIN)
    extra = _rows(tags.body("PP_ADDINFO")[0]) if tags.has("PP_ADDINFO") else []
    orbital_j = [parse_number(row[3]) or None for row in extra[:orbital_count]]
    projector_j = [parse_number(row[1]) or None for row in extra[orbital_count:][:count]]

    projectors, reach = [], 3
    for (text, _), j in zip(blocks, projector_j or [None] * count):
        (_, l, *_), (points, *_), *rows = _rows(text)
        projectors.append(
            Radial(abs(int(l)), j, _padded(_take(rows, int(points), tags.path), size))
        )
        reach = max(reach, int(points))
    strengths, augmentation = np.zeros((2, count, count))
    for first, second, value, *_ in _rows(tags.body("PP_DIJ")[0])[1:] if count else []:
        pair = [int(first) - 1, int(second) - 1]
        strengths[pair, pair[::-1]] = parse_number(value) * RYDBERG
    if header[2][0].upper() == "US" and count:
        integrals = re.findall(r"(\S+)\s+Q_int", tags.body("PP_QIJ")[0])
        upper = np.triu_indices(count)
        augmentation[upper] = augmentation.T[upper] = list(map(parse_number, integrals))

    rows = _rows(tags.body("PP_PSWFC")[0]) if orbital_count else []
    occupied = []
    for index in range(orbital_count):
        label, l, filling, *_ = rows.pop(0)
        j = orbital_j[index] if extra else None
        orbital = Radial(abs(int(l)), j, _take(rows, size, tags.path), label)
        occupied.append((orbital, parse_number(filling)))
    return replace(
        pseudo,
        orbitals=[orbital for orbital, _ in occupied],
        projectors=projectors,
        projector_points=reach,
        strengths=strengths,
        augmentation=augmentation,
        lda=_is_lda(" ".join(header[4])),
    ), occupied


def _is_lda(functional: str) -> bool:
    return re.search(r"PB|PS[XC]|B8[68]|LYP|P86|BP|GG[XC]|PW91|REV|WC", functional.upper()) is None


def _normalised(orbital: Radial, pseudo: Pseudopotential) -> Radial | None:
    """With S = 1 + sum of |beta_i> Q_ij <beta_j|, as pw.x does on reading; None if it is empty."""
    norm = orbital.values**2 @ simpson_weights(pseudo.dr, len(pseudo.r))
    if norm < 1e-8:
        return None
    weighted = orbital.values * pseudo.functions.projector_weights
    overlaps = np.array(
        [(p.l == orbital.l and p.j == orbital.j) * p.values @ weighted for p in pseudo.projectors]
    )
    norm += overlaps @ pseudo.augmentation @ overlaps
    label = orbital.label.lower()
    if not re.fullmatch(rf"\d{SHELL_LETTERS[orbital.l]}", label):
        label = SHELL_LETTERS[orbital.l]
    return replace(orbital, values=orbital.values / np.sqrt(norm), label=label)


def _pairs(radials: list[Radial]) -> list[tuple[list[int], Array]]:
    """Neighbours of equal l and different j, with their shares (2j + 1) / (4l + 2)."""
    groups, index = [], 0
    while index < len(radials):
        members = [index, index + 1] if radials[index].l else [index]
        shares = np.array([2 * (radials[i].j or 0.5) + 1 for i in members])
        groups.append((members, shares / shares.sum()))
        index += len(members)
    return groups


def _without_spin_orbit(pseudo: Pseudopotential) -> Pseudopotential:
    """A run without spin-orbit coupling averages the two j of a fully relativistic file."""
    old_orbitals, old_projectors = list(pseudo.orbitals), list(pseudo.projectors)
    if all(radial.j is None for radial in old_orbitals + old_projectors):
        return pseudo
    orbitals = [
        replace(
            old_orbitals[both[0]],
            occupation=sum(old_orbitals[i].occupation for i in both),
            j=None,
            values=shares @ [old_orbitals[i].values for i in both],
        )
        for both, shares in _pairs(old_orbitals)
    ]
    projectors, strengths = [], []
    for both, shares in _pairs(old_projectors):
        own = pseudo.strengths.diagonal()[both]
        strengths.append(shares @ own)
        values = (shares * np.sqrt(np.abs(own / strengths[-1]))) @ [
            old_projectors[i].values for i in both
        ]
        projectors.append(Radial(old_projectors[both[0]].l, None, values))
    matrix = np.diag(strengths)
    return replace(
        pseudo, orbitals=orbitals, projectors=projectors, strengths=matrix, augmentation=0 * matrix
    )
