"""esp on 27 waters in a large periodic box, against ASE's reader."""

import numpy as np

from tests.benchmarks.measure import python, report, report_ratio, side_by_side, tool
from tests.support import BOHR, column, periodic_field, water_box, write_cube


def run():
    numbers, positions, cell = water_box(3, spacing=19.5 / BOHR / 3)
    charges = np.where(numbers == 8, -0.8, 0.4) + np.random.default_rng(0).normal(0, 0.05, 81)
    charges -= charges.mean()

    def form_factor(g2):  # of a Gaussian charge too narrow to reach the shell
        return 4 * np.pi * np.exp(-g2 / 10) / np.where(g2 > 0, g2, np.inf)

    potential = periodic_field(positions, charges, cell, (160,) * 3, form_factor)
    write_cube("v.cube", numbers, positions, cell / 160, potential + 0.1)
    ours, peer = side_by_side(
        tool("esp", "v.cube", "--periodic", "--potential=esp", "--unit=hartree", "--format=json"),
        python("from ase.io.cube import read_cube_data; read_cube_data('v.cube')"),
    )
    report_ratio("esp, 27 waters, 160^3 / ASE reading the cube", ours, peer, 2)
    report("the same, peak MB", ours.megabytes, 500)
    error = np.abs(column(ours.json(), "charge") - charges).max()
    report(
        "the same, largest error in e", error, 1e-3, f"{ours.json()['summary']['points']} points"
    )
