"""The files that lie beside SIESTA's matrices."""

import shutil

import pytest

import chargetool as ct
from tests.inputs.programs import siesta_netcdf
from tests.support import (
    CASES,
    column,
    refusal_of,
    result_of,
)


def test_siesta_valences_from_ion_files(tmp_path):
    shutil.copytree(CASES / "spec-siesta-next-step" / "whole", tmp_path / "run")
    text = "N # Symbol\nN # Label\n    7   # Atomic number\n  5.000   # Valence charge\n"
    (tmp_path / "run" / "N.ion").write_text(text)
    document = result_of("voronoi", tmp_path / "run")
    assert (list(column(document, "valence")), document["warnings"]) == ([5, 5], [])


def test_siestas_netcdf_is_its_rho(tmp_path):
    siesta_netcdf(tmp_path)
    expected = ct.hirshfeld(ct.read(CASES / "siesta-sic")).charges
    for path in (tmp_path, tmp_path / "Rho.grid.nc"):
        assert ct.hirshfeld(ct.read(path)).charges == pytest.approx(expected, abs=1e-5)
    shutil.move(tmp_path / "Rho.grid.nc", tmp_path / "TotalPotential.grid.nc")
    assert "Rho.grid.nc" in refusal_of("voronoi", tmp_path / "TotalPotential.grid.nc")
