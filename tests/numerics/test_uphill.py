"""The push uphill against the weight method as its paper states it, point by point."""

import numpy as np
import pytest

from chargetool.numerics.cells import uphill

STEPS = {
    "cubic": np.eye(3),
    "skewed": np.array([[1.0, 0, 0], [2.3, 1.1, 0], [-0.4, 0.5, 0.9]]),  # offsets beyond 1
}


def plain_push(heights, steps, periodic, field):
    """What reaches each end point, by its indices."""
    offsets, alphas = uphill.facets(steps)
    held, ends = field.copy(), {}
    for point in sorted(np.ndindex(heights.shape), key=heights.__getitem__):
        around = point + offsets
        inside = ((around >= 0) & (around < heights.shape)).all(axis=1) | periodic
        others = tuple((around % heights.shape).T)
        flux = alphas * inside * np.maximum(heights[others] - heights[point], 0)
        if flux.any():
            np.add.at(held, others, held[point] * flux / flux.sum())
        else:
            ends[point] = held[point]
    return ends


@pytest.mark.parametrize("steps", STEPS.values(), ids=STEPS)
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("shape", [(9, 8, 7), (1, 2, 12)])
def test_noise_with_ties(steps, periodic, shape, monkeypatch):
    monkeypatch.setattr(uphill, "_BATCH", 16)
    rng = np.random.default_rng(0)
    heights, field = rng.integers(0, 30, shape).astype(np.float32), rng.normal(size=shape)
    ends, (sums,) = uphill.push_uphill(heights, steps, periodic, [field.copy()])
    found = dict(zip(map(tuple, ends.tolist()), sums))
    assert found == pytest.approx(plain_push(heights, steps, periodic, field), abs=1e-12)


def test_single_precision_carries_a_tail_that_fades_to_nothing():
    x = np.arange(-110, 111.0)
    heights = (1e6 * np.exp(-1.05 * np.abs(x))).astype(np.float32)[:, None, None].repeat(3, 1)
    assert 0 < heights.min() < 1e-43
    volumes = np.full(heights.shape, 1e6, np.float32)
    ends, (sums,) = uphill.push_uphill(heights, np.eye(3), False, [volumes])
    assert ends[:, 0].tolist() == [110] * 3
    assert sums == pytest.approx([221e6] * 3, rel=1e-5)
