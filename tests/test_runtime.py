"""Our threads, and those of BLAS beside them."""

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from chargetool import cgroups, runtime


def blas_threads():
    """Of the libraries that have threads at all."""
    np.ones((2, 2)) @ np.ones((2, 2))
    libraries = [each for each in threadpool_info() if each["user_api"] == "blas"]
    return {each["num_threads"] for each in libraries if each.get("threading_layer") != "disabled"}


@pytest.mark.parametrize("first_to_end", [0, 1])
def test_blas_gets_its_threads_back_after_overlapping_pools(monkeypatch, first_to_end):
    if not blas_threads():
        pytest.skip("this NumPy has no BLAS whose threads can be set")
    monkeypatch.setattr(runtime, "_chosen_threads", 2)
    with threadpool_limits(2, "blas"):
        pools = [runtime.map_threads(abs, range(20), None) for _ in range(2)]
        assert [next(pool) for pool in pools] == [0, 0]
        assert list(pools.pop(first_to_end)) == list(range(1, 20))
        assert blas_threads() == {1}
        assert list(pools.pop()) == list(range(1, 20))
        assert blas_threads() == {2}


def test_cpus_follow_a_quota_and_torque(tmp_path, monkeypatch):
    from chargetool.cli.commands.batch import _ALLOCATION

    (tmp_path / "own").write_text("0::/job/step\n")
    (tmp_path / "job" / "step").mkdir(parents=True)
    (tmp_path / "job" / "step" / "cpu.max").write_text("max 100000\n")
    (tmp_path / "job" / "cpu.max").write_text("250000 100000\n")
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", str(tmp_path / "own"))
    monkeypatch.setattr(cgroups, "_ROOT", str(tmp_path))
    monkeypatch.setattr(runtime, "_quota", cgroups.cpu_quota)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64))
    assert runtime.allowed_cpus() == 3
    monkeypatch.setenv("PBS_NUM_PPN", "1")
    assert runtime.allowed_cpus(*_ALLOCATION) == 1
