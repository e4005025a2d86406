"""Where a result cannot be written, the old file stays whole."""

import os
import resource
from pathlib import Path

import pytest

from tests.processes import assert_clean_error, limited, linux_only
from tests.support import SAMPLES, spawn

pytestmark = pytest.mark.usefixtures("in_own_folder")

SCC = ("scc", SAMPLES / "water" / "water.xyz", "--skf", SAMPLES / "model-skf")


@linux_only
def test_a_full_disk_keeps_the_old_file():
    Path("q.json").write_text("old")
    done = spawn(*SCC, "-o", "q.json", preexec_fn=limited(resource.RLIMIT_FSIZE, 100))
    assert_clean_error(done, 1, "q.json: cannot be written")
    assert (os.listdir(), Path("q.json").read_text()) == (["q.json"], "old")
    for options in (SCC, [*SCC, "--format=json"], ["formats"]):
        with open("/dev/full", "w") as full:
            assert_clean_error(spawn(*options, stdout=full), 1, "no space left")


@linux_only
def test_an_unwritable_folder():
    for target in ("missing/q.json", "/proc/q.json", "."):
        assert_clean_error(spawn(*SCC, "--format=json", "-o", target), 1, target)
    assert_clean_error(spawn("batch", *SCC, "--out-dir", "/proc/q"), 1, "cannot be made")
