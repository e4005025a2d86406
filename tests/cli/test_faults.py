"""A hostile machine and absurd headers: the right exit status, no traceback, nothing lost."""

import gzip
import os
import pty
import resource
import shutil
import signal
import struct
import subprocess
import sys
import threading
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

import chargetool
from chargetool import limits
from tests.methods.test_scc import CRYSTAL
from tests.readers.test_matrices import FILES, P, arguments
from tests.support import CASES, SAMPLES, TOOL, refusal_of, spawn

CUBE = SAMPLES / "qe-water" / "density.cube.gz"
SCC = ("scc", SAMPLES / "water" / "water.xyz", "--skf", SAMPLES / "model-skf")
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and devices")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def limited(kind, size):
    return lambda: resource.setrlimit(kind, (size, size))


def assert_clean_error(done, status, message):
    assert done.returncode == status, done.stderr
    assert message in done.stderr
    assert done.stderr.splitlines()[-1].startswith("error: ")
    assert "Traceback" not in done.stderr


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
def test_limits_hold_under_a_memory_cap(name):
    make, message = ABSURD[name]
    done = spawn(*make(), env=ONE_THREAD, preexec_fn=limited(resource.RLIMIT_AS, 1200 * 2**20))
    assert_clean_error(done, 1, message)


def test_the_limit_on_decompressed_size(monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "decompressed bytes", 10**5)
    assert "decompressed bytes is outside" in refusal_of("voronoi", CUBE)


def test_hdf5_files_are_not_left():
    with h5py.File("other.h5", "w") as file:
        file["P"] = P
    P.tofile("raw.bin")
    with h5py.File("m.h5", "w") as file:
        file["own"], file["alias"] = P, h5py.SoftLink("/own")
        file["link"], file["group"] = (
            h5py.ExternalLink("other.h5", "P"),
            h5py.ExternalLink("other.h5", "/"),
        )
        file["detour"], file["loop"] = h5py.SoftLink("/group/P"), h5py.SoftLink("/loop")
        file.create_dataset("stored", P.shape, "f8", external=[("raw.bin", 0, P.nbytes)])
    for name in ("link", "group/P", "detour", "loop", "stored"):
        assert "not followed" in refusal_of("mulliken", *arguments(density=f"m.h5:{name}"))
    assert chargetool.mulliken(chargetool.read_matrices(**FILES | {"density": "m.h5:alias"})).passed


@linux_only
def test_a_full_disk_keeps_the_old_file():
    Path("q.json").write_text("old")
    done = spawn(*SCC, "-o", "q.json", preexec_fn=limited(resource.RLIMIT_FSIZE, 100))
    assert_clean_error(done, 1, "q.json: cannot be written")
    assert (os.listdir(), Path("q.json").read_text()) == (["q.json"], "old")
    for options in (SCC, [*SCC, "--format=json"], ["formats"]):
        with open("/dev/full", "w") as full:
            assert_clean_error(spawn(*options, stdout=full), 1, "no space left")


@linux_only
def test_an_unwritable_folder():
    for target in ("missing/q.json", "/proc/q.json", "."):
        assert_clean_error(spawn(*SCC, "--format=json", "-o", target), 1, target)
    assert_clean_error(spawn("batch", *SCC, "--out-dir", "/proc/q"), 1, "cannot be made")


@pytest.mark.parametrize("form", ["table", "json"])
def test_a_closed_pipe(form):
    reader, writer = os.pipe()
    os.close(reader)
    done = spawn(*SCC, "--format", form, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


def on_a_terminal(*call, **env):
    master, slave = pty.openpty()
    environment = {k: v for k, v in os.environ.items() if k != "NO_COLOR"} | {"TERM": "xterm"} | env
    process = subprocess.Popen(
        [*TOOL, *map(str, call)], stdout=slave, stderr=slave, env=environment
    )
    os.close(slave)
    deadline = threading.Timer(60, process.kill)  # a failed test must not hang the suite
    deadline.daemon = True
    deadline.start()
    return process, master


def everything_from(terminal):
    text = b""
    try:
        while piece := os.read(terminal, 4096):
            text += piece
    except OSError:  # Linux's way of saying that the other end has closed
        pass
    os.close(terminal)
    return text.decode()


def test_a_terminal_gets_colour_and_iterations():
    for env, coloured in (({}, True), ({"NO_COLOR": "1"}, False)):
        process, terminal = on_a_terminal(*SCC, **env)
        text = everything_from(terminal)
        assert (process.wait(), "\x1b[32m" in text, "iteration    2" in text) == (0, coloured, True)
    assert spawn(*SCC).stderr == ""


def test_ctrl_c():
    endless = (
        "--tolerance=1e-300",
        "--mixing=1e-9",
        "--max-iterations=99999999",
        "--temperature=9",
    )
    CRYSTAL.repeat(2).write("POSCAR")
    process, terminal = on_a_terminal("scc", "POSCAR", *SCC[2:], *endless, "-o", "q.json")
    os.read(terminal, 10)
    time.sleep(0.01)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in everything_from(terminal)
    assert (process.wait(), os.listdir()) == (130, ["POSCAR"])


@linux_only
@pytest.mark.parametrize("name", ["[red]x [1] é.gz", "-\udcff\n.gz", "a@1:b.gz"])
def test_odd_names_in_an_ascii_locale(name):
    shutil.copy(CUBE, name)
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for options in (
        [],
        ["--format=json"],
        ["--format=csv", "--fragment=é=1", "--table=fragments"],
        ["-o", "é.txt"],
    ):
        done = spawn("voronoi", "--scheme=sharp", *options, "--", name, env=ascii_only)
        assert done.returncode == 0, done.stderr
        assert done.stdout.isascii()
    assert_clean_error(spawn("voronoi", "--", f"{name}.gone", env=ascii_only), 1, "no such file")


def test_a_missing_extra_is_one_line():
    script = "import sys; sys.modules['pyscf'] = None; from chargetool.cli.main import main; main()"
    call = [sys.executable, "-c", script, "voronoi", SAMPLES / "water" / "water.molden"]
    done = subprocess.run(call, capture_output=True, text=True)
    assert_clean_error(done, 1, "chargetool[gaussian]")
    assert len(done.stderr.splitlines()) == 1
