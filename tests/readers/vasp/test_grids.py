"""VASP's grids, against the same density as a cube."""

import h5py
import numpy as np
import pytest

import chargetool
from chargetool.model.run import STRUCTURE
from tests.inputs.vasp import CELL, FRACTIONAL, SHAPE, TOTAL, VOLUME, chgcar, write_vasp_grid
from tests.support import BOHR, column, refusal_of, result_of, write_cube


@pytest.fixture
def expected(tmp_path):
    steps = CELL / np.array(SHAPE)[:, None]
    cube = write_cube(tmp_path / "x.cube", [7, 8], FRACTIONAL @ CELL, steps, TOTAL)
    return column(result_of("voronoi", cube, "--periodic"), "population")


def test_spin_and_moments(tmp_path, expected):
    collinear = result_of("voronoi", chgcar(tmp_path, 1, -0.1))
    assert column(collinear, "population") == pytest.approx(expected, abs=1e-5)
    assert column(collinear, "spin") == pytest.approx(-0.1 * expected, abs=1e-5)
    moments = column(result_of("voronoi", chgcar(tmp_path, 1, 0.1, -0.2, 0.3)), "moment")
    assert moments == pytest.approx(np.outer(expected, [0.1, -0.2, 0.3]), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("OUTCAR", "   ZVAL   =   5.00  6.00\n   NELECT =      11.0000    total\n"),
        ("POTCAR", "VRHFIN =N: s2p3\n POMASS = 14; ZVAL = 5.0 mass\nVRHFIN =O:\n 16; ZVAL = 6.0\n"),
    ],
)
def test_valences_beside_the_grid(name, text, tmp_path):
    chgcar(tmp_path, 1)
    (tmp_path / name).write_text(text)
    document = result_of("voronoi", tmp_path)
    assert list(column(document, "valence")) == [5, 6]
    assert document["warnings"] == []


def test_a_cut_between_the_grids_does_not_lose_the_spin(tmp_path):
    path = chgcar(tmp_path, 1, 0.1)
    text = path.read_text()
    for end in (text.index("augmentation occupancies   2"), text.rindex("   10   12   14")):
        path.write_text(text[:end])
        assert "truncated" in refusal_of("voronoi", path)


def test_a_padded_last_row(tmp_path, expected):
    grid = [TOTAL * VOLUME]
    path = write_vasp_grid(tmp_path / "sum", "NO", [1, 1], CELL * BOHR, FRACTIONAL, grid, False)
    *lines, last = path.read_text().splitlines()
    path.write_text("\n".join([*lines, last + " 0.0 0.0", ""]))
    assert column(result_of("voronoi", path), "population") == pytest.approx(expected, abs=1e-5)
    assert "density" in refusal_of("esp", path)
    path.write_text("\n".join([*lines, last + " 0.0 0.1", ""]))
    assert "more" in refusal_of("voronoi", path)


def test_vaspwave(tmp_path, expected):
    with h5py.File(tmp_path / "vaspwave.h5", "w") as file:
        file["charge/charge"] = [TOTAL.T * VOLUME]
        group = file.create_group("structure/positions")
        group["ion_types"], group["number_ion_types"] = np.array([b"N ", b"O "]), [1, 1]
        group["scale"], group["lattice_vectors"] = [BOHR], CELL
        group["direct_coordinates"], group["position_ions"] = 1, FRACTIONAL
    assert column(result_of("voronoi", tmp_path), "population") == pytest.approx(expected, abs=1e-5)
    renamed = result_of("voronoi", (tmp_path / "vaspwave.h5").rename(tmp_path / "run7"))
    assert column(renamed, "population") == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "x\n-64\n2 0 0\n0 2 0\n0 0 2\nO H\n1 1\ncart\n0 0 0\n0.5 0 0\n",
        "O H\n1\n4 0 0\n0 4 0\n0 0 4\n1 1\nSelective\nDirect\n0 0 0\n.25 0 0 T F T\n",
        "x\n1 2 4 ! each\n4 0 0\n0 2 0\n0 0 1\nO_s/1a2b H\n1 1\nK\n0 0 0 O\n1 0 0 H\n\n0 0 0\n",
    ],
    ids=["volume", "VASP 4", "three factors"],
)
def test_poscar_spellings(text, tmp_path):
    (tmp_path / "POSCAR").write_text(text)
    atoms = chargetool.read(tmp_path / "POSCAR").get(STRUCTURE).to_atoms()
    assert atoms.get_chemical_symbols() == ["O", "H"]
    assert atoms.cell.array == pytest.approx(4 * np.eye(3))
    assert atoms.positions[1] == pytest.approx([1, 0, 0])
