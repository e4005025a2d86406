"""Absurd sizes in headers and archives are refused before they fill the memory."""

import gzip
import resource
import shutil
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest

from chargetool import limits
from tests.inputs.matrices import arguments
from tests.inputs.tight_binding import CRYSTAL
from tests.processes import ONE_THREAD, assert_clean_error, limited, linux_only
from tests.support import CASES, SAMPLES, refusal_of, spawn

pytestmark = pytest.mark.usefixtures("in_own_folder")

CUBE = SAMPLES / "qe-water" / "density.cube.gz"
SCC = ("scc", SAMPLES / "water" / "water.xyz", "--skf", SAMPLES / "model-skf")


def cube_header(atoms, size, name="x.cube"):
    axes = "".join(f"{size} {x} {y} {z}\n" for x, y, z in np.eye(3) / 10)
    data = f"\n\n{atoms} 0 0 0\n{axes}1 1 0 0 0\n1.0 2.0\n".encode()
    Path(name).write_bytes(gzip.compress(data) if name.endswith("gz") else data)
    return "voronoi", name


def huge_npy():
    with open("P.npy", "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    return "mulliken", *arguments(density="P.npy")


def huge_dataset(size):
    with h5py.File("m.h5", "w") as file:
        file.create_dataset("P", (size, size), "f8", chunks=(64, 64))
    return "mulliken", *arguments(density="m.h5")


def huge_record():
    Path("x.DM").write_bytes(struct.pack("<4i", 8, 2 * 10**9, 1, 8))
    for suffix in ("HSX", "XV"):
        shutil.copy(CASES / "siesta-sic" / f"sic.{suffix}", f"x.{suffix}")
    return "mulliken", "x.DM"


def xml_file(text, size=0):
    Path("x.save").mkdir()
    with open("x.save/data-file-schema.xml", "w") as file:
        file.write(text)
        file.truncate(size or None)
    return "lowdin", "x.save"


def many_kpoints(count):
    CRYSTAL.repeat(2).write("POSCAR")
    return "scc", "POSCAR", *SCC[2:], "--kpts", count, count, count


def many_atoms():
    Path("x.xyz").write_text("99999999999\n\nH 0 0 0\n")
    return "scc", "x.xyz", *SCC[2:]


ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
ABSURD = {
    "grid points": (lambda: cube_header(1, 99999), "grid points is outside the limit"),
    "a grid that the file lacks": (lambda: cube_header(1, 1000), "too short"),
    "a grid that memory lacks": (lambda: cube_header(1, 1000, "x.gz"), "needs about 8 GB"),
    "atoms of a cube": (lambda: cube_header(10**10, 2), "atoms is outside the limit"),
    "atoms of a structure": (many_atoms, "atoms is outside the limit"),
    "matrix elements": (huge_npy, "matrix elements is outside the limit"),
    "orbitals": (huge_record, "orbitals is outside the limit"),
    "HDF5 size": (lambda: huge_dataset(10**6), "HDF5 data set is outside the limit"),
    "HDF5 memory": (lambda: huge_dataset(30_000), "needs about 7.2 GB"),
    "k-points": (lambda: many_kpoints(5000), "k-points is outside the limit"),
    "k-points in memory": (lambda: many_kpoints(40), "needs about"),
    "XML size": (lambda: xml_file("<a>", 2**33), "bytes of XML is outside the limit"),
    "XML entities": (
        lambda: xml_file(f'<!DOCTYPE a [<!ENTITY e0 "x">{ENTITIES}]><a>&e12;</a>'),
        "entities",
    ),
}


@linux_only
@pytest.mark.parametrize("name", ABSURD)
@pytest.mark.slow
def test_limits_hold_under_a_memory_cap(name):
    make, message = ABSURD[name]
    done = spawn(*make(), env=ONE_THREAD, preexec_fn=limited(resource.RLIMIT_AS, 1200 * 2**20))
    assert_clean_error(done, 1, message)


def test_the_limit_on_decompressed_size(monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "decompressed bytes", 10**5)
    assert "decompressed bytes is outside" in refusal_of("voronoi", CUBE)
