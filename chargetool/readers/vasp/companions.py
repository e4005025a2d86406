"""What OUTCAR, POTCAR and INCAR add to a grid or a POSCAR, if they are of the same run."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from chargetool.errors import InputError
from chargetool.model.system import System
from chargetool.readers.parsing.elements import element_of
from chargetool.readers.parsing.files import decode, find, open_text, plain_name
from chargetool.readers.parsing.numbers import parse_number, parse_words

COMPANION = re.compile("OUTCAR|POTCAR|INCAR|CONTCAR|POSCAR|IBZKPT|vasprun|WAVECAR", re.I)

_OWN_NAME = re.compile(
    r"(.*?)(?:CHGCAR|CHG|LOCPOT|AECCAR\d|POSCAR|CONTCAR|WAVECAR|POTCAR)(.*)", re.I
)
_OUTCAR_HEAD = 2**23  # bytes; the settings come before the first ionic step
_PIECE = 2**13  # bytes


@dataclass(frozen=True)
class _Species:
    """What one OUTCAR or POTCAR lists; a list is empty if the file does not say."""

    elements: list[int | None]
    valences: list[float]
    counts: list[int]

    def fits(self, counts: list[int]) -> bool:
        return len(self.valences) == len(counts) and self.counts in ([], counts)


class Companions:
    def __init__(self, path: Path, named: Sequence[Path] = ()) -> None:
        self._path, self._named = path, named

    def sibling(self, name: str, or_plain: bool = False) -> Path | None:
        """Workflow managers give every file of a run one prefix or suffix."""
        for path in self._named:
            if name.upper() in path.name.upper():
                return path
        own = _OWN_NAME.fullmatch(plain_name(self._path))
        names = [own[1] + name + own[2]] if own else []
        found = find(self._path.parent, *dict.fromkeys(names + [name] * or_plain))
        return found if found and found.stat().st_size else None

    def text(self, name: str) -> str:
        """The start of a companion; empty if there is none."""
        if (path := self.sibling(name, or_plain=True)) is None:
            return ""
        pieces: list[bytes] = []
        # A compressed file that was cut short still has its start.
        with suppress(InputError), open_text(path) as stream:
            while len(pieces) * _PIECE < _OUTCAR_HEAD and (piece := stream.read(_PIECE)):
                pieces.append(piece)
        return decode(b"".join(pieces))

    @cached_property
    def incar(self) -> str:
        """In capitals, and without comments."""
        return re.sub(r"[!#].*", "", self.text("INCAR")).upper()

    @cached_property
    def _texts(self) -> dict[str, str]:
        return {name: self.text(name) for name in ("OUTCAR", "POTCAR")} | {"INCAR": self.incar}

    @cached_property
    def _species(self) -> dict[str, _Species]:
        found = {}
        for name in ("OUTCAR", "POTCAR"):
            if not (text := self._texts[name]):
                continue
            own = re.findall(r";\s*ZVAL\s*=\s*(\S+)", text)
            valences = " ".join(own or re.findall(r"ZVAL\s*=(.*)", text)[:1])
            # VRHFIN misspells Zr_sv as "r" and Xe as "X".
            symbols = re.findall(r"TITEL\s*=\s*\S+[ \t]+(\S+)", text)
            symbols = symbols or re.findall(r"VRHFIN\s*=\s*(\w+)", text)
            counts = re.search(r"ions per type\s*=([\d\s]+)", text)
            found[name] = _Species(
                list(map(element_of, symbols)),
                parse_words(valences, self._path.with_name(name)),
                list(map(int, counts[1].split())) if counts else [],
            )
        return found

    def elements(self, counts: list[int]) -> list[int] | None:
        """For a header of VASP 4, which names none."""
        for species in self._species.values():
            known = [element for element in species.elements if element]
            if species.fits(counts) and len(known) == len(counts):
                return known
        return None

    def _belonging(self, system: System, counts: list[int]) -> list[str]:
        elements = system.numbers[np.cumsum(counts) - 1].tolist()
        return [
            name
            for name, species in self._species.items()
            if species.fits(counts) and species.elements in ([], elements)
        ]

    def settings(self, system: System, counts: list[int]) -> dict[str, str]:
        """LVHAR, LVTOT and NELECT. The OUTCAR goes before the INCAR, which may have been edited."""
        listed = "OUTCAR" in self._species and self._species["OUTCAR"].valences
        stale = listed and "OUTCAR" not in self._belonging(system, counts)
        found: dict[str, str] = {}
        for name in ("INCAR",) if stale else ("INCAR", "OUTCAR"):
            found |= dict(re.findall(r"\b(LVHAR|LVTOT)\s*=\s*\.?([TF])", self._texts[name]))
            found |= dict(re.findall(r"\b(NELECT)\s*=\s*(\d+\.?\d*)", self._texts[name]))
        return found

    def completed(self, system: System, counts: list[int]) -> System:
        """With the valences and the electron count."""
        belonging = self._belonging(system, counts)
        for name, species in self._species.items():
            if name in belonging:
                system = system.with_valence(np.repeat(species.valences, counts))
                break
            doubt = f"The {name} beside the grid has other species or atoms, and was not used."
            system = replace(system, warnings=(*system.warnings, doubt))
        count = parse_number(self.settings(system, counts).get("NELECT", "0"))
        return system.with_electrons(count) if count else system
