"""A structure in the wrong unit shows in its bonds."""

import pytest

from tests.support import (
    BOHR,
    SAMPLES,
    WATER,
    column,
    result_of,
    write_xyz,
)

SKF = SAMPLES / "model-skf"


def test_a_structure_in_bohr(tmp_path):
    right, wrong = (write_xyz(tmp_path / f"{s}.xyz", "OHH", WATER / s) for s in (1, BOHR))
    assert "--length-unit bohr" in result_of("scc", wrong, "--skf", SKF)["warnings"][0]
    mended = result_of("scc", wrong, "--skf", SKF, "--length-unit", "bohr")
    assert column(mended, "charge") == pytest.approx(
        column(result_of("scc", right, "--skf", SKF), "charge")
    )
    assert mended["warnings"] == []
