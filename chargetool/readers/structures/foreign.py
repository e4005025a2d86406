"""Structure files that ASE reads, and what it would believe too readily in them."""

from __future__ import annotations

import io
import re
import warnings
from dataclasses import replace
from pathlib import Path

from ase import Atoms
from ase.data import atomic_numbers

from chargetool.errors import ChargetoolError, InputError
from chargetool.model.system import System
from chargetool.readers.parsing.files import plain_name, read_text
from chargetool.readers.parsing.typed import plain_typography
from chargetool.readers.structures.ase_formats import READ_FORMATS, read_frames

NAME_ELEMENTS = "Write the elements, as with LAMMPS's `dump_modify element`."

_LIST_FORMATS = "`chargetool formats` lists what is read; --input-format overrides the guess."
_NAMES_ONLY = ("gromacs", "gromos", "dlp4", "dlp-history")
_ONE_STRUCTURE = "Choose one occupant for each site, and write that ordered structure."


def last_of(frames: int) -> tuple[str, ...]:
    return (f"The structure file holds {frames} frames; the last was used.",) * (frames > 1)


def read_with_ase(path: Path) -> System:
    from ase.io.formats import filetype, ioformats

    location, doubts = str(path.absolute()), list[str]()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            suffix = Path(plain_name(path)).suffix[1:].lower()
            kind = "extxyz" if suffix in ("xyz", "extxyz") else filetype(location)
            if kind not in READ_FORMATS:
                raise InputError("the format is not known", _LIST_FORMATS, path)
            form = ioformats[kind]
            source: Path | io.IOBase = path.absolute()
            if form.acceptsfd and not form.isbinary:
                source = io.StringIO(_vetted(kind, plain_typography(read_text(path)), doubts))
                vars(source)["name"] = location  # which ASE's reader of OUTCAR asks for
            elif kind == "cif":
                source = io.BytesIO(read_text(path).encode("latin-1", errors="replace"))
            elif kind == "lammps-dump-binary":
                raise InputError("a binary dump has atom types, but no elements", NAME_ELEMENTS)
            frames = read_frames(source, kind)
            atoms = frames[-1]
    except (ChargetoolError, MemoryError):
        raise
    except Exception as error:  # ASE's readers raise anything, AssertionError included
        raise InputError(
            f"the format is not known, and ASE reads no structure from it ({error!r:.120})",
            _LIST_FORMATS,
            path,
        ) from error
    _require_ordered(atoms)
    if kind in _NAMES_ONLY:
        doubts.append(
            f"The elements were guessed from atom names: {atoms.get_chemical_formula()}. If that "
            "is wrong, give an XYZ file."
        )
    system = System.from_atoms(atoms)
    return replace(system, warnings=(*last_of(len(frames)), *doubts, *system.warnings))


def _vetted(kind: str, text: str, doubts: list[str]) -> str:
    if kind == "proteindatabank":
        return _mended_pdb(text, doubts)
    named = {"lammps-dump-text": r"ITEM: ATOMS.*\b(element|mass)\b", "lammps-data": r"^\s*Masses"}
    if kind in named and not re.search(named[kind], text, re.M):
        raise InputError("the file numbers its atom types, and names no element", NAME_ELEMENTS)
    return text


def _require_ordered(atoms: Atoms) -> None:
    for site in atoms.info.get("occupancy", {}).values():
        shares = {name: share for name, share in site.items() if not isinstance(share, str)}
        if len(shares) > 1 or min(shares.values(), default=1) < 0.99:
            listed = ", ".join(f"{name} {share:g}" for name, share in shares.items())
            raise InputError(
                f"a site has the occupancy {listed}, so this is no single structure", _ONE_STRUCTURE
            )


def _mended_pdb(text: str, doubts: list[str]) -> str:
    """Without a placeholder cell, and with the element column filled."""
    lines, guessed, locations = [], {}, set()
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("CRYST1"):
            if max(float(line[start : start + 9]) for start in (6, 15, 24)) <= 1:
                continue
            if (group := line[55:66].strip()).replace(" ", "") not in ("", "P1"):
                doubts.append(f"The space group {group} was not applied; write the whole cell.")
        elif line.startswith(("ATOM", "HETATM")):
            line = line.ljust(80)
            locations |= {line[16]} - {" "}
            if len(locations) > 1:
                cause = "atoms have alternate locations, each with a partial occupancy"
                raise InputError(cause, _ONE_STRUCTURE, line=number)
            if line[76:78].strip().capitalize() not in atomic_numbers:
                name, symbol = line[12:16], _element_of_pdb_name(line[12:16], number)
                if len(letters := name.strip()[:2].capitalize()) == 2 and letters in atomic_numbers:
                    guessed[name.strip()] = symbol
                line = f"{line[:76]}{symbol:>2}{line[78:]}"
        lines.append(line)
    if guessed:
        listed = ", ".join(f"{name} as {symbol}" for name, symbol in list(guessed.items())[:12])
        doubts.append(
            f"There is no element column, so atom names were read by their place: {listed}. If "
            "that is wrong, fill columns 77 and 78."
        )
    return "\n".join(lines)


def _element_of_pdb_name(name: str, line: int) -> str:
    """The symbol ends in the second column: ` CA ` is carbon, `CA  ` calcium, `HG11` hydrogen."""
    letters = re.sub("[^A-Za-z]", "", name).capitalize()
    two = name[:2].isalpha() and not (name[0] == "H" and name[3] != " ")
    for symbol in (letters[:2],) * (two or name.strip()[1:2].islower()) + (letters[:1],):
        if atomic_numbers.get(symbol):
            return symbol
    raise InputError(
        f"the atom name {name!r} tells no element", "Fill columns 77 and 78.", line=line
    )
