"""Whole processes, timed in turn with their peers."""

import json
import os
import statistics
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

TOOL = str(Path(sys.executable).with_name("chargetool"))
REPEATS = 5

# A small launcher, because a child's peak memory starts from its parent's.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "w") as file:
    print(time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6, file=file)
sys.exit(status != 0)
"""


@dataclass
class Timing:
    seconds: float
    megabytes: float
    output: str

    def json(self):
        return json.loads(self.output)


def python(script):
    return [sys.executable, "-c", script]


def tool(*arguments):
    return [TOOL, *map(str, arguments)]


def once(command, **env):
    launcher = [sys.executable, "-S", "-c", _LAUNCHER, ".timing", *command]
    done = subprocess.run(launcher, capture_output=True, text=True, env=os.environ | env)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr[-2000:]}{done.stdout[-2000:]}")
    return Timing(*map(float, Path(".timing").read_text().split()), done.stdout)


def side_by_side(*commands, repeats=REPEATS):
    """Median times and peak memories; the commands alternate, so that drift hits all alike."""
    rounds = [[once(command) for command in commands] for _ in range(repeats)]
    return [
        Timing(
            statistics.median(t.seconds for t in runs),
            max(t.megabytes for t in runs),
            runs[0].output,
        )
        for runs in zip(*rounds)
    ]


def report(name, value, target, detail="", at_least=False):
    if target is None:
        return print(f"| {name} | {value:.3g} | | | {detail} |", flush=True)
    met = value >= target if at_least else value <= target
    sign = ">=" if at_least else "<="
    verdict = "met" if met else "MISSED"
    print(f"| {name} | {value:.3g} | {sign} {target:g} | {verdict} | {detail} |", flush=True)


def report_ratio(name, ours, peer, target):
    detail = f"{ours.seconds:.2f} s against {peer.seconds:.2f} s"
    report(name, ours.seconds / peer.seconds, target, detail)


def skipped(name, needed):
    print(f"| {name} | | | SKIPPED | needs {needed} |", flush=True)
