"""Small made-up runs in the formats of several programs."""

import shutil
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.io import write
from scipy.io import netcdf_file

import chargetool as ct
from chargetool.model.run import DENSITY
from chargetool.numerics.lattices.images import distances, fibonacci_sphere
from tests.inputs import program_writers
from tests.inputs import program_writers as writers
from tests.inputs.model_runs import CELL, grid_run
from tests.support import BOHR, CASES, WATER, model_density

WRITERS = {
    "x.wfx": writers.write_wfx,
    "x.h5": writers.write_trexio,
    "x.json": writers.write_orca_json,
    "x.mwfn": writers.write_mwfn,
}


class HydrogenHelium:
    """What ADF would store for a 2p electron on H and 1s ones on a distant He, listed first."""

    values = {  # noqa: RUF012
        "Geometry%xyz": [0, 0, 0, 0, 0, 40.0], "Geometry%nqptr": [1, 2, 3],
        "Geometry%atom order index": [2, 1, 2, 1], "Geometry%qtch": [1.0, 2],
        "Geometry%qeff": [1.0, 2],
        "Geometry%lrotat": [True], "Geometry%oinver": [0, 1, 0, 0, 0, 1, 1, 0, 0, 0, 0, 5.0],
        "General%electrons": [3], "General%nspin": [1], "Basis%nbptr": [1, 4, 5],
        "Basis%kx": [1, 0, 0, 0], "Basis%ky": [0, 1, 0, 0], "Basis%kz": [0, 0, 1, 0],
        "Basis%kr": [0] * 4, "Basis%alf": [1, 1, 1, 1.7], "A%nmo_A": [2], "A%npart": [1, 2, 3, 4],
        "A%Eigen-Bas_A": [1.0, 0, 0, 0, 0, 0, 0, 1], "A%froc_A": [1.0, 2], "A%eps_A": [-0.1, -0.9],
        "Properties%AtomCharge Mulliken": [0.0, 0],
    }  # fmt: skip

    def has(self, name):
        return name in self.values

    def array(self, name):
        return np.array(self.values[name])

    def names(self, name):
        return ["A"]


def hydrogen_gpw(path):
    places = WATER[:2] + 1
    spins = np.array([model_density(places, n, CELL, (20,) * 3) for n in ([0.6, 0.5], [0.4, 0.3])])
    writers.write_gpaw(path, places, CELL, spins, np.array([[0.1, 0.02], [0.05, 0.03]]))
    return grid_run([1, 1], places, [1, 1], CELL, spins.sum(axis=0), [spins[0] - spins[1]])


def siesta_netcdf(folder):
    """The SiC run with its .RHO as the program's write_grid_netcdf lays it out."""
    shutil.copytree(CASES / "siesta-sic", folder, dirs_exist_ok=True)
    (source,) = Path(folder).glob("*.RHO*")
    grid = ct.read(source).get(DENSITY)
    source.unlink()
    with netcdf_file(Path(folder, "Rho.grid.nc"), "w") as file:
        for name, size in zip(
            ("xyz", "abc", "spin", "n1", "n2", "n3"), (3, 3, 1, *grid.values.shape)
        ):
            file.createDimension(name, size)
        file.createVariable("cell", "f", ("abc", "xyz"))[:] = grid.cell
        file.createVariable("gridfunc", "f", ("spin", "n3", "n2", "n1"))[0] = grid.values.T


def water_esp(folder):
    points, charges = 5 * fibonacci_sphere(80), [-0.8, 0.45, 0.35]
    values = 1 / distances(points, WATER) @ charges
    writers.write_gaussian_esp(Path(folder, "x.esp"), "OHH", WATER, points, values)
    write(Path(folder, "x.xyz"), Atoms("OH2", WATER * BOHR))
    return charges


def castep():
    cell = np.eye(3) * 6.0
    density = model_density(WATER + 2, [6.6, 0.7, 0.7], cell, (12, 12, 12))
    program_writers.write_castep(
        Path("x"), "OHH", (WATER + 2) / 6, cell, [density], {"O": 6, "H": 1}
    )
