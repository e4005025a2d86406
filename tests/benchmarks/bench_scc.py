"""scc with forces on a cluster of 125 waters, against CP2K's DFTB on the tables that it ships."""

import itertools
import os
import re
import shutil
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import report, report_ratio, side_by_side, tool
from tests.support import column, water_box, write_xyz

PROGRAMS = ("cp2k",)
DECK = """
&GLOBAL
  RUN_TYPE ENERGY_FORCE
&END
&FORCE_EVAL
  &DFT
    &QS
      METHOD DFTB
      &DFTB
        SELF_CONSISTENT T
        &PARAMETER
          PARAM_FILE_PATH skf
          SK_FILE H H H-H.skf
          SK_FILE H O H-O.skf
          SK_FILE O H O-H.skf
          SK_FILE O O O-O.skf
        &END
      &END
    &END
    &SCF
      SCF_GUESS CORE
      EPS_SCF 1e-8
      MAX_SCF 200
      &MIXING
        METHOD BROYDEN_MIXING
        ALPHA 0.2
      &END
    &END
    &POISSON
      PERIODIC NONE
    &END
  &END
  &SUBSYS
    &CELL
      ABC 60 60 60
      PERIODIC NONE
    &END
    &TOPOLOGY
      COORD_FILE_FORMAT XYZ
      COORD_FILE_NAME cluster.xyz
    &END
    &KIND H
      LMAX_DFTB 0
    &END
  &END
  &PRINT
    &FORCES
    &END
  &END
&END
"""


def run():
    prefix = Path(shutil.which("cp2k")).parent.parent
    data = Path(os.environ.get("CP2K_DATA_DIR", prefix / "share" / "cp2k"))
    Path("skf").mkdir(exist_ok=True)
    for a, b in itertools.product("HO", repeat=2):
        shutil.copy(data / "DFTB" / "scc" / f"{a}{b}.spl".lower(), f"skf/{a}-{b}.skf")
    numbers, positions, _ = water_box(5)
    write_xyz("cluster.xyz", np.where(numbers == 8, "O", "H"), positions)
    Path("cp2k.inp").write_text(DECK)
    ours, peer = side_by_side(
        tool("scc", "cluster.xyz", "--skf", "skf", "--forces", "--format", "json"),
        ["cp2k", "-i", "cp2k.inp"],
        repeats=3,
    )
    assert "SCF run converged" in peer.output
    report_ratio("scc with forces, 125 waters / CP2K", ours, peer, 1)
    listed = dict(re.findall(r"^ +(\d+) +[12] +[\d.]+ +(-?[\d.]+)$", peer.output, re.M))
    theirs = [float(listed[str(atom)]) for atom in range(1, 376)]
    error = np.abs(column(ours.json(), "charge") - theirs).max()
    report("the same, largest difference in e", error, 1e-3, "CP2K ends its tables otherwise")
