"""Our threads, and those of BLAS beside them."""

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from chargetool import runtime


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
