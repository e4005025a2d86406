"""Boxes of a grid by interpolation, against the function itself."""

import numpy as np
import pytest

from chargetool.numerics.gaussians.smooth_boxes import at_every_point, boxes, interpolated

SHAPE = (45, 31, 16)


def peak(places):
    r = 0.2 * np.linalg.norm(places - (7, 7.5, 7.5), axis=1)
    return np.array([np.exp(-2 * r), -0.1 * np.exp(-r * r)])


def test_boxes_are_interpolated_far_from_a_peak_and_never_around_it():
    exact = peak(np.indices(SHAPE).reshape(3, -1).T).reshape(2, *SHAPE)
    found, smooth = np.full(exact.shape, np.nan), []
    for box in boxes(SHAPE):
        values = interpolated(peak, box)
        smooth.append(values is not None)
        found[(slice(None), *np.ix_(*box))] = values if smooth[-1] else at_every_point(peak, box)
    assert (smooth[0], smooth[-1]) == (False, True)
    assert found == pytest.approx(exact, abs=1e-6)
