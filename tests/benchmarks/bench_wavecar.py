"""lowdin on a WAVECAR, against the save folder that it is written from; and memory by k-points."""

import gzip
from pathlib import Path

import numpy as np

from tests.benchmarks.bench_plane_waves import waters
from tests.benchmarks.measure import once, report, report_ratio, side_by_side, tool
from tests.inputs.wavecar import as_vasp, write_ibzkpt
from tests.support import DATA, column

PROGRAMS = ("pw.x",)


def lowdin(folder):
    return tool("lowdin", folder, "--format", "json")


def against_save_folder(name, **layout):
    as_vasp("ours.save", Path("vasp"), **layout)
    ours, peer = side_by_side(lowdin("vasp"), lowdin("ours.save"))
    report_ratio(f"lowdin, 27 waters {name}: WAVECAR / save folder", ours, peer, 1.5)
    apart = np.abs(column(ours.json(), "charge") - column(peer.json(), "charge")).max()
    report("the same, largest difference in e", apart, 0.01, "the orbitals are made anew")


def peak_memory(count):
    """With Gamma repeated, which costs what so many k-points do."""
    folder = as_vasp("ours.save", Path(f"k{count}"), order=[0] * count)
    write_ibzkpt(folder / "IBZKPT", np.zeros((count, 3)), 1 + np.arange(count))
    return once(lowdin(folder)).megabytes, (folder / "WAVECAR").stat().st_size / 1e6


def run():
    for packed in (DATA / "espresso" / "paw.save").glob("*.UPF.gz"):
        Path(packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    waters(".", "O.UPF", "H.UPF")
    against_save_folder("at Gamma", half="x")
    (few, _), (many, size) = peak_memory(4), peak_memory(64)
    detail = f"{many:.0f} MB for a file of {size:.0f} MB"
    report("lowdin on a WAVECAR, peak memory: 64 k-points / 4", many / few, 1.1, detail)
    waters(".", "O.UPF", "H.UPF", "automatic\n2 2 2 1 1 1")
    against_save_folder("with 4 k-points")
