"""Whole grid files that differ from the usual layout give the numbers of the usual one."""

import lzma
import re
import tarfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

import chargetool as ct
from chargetool.readers.grids.gpaw_setups import setups_of
from tests.readers.test_cube import DENSITY, POSITIONS, STEPS
from tests.readers.test_damage import castep
from tests.readers.test_programs import hydrogen_gpw
from tests.support import CASES, refusal_of, result_of, write_cube


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def edit(name, pattern, replacement):
    text, count = re.subn(pattern, replacement, Path(name).read_text())
    assert count
    Path(name).write_text(text)


def atoms_of(*arguments):
    return result_of("voronoi", *arguments)["atoms"]


@pytest.mark.parametrize("between", ["", "\n"])
@pytest.mark.parametrize("title", ["", "step\ndensity"])
def test_the_cubes_of_a_trajectory(between, title):
    steps = [
        write_cube(Path(f"{n}.cube"), [8, 1, 1], POSITIONS + n / 20, STEPS, DENSITY, title=title)
        for n in range(3)
    ]
    Path("all.cube").write_text(between.join(step.read_text() for step in steps))
    assert "several cubes" in refusal_of("voronoi", "all.cube")
    for number, step in enumerate(steps, 1):
        assert atoms_of("all.cube", "--dataset", number) == atoms_of(step)
    assert "from 1 to 3" in refusal_of("voronoi", "all.cube", "--dataset", 4, status=2)
    assert "from 1 to 1" in refusal_of("voronoi", "0.cube", "--dataset", 2, status=2)


def test_castep_with_labels_and_a_wrapped_header():
    castep()
    expected = atoms_of("x.den_fmt")
    edit("x.castep", r"(x  H .*\d)  x", r"\1   H_a  x")
    edit("x.den_fmt", "charge", "cha\n rge")
    assert atoms_of("x.den_fmt") == expected
    edit("x.castep", r"\A", "Total number of ions in cell =    4\n")
    assert "3 rows for 4 ions" in refusal_of("voronoi", "x.den_fmt")


def test_abinits_classic_netcdf():
    source = CASES / "codes-abinit-paw-spin" / "runo_DEN.nc.xz"
    Path("new_DEN.nc").write_bytes(lzma.decompress(source.read_bytes()))
    names = "fform nelect density atomic_numbers valence_charges atom_species primitive_vectors"
    with h5py.File("new_DEN.nc") as new, netcdf_file("old_DEN.nc", "w") as old:
        for name in (*names.split(), "reduced_atom_positions"):
            values = np.array(new[name])
            axes = [f"{name}{axis}" for axis in range(values.ndim)]
            for axis, size in zip(axes, values.shape):
                old.createDimension(axis, size)
            old.createVariable(name, values.dtype, axes).data[...] = values
    assert atoms_of("old_DEN.nc") == atoms_of("new_DEN.nc")


def test_gpaws_other_radial_grid():
    hydrogen_gpw(Path("x.gpw"))
    expected = ct.voronoi(ct.read("x.gpw")).charges
    edit("H.LDA", r'\(n-i\)" a="0.4"', f'(1-b*i)" a="{0.4 / 300}" b="{1 / 300}"')
    assert ct.voronoi(ct.read("x.gpw")).charges == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("parameters", "valences"),
    [
        ({"xc": "vdW-DF2"}, [2, 2]),
        ({"xc": {"name": "vdW-DF2", "backend": "libvdwxc"}}, [3, 3]),
        ({"xc": {"name": "SCAN", "setup_name": "revPBE"}}, [2, 2]),
        ({"xc": "revPBE:stencil=1"}, [2, 2]),
        ({"xc": "HSE06"}, [3, 3]),
        ({"setups": {1: "own", "H": "paw"}}, [1, 4]),
        ({"setups": {0: "ghost", "default": "own"}}, [0, 4]),
    ],
)
def test_which_setup_each_atom_of_gpaw_had(parameters, valences):
    hydrogen_gpw(Path("x.gpw"))
    for valence, name in enumerate(("H.revPBE", "H.PBE", "H.own.LDA"), 2):
        marked = Path("H.LDA").read_text().replace('valence="1"', f'valence="{valence}"')
        Path(name).write_text(marked)
    assert [setup.valence for setup in setups_of(["H", "H"], parameters, Path())] == valences


def test_an_old_gpaw_container_is_named():
    Path("info.xml").write_text("<gpaw_io/>")
    with tarfile.open("old.gpw", "w") as archive:
        archive.add("info.xml")
    assert "GPAW before version 1.2" in refusal_of("voronoi", "old.gpw")
