"""The textbook formulas, written plainly, that the fast kernels are held to."""

import itertools

import numpy as np


def becke_weights(points, centres, order, radii=None, cell=None, images=1000, contenders=30):
    """(points, atoms). In a cell, the product runs over the `images` nearest to each point."""
    count = len(centres)
    radii = np.ones(count) if radii is None else np.asarray(radii)
    owner = np.arange(count)
    if cell is not None:
        reach = 1.3 * (images * abs(np.linalg.det(cell)) / count / 4.19) ** (1 / 3)
        widths = np.ceil(reach * np.linalg.norm(np.linalg.inv(cell), axis=0)).astype(int) + 1
        shifts = np.array(list(itertools.product(*(range(-w, w + 1) for w in widths)))) @ cell
        centres = (shifts[:, None] + centres).reshape(-1, 3)
        owner = np.tile(owner, len(shifts))
    weights = np.zeros((len(points), count))
    for point, row in zip(points, weights):
        r = np.sqrt(((centres - point) ** 2).sum(axis=1))
        near = np.argsort(r)[:images]
        own = near[:contenders]
        a, b = centres[own] - point, centres[near] - point
        apart = np.sqrt(np.abs(r[own, None] ** 2 + r[near] ** 2 - 2 * a @ b.T))
        np.fill_diagonal(apart, 1.0)
        mu = (r[own, None] - r[near]) / apart
        ratio = radii[owner[near]] / radii[owner[own], None]
        nu = mu + np.clip((ratio - 1 / ratio) / 4, -0.5, 0.5) * (1 - mu * mu)
        for _ in range(order):
            nu = 1.5 * nu - 0.5 * nu * nu * nu
        s = (1 - nu) / 2
        np.fill_diagonal(s, 1.0)
        p = s.prod(axis=1)
        np.add.at(row, owner[own], p / p.sum())
    return weights
