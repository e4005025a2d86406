"""GPAW's container and its setups."""

import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest

import chargetool as ct
from chargetool.readers.grids.gpaw_setups import setups_of
from tests.inputs.programs import (
    hydrogen_gpw,
)
from tests.support import charges_and_spins, edit_text, refusal_of

pytestmark = pytest.mark.usefixtures("in_own_folder")


def test_gpaw_adds_each_spheres_electrons_to_its_atom(tmp_path, monkeypatch):
    smooth = charges_and_spins(ct.voronoi(hydrogen_gpw(path := tmp_path / "x.gpw")))
    found = ct.voronoi(ct.read(path))
    assert charges_and_spins(found) - smooth == pytest.approx(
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


def test_gpaws_other_radial_grid():
    hydrogen_gpw(Path("x.gpw"))
    expected = ct.voronoi(ct.read("x.gpw")).charges
    edit_text("H.LDA", r'\(n-i\)" a="0.4"', f'(1-b*i)" a="{0.4 / 300}" b="{1 / 300}"')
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
