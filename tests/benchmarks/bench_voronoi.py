"""voronoi on cubes of liquid water, against ASE's reader and against starting NumPy."""

import numpy as np

from tests.benchmarks.measure import python, report, report_ratio, side_by_side, tool
from tests.plain_formulas import becke_weights
from tests.support import column, grid_points, model_density, water_box, write_cube

CP2K = "-Quickstep-\n ELECTRON DENSITY"


def water_density(per_edge, points):
    numbers, positions, cell = water_box(per_edge)
    density = model_density(positions, np.where(numbers == 8, 6.6, 0.7), cell, (points,) * 3)
    return numbers, positions, cell, density


def job(name, numbers, positions, cell, density, title=CP2K):
    write_cube(name, numbers, positions, cell / len(density), density, title=title)
    return tool("voronoi", name, "--valence", "O=6,H=1")


def run():
    # 64 waters as eight copies of 8, so that the plain formula is affordable as a reference.
    numbers, positions, cell, density = water_density(2, 80)
    copies = (grid_points((2, 2, 2), cell).reshape(-1, 1, 3) + positions).reshape(-1, 3)
    command = job("64.cube", np.tile(numbers, 8), copies, 2 * cell, np.tile(density, (2, 2, 2)))
    ase = python("from ase.io.cube import read_cube_data; read_cube_data('64.cube')")
    ours, peer = side_by_side([*command, "--format", "json"], ase)
    report_ratio("voronoi, 64 waters, 160^3 / ASE reading the cube", ours, peer, 1)
    report("the same, peak MB", ours.megabytes, 400)
    weights = becke_weights(
        grid_points((40,) * 3, cell / 40).reshape(-1, 3), positions, 3, None, cell
    )
    plain = density[::2, ::2, ::2].ravel() @ weights * np.linalg.det(cell / 40)
    error = np.abs(column(ours.json(), "population") - np.tile(plain, 8)).max()
    report("the same, largest error in e", error, 1e-3, "plain formula, 1000 images")

    large, small = side_by_side(
        job("343.cube", *water_density(7, 280)), job("27.cube", *water_density(3, 120)), repeats=3
    )
    report_ratio("voronoi, 343 waters / 27 waters", large, small, 15)

    numbers, positions, cell = water_box(1, spacing=11.0)
    density = model_density(positions, [6.6, 0.7, 0.7], cell, (30,) * 3)
    for kind, title in (("isolated", ""), ("periodic", CP2K)):
        command = job("small.cube", numbers, positions, cell, density, title)
        ours, peer = side_by_side(command, python("import numpy"), repeats=15)
        report_ratio(f"voronoi, {kind} 30^3 cube / importing NumPy", ours, peer, 3)
