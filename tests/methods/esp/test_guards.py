"""Points in a wrong unit or of a wrong sign, and the advice that must mend them."""

import re

import pytest

from tests.support import (
    CASES,
    column,
    needs_pyscf,
    result_of,
)

POINTS = CASES / "field-esp-points"


@needs_pyscf
@pytest.mark.parametrize("name", ["a.txt", "b.txt", "c.txt"])
def test_following_the_advice_mends_a_points_file(name):
    call = ("esp", POINTS / "water.molden.gz", "--points", POINTS / name)
    flags = re.search(r"give (--.*)\.$", result_of(*call)["warnings"][0])[1].split()
    mended = result_of(*call, *flags)
    assert mended["warnings"] == []
    expected = column(result_of("esp", POINTS / "water.molden.gz"), "charge")
    assert column(mended, "charge") == pytest.approx(expected, abs=0.02)


def test_a_wrong_sign_shows_without_a_wavefunction():
    document = result_of("esp", POINTS / "geometry.xyz", "--points", POINTS / "c.txt")
    assert "--potential" in document["warnings"][0]
