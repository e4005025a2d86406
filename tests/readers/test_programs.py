"""wfx, TREXIO, mwfn, ORCA, ADF, periodic Gaussians, ABINIT, GPAW, CASTEP and SIESTA's netCDF."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms
from ase.io import write
from scipy.io import netcdf_file

import chargetool as ct
from chargetool.model.run import DENSITY, STRUCTURE
from chargetool.numerics.lattices.images import distances, fibonacci_sphere
from chargetool.readers.gaussian import adf
from tests import program_writers as writers
from tests.methods.model_runs import CELL, grid_run, water_crystal
from tests.support import BOHR, CASES, WATER, model_density, needs_pyscf, refusal_of, result_of

WRITERS = {
    "x.wfx": writers.write_wfx,
    "x.h5": writers.write_trexio,
    "x.json": writers.write_orca_json,
    "x.mwfn": writers.write_mwfn,
}


@pytest.fixture(scope="module")
def radical(tmp_path_factory):
    molden = pytest.importorskip("pyscf.tools.molden")
    folder, (mol, vectors, occupations, spins) = (
        tmp_path_factory.mktemp("nh2"),
        writers.amino_radical(),
    )
    for name, writer in WRITERS.items():
        writer(folder / name, mol, vectors, occupations, spins)
    with open(folder / "x.molden", "w") as file:
        molden.header(mol, file)
        for spin, name in enumerate(("Alpha", "Beta")):
            own = spins == spin
            molden.orbital_coeff(mol, file, vectors[:, own], name, occ=occupations[own])
    return folder


def numbers(result):
    return np.array([result.tables["atoms"][name] for name in ("charge", "spin")])


@pytest.mark.parametrize(
    ("method", "names"),
    [
        *((method, ("x.wfx", "x.h5")) for method in (ct.hirshfeld, ct.mbis, ct.bader, ct.ddec6)),
        (ct.lowdin, ("x.h5", "x.json", "x.mwfn")),
    ],
)
def test_one_wavefunction_gives_one_result_in_every_format(radical, method, names):
    expected = numbers(method(ct.read(radical / "x.molden")))
    for name in names:
        found = method(ct.read(radical / name))
        assert (numbers(found), found.warnings) == (pytest.approx(expected, abs=1e-4), ())


def test_orcas_json_is_no_saved_result(radical):
    assert "mulliken" in result_of("compare", radical / "x.json")["summary"]["charges"]


@pytest.mark.parametrize("word", ["NaN", "null"])
@pytest.mark.parametrize("key", ['"Coefficients": \\[', '"Occupancy":'])
def test_json_that_lacks_a_number_is_refused(radical, tmp_path, key, word):
    text = re.sub(rf"({key}\s*)[^,]+", rf"\1{word}", (radical / "x.json").read_text(), count=1)
    (tmp_path / "x.json").write_text(text)
    assert re.search("finite|damaged", refusal_of("mulliken", tmp_path / "x.json"))


def test_the_cores_of_a_wfx_serve_bader(radical, tmp_path):
    core = {"Centers": 1, "Types": 1, "Exponents": 30.0, "Coefficients": 2 * (30 / np.pi) ** 1.5}
    text = "".join(f"<EDF Primitive {k}>\n{v}\n</EDF Primitive {k}>\n" for k, v in core.items())
    (tmp_path / "x.wfx").write_text((radical / "x.wfx").read_text() + text)
    run = ct.read(tmp_path / "x.wfx")
    assert run.get(ct.model.run.WAVEFUNCTION).cores[0].moment() == pytest.approx(2)
    assert ct.hirshfeld(run).summary["electrons"] == pytest.approx(9, abs=1e-4)


def test_a_wfn_whose_fields_touch(tmp_path):
    """101 helium atoms, far apart, of which the last alone holds electrons."""
    lines = ["title", "GAUSSIAN              1 MOL ORBITALS      2 PRIMITIVES      101 NUCLEI"]
    for n in range(1, 102):
        place = f"{-10.0 - n / 2:12.8f}{-20.0:12.8f}{100.0 + n:12.8f}"
        lines.append(f"  He{n:4}    (CENTRE{n:3}) {place}  CHARGE =  2.0")
    lines += [
        "CENTRE ASSIGNMENTS  100101",
        "TYPE ASSIGNMENTS      1  1",
        "EXPONENTS  0.1D+01 0.1D+01",
    ]
    lines += ["MO    1     MO 0.0        OCC NO =    2.0000000  ORB. ENERGY = -0.9"]
    (tmp_path / "x.wfn").write_text("\n".join([*lines, f" 0.0 {(2 / np.pi) ** 0.75}", "END DATA"]))
    found = ct.read(tmp_path / "x.wfn").get(ct.model.run.WAVEFUNCTION)
    assert found.system.positions[-1].tolist() == [-60.5, -20, 201]
    assert [shell.atom for shell in found.shells] == [99, 100]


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


def test_adfs_order_and_frame_are_undone(monkeypatch):
    found = adf._wavefunction(HydrogenHelium())
    assert found.system.symbols == ["He", "H"]
    assert found.system.positions.tolist() == [[40, 0, 5], [0, 0, 5]]
    assert found.density[0].diagonal() == pytest.approx([2, 0, 1, 0], abs=1e-9)  # x became y
    monkeypatch.setitem(HydrogenHelium.values, "Properties%AtomCharge Mulliken", [0.1, -0.1])
    with pytest.raises(ct.InputError, match="Spin-orbit"):
        adf._wavefunction(HydrogenHelium())


@needs_pyscf
@pytest.mark.parametrize(
    "name", ["codes-cp2k-slab/cell.molden.gz", "codes-trexio-kpoints/lih.h5.gz"]
)
def test_a_crystals_grid_holds_its_electrons(name):
    run = ct.read(CASES / name)
    assert ct.hirshfeld(run).summary["electrons"] == pytest.approx(
        ct.mulliken(run).summary["electrons"], abs=2e-4 if "slab" in name else 0.02
    )


@needs_pyscf
def test_a_molecule_in_a_wide_cell_has_its_own_potential(tmp_path):
    from pyscf import gto
    from pyscf.tools import molden

    atom = [(s, r + 9) for s, r in zip("OHH", WATER)]
    mol = gto.M(atom=atom, unit="bohr", basis="gth-szv", pseudo="gth-pade", verbose=0)
    molden.from_scf(mol.RHF().run(), str(path := tmp_path / "x.molden"))
    write(tmp_path / "cell.xyz", Atoms("OH2", cell=np.eye(3) * 20 * BOHR, pbc=True))
    runs = ct.read(path), ct.read(path, structure=tmp_path / "cell.xyz")
    for method in (ct.esp, ct.hirshfeld):
        isolated, periodic = (method(run, valence={"O": 6}) for run in runs)
        assert periodic.system.cell is not None
        assert periodic.charges == pytest.approx(isolated.charges, abs=0.012)


def test_structure_goes_only_with_files_that_lack_it():
    cube, cell = CASES / "cube-cp2k-sic/density.cube.gz", CASES / "codes-cp2k-slab/cell.xyz"
    assert "--structure" in refusal_of("voronoi", cube, "--structure", cell, status=2)
    crystal = CASES / "codes-cp2k-crystal/run.molden.gz"
    assert "atoms are not" in refusal_of("mulliken", crystal, "--structure", cell)


def test_castep_with_spin_and_with_its_input_alone(tmp_path):
    grid = (run := water_crystal()).get(DENSITY)
    fractional = grid.system.positions @ np.linalg.inv(CELL)
    grids = [grid.values, *grid.spin]
    writers.write_castep(tmp_path / "x", "OHH", fractional, CELL, grids, {"O": 6, "H": 1})
    expected = numbers(ct.hirshfeld(run))
    assert numbers(ct.hirshfeld(ct.read(tmp_path))) == pytest.approx(expected, abs=2e-5)
    (tmp_path / "x.castep").unlink()
    assert "x.cell" in refusal_of("voronoi", tmp_path)
    blocks = {
        "lattice_cart": CELL * BOHR,
        "positions_frac": [[s, *r] for s, r in zip("OHH", fractional)],
    }
    (tmp_path / "x.cell").write_text(
        "".join(
            f"%block {name}\n"
            + "".join(" ".join(map(str, row)) + "\n" for row in rows)
            + f"%endblock {name}\n"
            for name, rows in blocks.items()
        )
    )
    found = ct.hirshfeld(ct.read(tmp_path), valence={"O": 6, "H": 1})
    assert numbers(found) == pytest.approx(expected, abs=2e-5)
    assert "relaxation" in found.warnings[0]


def hydrogen_gpw(path):
    places = WATER[:2] + 1
    spins = np.array([model_density(places, n, CELL, (20,) * 3) for n in ([0.6, 0.5], [0.4, 0.3])])
    writers.write_gpaw(path, places, CELL, spins, np.array([[0.1, 0.02], [0.05, 0.03]]))
    return grid_run([1, 1], places, [1, 1], CELL, spins.sum(axis=0), [spins[0] - spins[1]])


def test_gpaw_adds_each_spheres_electrons_to_its_atom(tmp_path, monkeypatch):
    smooth = numbers(ct.voronoi(hydrogen_gpw(path := tmp_path / "x.gpw")))
    found = ct.voronoi(ct.read(path))
    assert numbers(found) - smooth == pytest.approx(
        np.array([[-0.15, -0.05], [0.05, -0.01]]), abs=1e-5
    )
    for method in (ct.hirshfeld, ct.ddec6):
        summary = method(ct.read(path)).summary
        assert (summary["electrons"], summary["spin"]) == pytest.approx((2, 0.44), abs=1e-4)
    assert "get_all_electron_density" in refusal_of("bader", path)
    assert "exchange" in refusal_of("esp", path)
    (tmp_path / "setups").mkdir()
    shutil.move(tmp_path / "H.LDA", tmp_path / "setups")
    monkeypatch.setenv("GPAW_SETUP_PATH", f"/nowhere:{tmp_path / 'setups'}")
    assert ct.voronoi(ct.read(path)).charges == pytest.approx(found.charges)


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


def test_siestas_netcdf_is_its_rho(tmp_path):
    siesta_netcdf(tmp_path)
    expected = ct.hirshfeld(ct.read(CASES / "siesta-sic")).charges
    for path in (tmp_path, tmp_path / "Rho.grid.nc"):
        assert ct.hirshfeld(ct.read(path)).charges == pytest.approx(expected, abs=1e-5)
    shutil.move(tmp_path / "Rho.grid.nc", tmp_path / "TotalPotential.grid.nc")
    assert "Rho.grid.nc" in refusal_of("voronoi", tmp_path / "TotalPotential.grid.nc")


def water_esp(folder):
    points, charges = 5 * fibonacci_sphere(80), [-0.8, 0.45, 0.35]
    values = 1 / distances(points, WATER) @ charges
    writers.write_gaussian_esp(Path(folder, "x.esp"), "OHH", WATER, points, values)
    write(Path(folder, "x.xyz"), Atoms("OH2", WATER * BOHR))
    return charges


def test_gaussians_esp_file_must_be_in_the_inputs_frame(tmp_path):
    charges = water_esp(tmp_path)
    run, points = ct.read(tmp_path / "x.xyz"), ct.read_points(tmp_path / "x.esp")
    assert ct.esp(run, points=points).charges == pytest.approx(charges, abs=1e-6)
    with pytest.raises(ct.InputError, match="orientation"):
        ct.esp(ct.read(Atoms("OH2", -run.get(STRUCTURE).positions * BOHR)), points=points)
