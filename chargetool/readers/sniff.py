"""Telling a format from the first bytes of a file, without importing its reader."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass

_REAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][+-]?\d+)?"
_VECTOR = rf"(?:[ \t]*{_REAL}(?![\d.])){{3}}"
WAVECAR_TAGS = {45200: "<c8", 53300: "<c8", 45210: "<c16", 53310: "<c16"}  # the coefficients' type


@dataclass(frozen=True)
class Head:
    raw: bytes
    text: str
    longer: Callable[[], str] | None = None  # more of the text, if the file has more
    groups: Callable[[], set[str]] = set  # at the root of an HDF5 file

    def starts(self, pattern: str) -> bool:
        return re.match(pattern, self.text, re.I) is not None

    def has_line(self, pattern: str) -> bool:
        return re.search(rf"^[ \t]*(?:{pattern})", self.text, re.I | re.M) is not None

    def integers(self, count: int, order: str) -> tuple[int, ...]:
        return struct.unpack(f"{order}{count}i", self.raw[: 4 * count].ljust(4 * count, b"\xff"))


def cube(head: Head) -> bool:
    axis = rf"\s*-?\d+(?![\d.]){_VECTOR}[ \t]*"
    return head.starts(rf".*\n.*\n{axis}(\d+[ \t]*)?\n({axis}\n){{3}}")


def xyz(head: Head) -> bool:
    return head.starts(r"\s*-?\d+[ \t]*(#.*)?\n.*\n\s*\S+([ \t]+\S+){3}")


def gen(head: Head) -> bool:
    return head.starts(r"(\s*#.*\n)*\s*\d+[ \t]+[CSFH][ \t]*(#.*)?\n")


def poscar(head: Head) -> bool:
    return head.starts(rf".*\n\s*{_REAL}.*\n(\s*{_VECTOR}[ \t]*([!#].*)?\n){{3}}\s*\w")


def structure(head: Head) -> bool:
    return xyz(head) or gen(head) or poscar(head)


def molden(head: Head) -> bool:
    return head.has_line(r"\[molden format\]|\[atoms\][ \t]*\(?(au|angs)")


def fchk(head: Head) -> bool:
    return head.has_line(r"(Number of (atoms|electrons)|Atomic numbers) +I ")


def primitives(head: Head) -> bool:
    return head.has_line(r"\w+ +\d+ MOL ORBITALS +\d+ PRIMITIVES|<Number of Primitives>")


def mwfn(head: Head) -> bool:
    return head.has_line(r"Wfntype\s*=") and head.has_line(r"Ncenter\s*=")


def trexio(head: Head) -> bool:
    other = pyscf(head) or abinit(head)
    return head.raw.startswith(b"\x89HDF") and not other and {"nucleus", "ao"} <= head.groups()


def orca_json(head: Head) -> bool:
    return head.starts(r'\s*\{\s*"(ORCA Header|Molecule)"')


def abinit(head: Head) -> bool:
    """A first record that starts with the version; or netCDF that names the program."""
    if head.raw.startswith((b"\x89HDF", b"CDF")):
        return b"Abinit" in head.raw
    return bool(re.match(rb"([\x0e\x10]\0\0\0|\0\0\0[\x0e\x10])\d+\.\d+[\d. ]{2}", head.raw))


def gpaw(head: Head) -> bool:
    return head.raw.startswith(b"- of UlmGPAW")


def castep(head: Head) -> bool:
    return head.starts(r"\s*BEGIN header") and head.has_line("END header")


def kf(head: Head) -> bool:
    return head.raw.startswith(b"SUPERINDEX")


def scfout(head: Head) -> bool:
    return any(is_scfout_header(head.integers(6, order)) for order in "<>") and len(head.raw) > 99


def is_scfout_header(numbers: tuple[int, ...]) -> bool:
    atoms, flag, *transport, images = numbers
    return (
        0 < atoms < 2**20
        and flag in (0, 1, 3, 12, 13, 15)
        and 0 <= images < 2**20
        and all(0 <= count <= atoms for count in transport)
    )


def _opens_with_record(head: Head, *lengths: int) -> bool:
    for order in "<>":
        words = head.integers(20, order)
        if words[0] in lengths and words[words[0] // 4 + 1] == words[0]:
            return True
    return False


def siesta(head: Head) -> bool:
    """The first Fortran record of .HSX and .TSHS (4, 16 bytes), .DM (8, 20) or .RHO (72)."""
    netcdf = head.raw.startswith(b"CDF") and b"gridfunc" in head.raw
    return netcdf or (_opens_with_record(head, 4, 8, 16, 20, 72) and not abinit(head))


def wavecar(head: Head) -> bool:
    """A record's length, the number of spins and a tag, each as a float."""
    _, spins, tag = struct.unpack("<3d", head.raw[:24].ljust(24))
    return spins in (1, 2) and tag in WAVECAR_TAGS


def wavecar_or_potcar(head: Head) -> bool:
    return wavecar(head) or head.starts(r".*\n.*\n\s*parameters from PSCTR")


def vasp_grid(head: Head) -> bool:
    """A POSCAR, a blank line, three sizes and values; or the root groups of vaspwave.h5."""
    if head.raw.startswith(b"\x89HDF"):
        named = b"structure" in head.raw and re.search(b"charge|wave", head.raw)
        return bool(named) and not abinit(head)
    grid = re.compile(r"\n[ \t]*\n(?:[ \t]*[1-9]\d*\b){3}[ \t]*\n[ \t]*-?(\d*\.\d|NaN|Inf)")
    return poscar(head) and bool(
        grid.search(head.text) or (head.longer and grid.search(head.longer()))
    )


def xsf(head: Head) -> bool:
    return head.has_line(r"BEGIN_BLOCK_DATAGRID_?3D")


def pyscf(head: Head) -> bool:
    """The names of a small HDF5 file's root group stand in its first block."""
    return head.raw.startswith(b"\x89HDF") and b"\0mol\0" in head.raw


def espresso(head: Head) -> bool:
    """Its XML, or the first Fortran record of the density (12 bytes) or of wavefunctions (44)."""
    is_xml = head.has_line(r"<(qes:espresso|(ATOMIC_)?PROJECTIONS)\b")
    return is_xml or _opens_with_record(head, 12, 44)


def gaussian_esp(head: Head) -> bool:
    return head.starts(r"\s*ESP FILE - ATOMIC UNIT")


def pymatgen_json(head: Head) -> bool:
    return head.starts(r'(?s)\s*[\[{].*"@module"\s*:\s*"pymatgen\.')


def saved_result(head: Head) -> bool:
    return head.starts(r'(?s)\s*\{.*"schema"\s*:') and head.starts(r'(?s).*"method"\s*:')
