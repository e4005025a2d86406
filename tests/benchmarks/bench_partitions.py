"""Every partition of 64 waters on a 160^3 cube, against ASE reading it; and how they scale."""

import importlib.util

from tests.benchmarks.bench_voronoi import job, water_density
from tests.benchmarks.measure import (
    Timing,
    once,
    python,
    report,
    report_ratio,
    side_by_side,
    skipped,
    tool,
)

# The call: its targets for the time over ASE's, and for the peak MB.
TARGETS = {
    "voronoi --radii bragg": (1, 400),
    "hirshfeld": (1, 500),
    "cm5": (1, 500),
    "hirshfeld --iterative": (1.5, 500),
    "mbis": (1.5, 500),
    "bader": (1, 300),
    "bader --refine 1": (1, 300),
    "ddec6": (3, 800),
}
VARIANTS = ("hirshfeld --iterative", "bader --refine 1")  # which the bare command does not run
SCALED = ("hirshfeld", "bader", "ddec6")
BADERKIT = "from baderkit import Bader; print(Bader.from_cube(charge_grid='64.cube').atom_charges)"


def call(method, cube):
    return tool(*method.split(), cube, "--valence", "O=6,H=1")


def run():
    job("64.cube", *water_density(4, 160))
    ase = python("from ase.io.cube import read_cube_data; read_cube_data('64.cube')")
    peer, together, *timings = side_by_side(ase, *(call(m, "64.cube") for m in ("", *TARGETS)))
    ours = dict(zip(TARGETS, timings))
    for method, (share, megabytes) in TARGETS.items():
        report_ratio(
            f"{method}, 64 waters, 160^3 / ASE reading the cube", ours[method], peer, share
        )
        report("the same, peak MB", ours[method].megabytes, megabytes)
    apart = Timing(sum(ours[m].seconds for m in TARGETS if m not in VARIANTS), 0, "")
    report_ratio("all six schemes together / one by one", together, apart, 0.7)
    report("the same, peak MB", together.megabytes, 800)

    if importlib.util.find_spec("baderkit") is None:
        skipped("bader / baderkit", "baderkit")
    else:
        once(python(BADERKIT))  # which compiles it
        report_ratio("bader, the same cube / baderkit", ours["bader"], once(python(BADERKIT)), 1)

    job("512.cube", *water_density(8, 320))
    for method in SCALED:
        large = once(call(method, "512.cube"))
        report_ratio(f"{method}, 512 waters, 320^3 / 64 waters", large, ours[method], 10)
        report("the same, peak memory", large.megabytes / ours[method].megabytes, 8)
