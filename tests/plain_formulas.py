"""The textbook formulas, written plainly, that the fast kernels are held to."""

import itertools

import numpy as np
from scipy.optimize import brentq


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


def ddec6_steps(density, points, voxel, numbers, centres, cell, ion):
    """The charges of each division of DDEC6, for an all-electron density (points,) in a cell.

    `ion(number, charge)` gives a reference ion on the 100 shells.
    """
    width = 0.05 / 0.529177210903
    middles = width * (np.arange(100) + 0.5)
    volumes = 4 * np.pi / 3 * np.diff((width * np.arange(101)) ** 3)
    shifts = np.array(list(itertools.product(range(-2, 3), repeat=3))) @ cell
    near = []  # by atom: the points within its reach, once for each image, and their distances
    for centre in centres:
        r = np.linalg.norm(points - (centre + shifts)[:, None], axis=2)
        near.append((np.nonzero(r < 100 * width)[1], r[r < 100 * width]))

    def weights(tables, power=1):
        own = [np.exp(power * np.interp(r, middles, np.log(t))) for (_, r), t in zip(near, tables)]
        total = sum(np.bincount(at, p, len(points)) for (at, _), p in zip(near, own))
        return [p / total[at] for (at, _), p in zip(near, own)], total

    def charges(w):
        return numbers - voxel * np.array([density[at] @ own for (at, _), own in zip(near, w)])

    def mean(atom, values):
        shell = (near[atom][1] / width).astype(int)
        counts = np.bincount(shell, minlength=100)
        filled = np.flatnonzero(counts)
        nearest = filled[np.abs(np.arange(100)[:, None] - filled).argmin(axis=1)]
        return np.bincount(shell, values, 100)[nearest] / counts[nearest]

    def ions(q):
        lower, share = np.floor(q).astype(int).tolist(), q % 1
        mixed = [(1 - s) * ion(z, n) + s * ion(z, n + 1) for z, n, s in zip(numbers, lower, share)]
        return np.maximum(mixed, 1e-16)

    def cap(table, decay):
        def cut(phi):
            g = table + phi * np.sqrt(table)
            for k in range(1, 100):
                g[k] = min(g[k], g[k - 1] * np.exp(-decay[k] * width))
            return g

        def excess(phi):
            return (cut(phi) - table) @ volumes

        return cut(brentq(excess, 0, 10) if excess(0) < 0 else 0)

    found, q = [], np.zeros(len(numbers))
    for _ in range(2):
        found += [charges(weights(ions(q), power)[0]) for power in (1, 4)]
        q = (found[-2] + 2 * found[-1]) / 3
    p = ions(q)
    w, total = weights(p)
    found.append(charges(w))
    for a, (at, _) in enumerate(near):
        scale = (numbers[a] - q[a]) / (numbers[a] - found[-1][a])
        p[a] = cap(p[a] * mean(a, (density / total)[at]) * scale, np.zeros(100))
    w, total = weights(p)
    buried = [1 - (mean(a, own**0.5) / mean(a, own**-0.5)) ** 2 for a, own in enumerate(w)]
    for _ in range(3):
        found.append(charges(w))
        for a, (at, _) in enumerate(near):
            u, b = (density / total)[at], buried[a]
            mean_u, mean_w = mean(a, u), mean(a, w[a])
            t = p[a] * (mean_u - mean(a, w[a] * u) + mean_w * mean_u / 5) / (1 - 0.8 * mean_w)
            h = cap(t, 1.75 * b)
            for k in np.flatnonzero(b[1:] > 0.025) + 1:
                h[k] = max(h[k], h[k - 1] * np.exp(-2.5 * width / b[k]))
            p[a] = h * (t @ volumes) / (h @ volumes)
        w, total = weights(p)
    return np.array([*found, charges(w)])
