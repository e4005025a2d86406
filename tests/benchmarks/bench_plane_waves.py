"""lowdin and eda on 27 periodic waters, against projwfc.x and against the pw.x run itself."""

import re
import shutil
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import once, report, report_ratio, side_by_side, tool
from tests.support import SAMPLES, column, water_box

PROGRAMS = ("pw.x", "projwfc.x")


def run():
    numbers, positions, cell = water_box(3)
    atoms = [f"{'O' if z == 8 else 'H'} {x} {y} {w}" for z, (x, y, w) in zip(numbers, positions)]
    deck = [
        f"&control prefix='w', outdir='.', pseudo_dir='{SAMPLES / 'qe-water' / 'h2o.save'}' /",
        f"&system nat=81, ntyp=2, ibrav=1, celldm(1)={cell[0, 0]}, ecutwfc=25, ecutrho=200 /",
        "&electrons conv_thr=1e-8 /",
        "ATOMIC_SPECIES\nO 16 O.sample.UPF\nH 1 H.sample.UPF",
        "ATOMIC_POSITIONS bohr",
        *atoms,
        "K_POINTS gamma\n",
    ]
    Path("pw.in").write_text("\n".join(deck))
    Path("projwfc.in").write_text("&projwfc prefix='w', outdir='.' /\n")
    scf = once(["pw.x", "-in", "pw.in"], OMP_NUM_THREADS="1")
    shutil.copytree("w.save", "ours.save", dirs_exist_ok=True)

    ours, peer = side_by_side(
        tool("lowdin", "ours.save", "--format", "json"), ["projwfc.x", "-in", "projwfc.in"]
    )
    report_ratio("lowdin from wavefunctions, 27 waters / projwfc.x", ours, peer, 1)
    printed = dict(re.findall(r"Atom # *(\d+): total charge = *([\d.]+)", peer.output))
    error = np.abs(column(ours.json(), "population") - np.array(list(printed.values()), float))
    report("the same, largest difference in e", error.max(), 1e-4, "projwfc.x prints 4 decimals")

    (ours,) = side_by_side(tool("eda", "ours.save", "--format", "json"), repeats=3)
    report_ratio("eda, 27 waters / pw.x on one core", ours, scf, 0.25)
    summary = ours.json()["summary"]
    error = abs(summary["energy"]["total"] - summary["program_energy"])
    report("the same, error of the total in hartree", error, 1e-4)
    report("the same, peak MB", ours.megabytes, 1000)
