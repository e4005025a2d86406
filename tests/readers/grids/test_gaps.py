"""Programs leave NaN or infinity in a potential near the nuclei. A density may have neither."""

import numpy as np
import pytest
from ase import Atoms
from ase.io import write

import chargetool as ct
from chargetool.model.run import DENSITY, FIELD, POTENTIAL
from chargetool.readers.grids.cube import read_cube
from chargetool.readers.options import ReadOptions
from tests.inputs.vasp import write_vasp_grid
from tests.support import BOHR, write_cube

CELL, ORIGIN = 4 * np.eye(3), np.zeros((1, 3))
VALUES = -np.arange(1.0, 65).reshape(4, 4, 4)
VALUES[0, 0, 0], VALUES[1, 2, 3] = np.nan, np.inf
EXPECTED = np.where(np.isfinite(VALUES), VALUES, np.nan)


def cube(path, title=""):
    return write_cube(path, [1], ORIGIN, CELL / 4, VALUES, title=title)


def xsf(path):
    atoms = Atoms("H", cell=CELL * BOHR, pbc=True)
    write(path, atoms, "xsf", data=np.pad(VALUES, (0, 1), "wrap"))
    return path


def vasp(path):
    return write_vasp_grid(path, ["H"], [1], CELL * BOHR, ORIGIN, [VALUES], augmentation=False)


@pytest.mark.parametrize("writer", [cube, xsf, vasp])
def test_a_file_with_gaps_is_a_potential_but_no_density(writer, tmp_path):
    run = ct.read(writer(tmp_path / "grid"))
    np.testing.assert_array_equal(run.get(POTENTIAL).values[:4, :4, :4], EXPECTED)
    for quantity in (DENSITY, FIELD):
        with pytest.raises(ct.InputError, match=r"line \d+.*not a finite number"):
            run.get(quantity)


@pytest.mark.parametrize(
    "word", ["NaN", "-nan(ind)", "+Infinity", "-inf", "1.#INF0E+000", "-1.#IND00"]
)
def test_spellings_of_a_gap_also_touching_the_next_number(word, tmp_path):
    path = cube(tmp_path / "x.cube")
    path.write_text(path.read_text().replace("NAN -", f"{word}-"))
    assert word in path.read_text()
    np.testing.assert_array_equal(ct.read(path).get(POTENTIAL).values, EXPECTED)


def test_other_words_are_no_gaps(tmp_path):
    path = cube(tmp_path / "x.cube")
    path.write_text(path.read_text().replace("NAN", "info"))
    with pytest.raises(ct.InputError, match="line 8"):
        ct.read(path).get(POTENTIAL)


def test_openmx_cubes_are_told_apart_by_name(tmp_path):
    potential, density = (cube(tmp_path / f"x.{part}.cube", "SYS1") for part in ("vhart", "tden"))
    np.testing.assert_array_equal(read_cube(potential, ReadOptions()).values, EXPECTED)
    with pytest.raises(ct.InputError, match="finite"):
        read_cube(density, ReadOptions())
