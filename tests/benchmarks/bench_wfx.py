"""Reading wfx files of 51 and 102 atoms; the second is four times the size."""

from pathlib import Path

import numpy as np

from tests.benchmarks.measure import python, report, side_by_side
from tests.inputs.program_writers import write_wfx
from tests.support import water_cluster

READ = """
import time, chargetool
chargetool.read("2.wfx")
start = time.perf_counter()
chargetool.read("{}.wfx")
print(time.perf_counter() - start)
"""


def run():
    for count in (2, 17, 34):
        molecule, orbitals = water_cluster(count)
        write_wfx(Path(f"{count}.wfx"), molecule, orbitals, np.full(orbitals.shape[1], 2.0))
    timings = side_by_side(*(python(READ.format(count)) for count in (17, 34)), repeats=3)
    small, large = (float(timing.output) for timing in timings)
    sizes = [Path(f"{count}.wfx").stat().st_size / 1e6 for count in (17, 34)]
    detail = f"{large:.2f} s for {sizes[1]:.1f} MB against {small:.2f} s for {sizes[0]:.1f} MB"
    ratio = large / sizes[1] / (small / sizes[0])
    report("reading a wfx, time for each byte: 102 atoms / 51", ratio, 1.2, detail)
