"""Running the tool as a process under the system's limits."""

import resource
import sys

import pytest

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and devices")


def limited(kind, size):
    return lambda: resource.setrlimit(kind, (size, size))


def assert_clean_error(done, status, message):
    assert done.returncode == status, done.stderr
    assert message in done.stderr
    assert done.stderr.splitlines()[-1].startswith("error: ")
    assert "Traceback" not in done.stderr
