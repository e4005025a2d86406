"""Regular k-point meshes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.limits import require_count


def folded_mesh(counts: Sequence[int], shifted: Sequence[bool]) -> tuple[Array, Array]:
    """Fractional k-points (k, 3) and weights, with one of each pair k, -k.

    Along an axis k = i / n, or (i + 1/2) / n if shifted.
    """
    require_count("k-points", math.prod(counts))
    period = 2 * np.array(counts)
    doubled = 2 * np.indices(counts).reshape(3, -1).T + np.array(shifted, dtype=int)
    keys = [np.ravel_multi_index((sign * doubled % period).T, tuple(period)) for sign in (1, -1)]
    _, first, repeats = np.unique(np.minimum(*keys), return_index=True, return_counts=True)
    points = doubled[first] / period
    return points - np.rint(points), repeats / len(doubled)
