"""What follows the numbers of a Slater-Koster file."""

import shutil

from tests.support import (
    SAMPLES,
    result_of,
)

SKF = SAMPLES / "model-skf"


def test_notes_that_mention_dftb3_are_no_third_order_set(tmp_path):
    folder = shutil.copytree(SKF, tmp_path / "set")
    for note, warnings in (("also tested with DFTB3", 0), ("3ob-3-1", 1)):
        with open(folder / "O-H.skf", "a") as file:
            print(note, file=file)
        assert (
            len(result_of("scc", SAMPLES / "water/water.xyz", "--skf", folder)["warnings"])
            == warnings
        )
