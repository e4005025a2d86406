"""lowdin and eda on 27 periodic waters, against projwfc.x and against the pw.x run itself."""

import gzip
import re
import shutil
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import once, report, report_ratio, side_by_side, tool
from tests.support import DATA, SAMPLES, column, water_box

PROGRAMS = ("pw.x", "projwfc.x")


def waters(folder, oxygen, hydrogen, kpoints="gamma"):
    """Runs pw.x, and keeps its folder as ours.save."""
    numbers, positions, cell = water_box(3)
    atoms = [f"{'O' if z == 8 else 'H'} {x} {y} {w}" for z, (x, y, w) in zip(numbers, positions)]
    deck = [
        f"&control prefix='w', outdir='.', pseudo_dir='{folder}' /",
        f"&system nat=81, ntyp=2, ibrav=1, celldm(1)={cell[0, 0]}, ecutwfc=25, ecutrho=200 /",
        "&electrons conv_thr=1e-8 /",
        f"ATOMIC_SPECIES\nO 16 {oxygen}\nH 1 {hydrogen}",
        "ATOMIC_POSITIONS bohr",
        *atoms,
        f"K_POINTS {kpoints}\n",
    ]
    Path("pw.in").write_text("\n".join(deck))
    scf = once(["pw.x", "-in", "pw.in"], OMP_NUM_THREADS="1")
    shutil.copytree("w.save", "ours.save", dirs_exist_ok=True)
    return scf


def energies(name, scf):
    (ours,) = side_by_side(tool("eda", "ours.save", "--format", "json"), repeats=3)
    report_ratio(f"eda, {name} / pw.x on one core", ours, scf, 0.25)
    summary = ours.json()["summary"]
    error = abs(summary["energy"]["total"] - summary["program_energy"])
    report("the same, error of the total in hartree", error, 1e-4)
    report("the same, peak MB", ours.megabytes, 1000)


def run():
    scf = waters(SAMPLES / "qe-water" / "h2o.save", "O.sample.UPF", "H.sample.UPF")
    Path("projwfc.in").write_text("&projwfc prefix='w', outdir='.' /\n")
    ours, peer = side_by_side(
        tool("lowdin", "ours.save", "--format", "json"), ["projwfc.x", "-in", "projwfc.in"]
    )
    report_ratio("lowdin from wavefunctions, 27 waters / projwfc.x", ours, peer, 1)
    printed = dict(re.findall(r"Atom # *(\d+): total charge = *([\d.]+)", peer.output))
    error = np.abs(column(ours.json(), "population") - np.array(list(printed.values()), float))
    report("the same, largest difference in e", error.max(), 1e-4, "projwfc.x prints 4 decimals")
    energies("27 waters", scf)

    for packed in (DATA / "espresso" / "paw.save").glob("*.UPF.gz"):
        Path(packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    energies("27 waters with PAW oxygen", waters(".", "O.UPF", "H.UPF"))
