"""batch on 1000 small cubes: against a shell loop, with two jobs, and the parent's memory."""

import shutil
from pathlib import Path

from tests.benchmarks.measure import TOOL, once, python, report, side_by_side
from tests.support import model_density, water_box, write_cube

# The parent's own peak, without its workers', as Linux records it.
PARENT = """
import atexit, re, sys
from chargetool.cli.main import main
status = lambda: open("/proc/self/status").read()
atexit.register(lambda: print(int(re.search(r"VmHWM:\\s*(\\d+)", status())[1]) * 1024 / 1e6))
main()
"""


def batch(count, jobs):
    options = f"voronoi --from-list {count}.txt --out-dir out --summary all.csv --jobs {jobs}"
    return ["batch", *options.split()]


def run():
    numbers, positions, cell = water_box(1, spacing=11.0)
    density = model_density(positions, [6.6, 0.7, 0.7], cell, (30,) * 3)
    write_cube("0.cube", numbers, positions, cell / 30, density, valence=[6, 1, 1])
    names = [f"{number}.cube" for number in range(1000)]
    for name in names[1:]:
        shutil.copy(names[0], name)
    for count in (100, 1000):
        Path(f"{count}.txt").write_text("\n".join(names[:count]))

    def afresh(jobs):
        return ["sh", "-c", 'rm -rf out; exec "$@"', "sh", TOOL, *batch(1000, jobs)]

    loop = f'for n in $(seq 30); do "{TOOL}" voronoi $n.cube -o loop.json; done'
    half = f'"{TOOL}" batch voronoi --from-list 1000.txt --out-dir out --jobs 1 --threads 1 --shard'
    halves = ["sh", "-c", f"rm -rf out; {half} 1/2 & {half} 2/2; wait"]
    one, two, apart, looped = side_by_side(
        afresh(1), afresh(2), halves, ["sh", "-c", loop], repeats=3
    )
    whole_loop = looped.seconds * 1000 / 30
    detail = f"{whole_loop:.0f} s (from 30 runs) against {two.seconds:.1f} s"
    report(
        "batch of 1000 cubes, speed-up over a shell loop",
        whole_loop / two.seconds,
        10,
        detail,
        True,
    )
    detail = f"two independent processes gain {one.seconds / apart.seconds:.2f}"
    report("the same, speed-up of two jobs over one", one.seconds / two.seconds, None, detail)

    peaks = []
    for count in (100, 1000):
        shutil.rmtree("out")
        peaks.append(float(once([*python(PARENT), *batch(count, 2)]).output))
    detail = f"{peaks[1]:.1f} MB against {peaks[0]:.1f} MB"
    report("the parent's peak memory, 1000 runs / 100 runs", peaks[1] / peaks[0], 1.05, detail)
