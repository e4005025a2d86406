"""The headings under which `--help` and the man pages list a command's options."""

from __future__ import annotations

from collections.abc import Iterable

import click

_BATCH, _METHOD = "The batch", "The method"

# Each heading's options, the most used first. Any other option is the method's own, and those
# keep the order in which the command lists them.
HEADINGS = {
    _BATCH: ["--out-dir", "--summary", "--from-list", "--jobs", "--shard", "--mpi"],
    _METHOD: [],
    "Reading the input": [
        "--valence", "--charge", "--spin-density", "--structure", "--periodic", "--potential",
        "--unit", "--scf-density", "--input-format", "--dataset", "--length-unit", "--density-unit",
        "--hamiltonian", "--overlap", "--density", "--orbitals",
    ],
    "Output": [
        "--output", "--plot", "--verbose", "--format", "--table", "--fragment", "--energy-unit",
        "--write-points", "--lobster",
    ],
    "Running": ["--strict", "--quiet", "--threads", "--help"],
}  # fmt: skip


def by_heading(params: Iterable[click.Parameter]) -> dict[str, list[click.Option]]:
    """The options among these parameters, without the headings that have none."""
    left = {max(p.opts, key=len): p for p in params if isinstance(p, click.Option)}
    groups = {
        heading: [left.pop(flag) for flag in flags if flag in left]
        for heading, flags in HEADINGS.items()
    }
    groups[_METHOD] = list(left.values())
    return {heading: options for heading, options in groups.items() if options}
