"""Bader basins of a smooth density, integrated along rays from each nucleus.

A point belongs to the maximum at which its path of steepest ascent ends, and a maximum to the
nearest atom. Along a ray, the places where that changes are found by bisection, so a ray may
leave a basin and enter it again. Rays are added where neighbouring ones disagree: a basin reaches
out between its neighbours in thin wedges.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from chargetool.arrays import Array
from chargetool.numerics.cells import sphere_mesh
from chargetool.numerics.cells.ascent import Ascent
from chargetool.numerics.cells.bricks import BrickTable
from chargetool.numerics.cells.maxima import EQUALLY_NEAR
from chargetool.numerics.cells.traps import Gradient, Traps
from chargetool.numerics.lattices.images import distances
from chargetool.runtime import tracked

_NODES, _LONGEST_PIECE = 8, 1.0  # Gauss points on each piece of a ray, and its length in log r
_SCAN_RATIO = 1.1  # between the radii at which a ray is first looked at
_SMALLEST_SPHERE = 0.02  # bohr, around a nucleus that is no maximum
# Within that sphere: layers, in shares of its radius, and the directions that each one needs.
_LAYERS = ((1e-7, 0.01, 26), (0.01, 0.37, 110), (0.37, 1.0, 302))
_ASIDE = sphere_mesh.ODD_TURN[0]  # a direction from a nucleus that is no line of symmetry
_MOST_QUARTERINGS = 6
# Bisection ends when a bracket holds this many tolerances of electrons per steradian. That can
# be many, since the errors of neighbouring rays cancel.
_BRACKET = 8.0
# A scan ends where the rest of its ray holds this many. These errors add up.
_BEYOND_SCAN = 0.2
_SCAN_HASTE = 2.0  # a scan's paths take longer steps; only bisection needs a surface exactly
# The table's tolerance is this many times the rays', since its measure of error overstates the
# loss. Charges then lie within 0.001 e of those from paths in the exact density.
_TABLE_SLACK = 7.0
_ATOMS_AT_ONCE = 24


@dataclass(frozen=True, eq=False)
class Pieces:
    """Stretches of rays that lie in one basin. Each array has a row for each piece."""

    atom: Array  # from whose nucleus the ray starts
    direction: Array
    start: Array  # bohr
    end: Array
    maximum: Array  # the index of the basin's
    weight: Array  # the ray's solid angle, times the atom's share of that maximum

    def __getitem__(self, rows: Array) -> Pieces:
        return Pieces(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list[Pieces]) -> Pieces:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def shortened(self) -> tuple[Array, Pieces]:
        """Long pieces cut into equal parts. Returns each part's former row, and the parts."""
        span = np.log(self.end / self.start)
        counts = np.ceil(span / _LONGEST_PIECE).astype(int)
        rows = np.repeat(np.arange(len(span)), counts)
        part = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        start, end = (
            self.start[rows] * np.exp((part + side) * span[rows] / counts[rows]) for side in (0, 1)
        )
        return rows, replace(self[rows], start=start, end=end)

    def quadrature(self, nuclei: Array) -> tuple[Array, Array]:
        """Points (pieces, nodes, 3) and their volumes (pieces, nodes): r^2 dr = r^3 d(log r)."""
        x, dx = np.polynomial.legendre.leggauss(_NODES)
        span = np.log(self.end / self.start)[:, None]
        r = self.start[:, None] * np.exp(span * (x + 1) / 2)
        points = nuclei[self.atom, None] + r[:, :, None] * self.direction[:, None]
        return points, self.weight[:, None] * r**3 * span * dx / 2


class RayTracer:
    """The density and its gradient are those that define the basins.

    `reach` is the radius at which the density has faded. `tolerance` is in electrons: the
    most by which a triangle of directions may differ from the sum of its quarters."""

    def __init__(
        self,
        nuclei: Array,
        density: Callable[[Array], Array],
        gradient: Gradient,
        reach: float,
        tolerance: float,
    ) -> None:
        self._nuclei, self._reach, self._tolerance = nuclei, reach, tolerance
        self.traps = Traps(nuclei, gradient)
        self._spheres = np.maximum(self.traps.nuclear_radii, _SMALLEST_SPHERE)
        self._exact_density = density
        self.nearest_surface = np.full(len(nuclei), reach)  # lowered as rays are traced
        self.rays = 0
        self._neighbours = np.zeros(0, int)  # pairs of a maximum and an atom that it borders on

    def shares(self) -> Array:
        """(maxima, atoms): how the maxima found so far are shared out."""
        apart = distances(self.traps.maxima, self._nuclei)
        nearest = apart <= apart.min(axis=1, keepdims=True) + EQUALLY_NEAR
        return nearest / nearest.sum(axis=1, keepdims=True)

    def basins(self, sphere: Callable[[int], tuple[Array, Array]]) -> Iterator[Pieces]:
        """A few atoms' at a time. `sphere` gives so many directions, and their solid angles."""
        layers = [(start, end, *sphere(directions)) for start, end, directions in _LAYERS]
        for fragment in self._fragments():
            self._tabulate(fragment)
            groups = np.array_split(fragment, math.ceil(len(fragment) / _ATOMS_AT_ONCE))
            for atoms in tracked(groups, "surfaces", len(groups)):
                inner = [self._in_spheres(atoms, *layer) for layer in layers]
                yield Pieces.joined([*inner, self._beyond_spheres(atoms)])

    def _fragments(self) -> list[Array]:
        """The atoms of each part whose density touches no other's. A table spans one part."""
        count, part = connected_components(distances(self._nuclei, self._nuclei) < 2 * self._reach)
        return [np.flatnonzero(part == each) for each in range(count)]

    def _tabulate(self, atoms: Array) -> None:
        nuclei, tolerance = self._nuclei[atoms], _TABLE_SLACK * self._tolerance
        spared = self._spheres[atoms]
        table = BrickTable(self._exact_density, nuclei, spared, self._reach, tolerance)
        self._ascent, self._density = Ascent(nuclei, self.traps, table), table.density

    def _in_spheres(
        self, atoms: Array, start: float, end: float, directions: Array, solid_angles: Array
    ) -> Pieces:
        """One layer of the spheres around the nuclei, each of which lies in one basin."""
        maxima = self._ascent.destinations(
            self._nuclei[atoms] + self._spheres[atoms, None] / 2 * _ASIDE
        )
        member, ray = np.indices((len(atoms), len(directions))).reshape(2, -1)
        atom, maximum = atoms[member], maxima[member]
        radius, weight = self._spheres[atom], solid_angles[ray] * self.shares()[maximum, atom]
        pieces = Pieces(atom, directions[ray], start * radius, end * radius, maximum, weight)
        return pieces[weight > 0].shortened()[1]

    def _beyond_spheres(self, atoms: Array) -> Pieces:
        """Quarter the triangles of directions until that changes their electrons no more."""
        mesh = sphere_mesh.quartered(sphere_mesh.icosahedron())
        triangles, atom = np.tile(mesh, (len(atoms), 1, 1)), np.repeat(atoms, len(mesh))
        electrons, _ = self._integrate(triangles, atom)
        kept = []
        for depth in range(1, _MOST_QUARTERINGS + 1):
            triangles, atom = sphere_mesh.quartered(triangles), np.repeat(atom, 4)
            finer, pieces_of = self._integrate(triangles, atom)
            changes = np.abs(finer.reshape(-1, 4).sum(axis=1) - electrons)
            # Along a wedge the triangles double with each depth, and their errors add up.
            allowed = self._tolerance / 2 ** (depth - 1)
            settled = np.repeat((changes < allowed) | (depth == _MOST_QUARTERINGS), 4)
            kept.append(pieces_of(settled))
            triangles, atom, electrons = triangles[~settled], atom[~settled], finer[~settled]
            if not len(triangles):
                break
        return Pieces.joined(kept)

    def _integrate(self, triangles: Array, atom: Array) -> tuple[Array, Callable[[Array], Pieces]]:
        """The electrons in each triangle; and what gives the pieces of a choice of triangles."""
        midpoints = sphere_mesh.edge_midpoints(triangles).reshape(-1, 3)
        weights = sphere_mesh.midpoint_weights(triangles)
        # Triangles that share an edge share its ray.
        keys = np.column_stack([np.repeat(atom, 3), midpoints])
        rays, ray_of_edge = np.unique(keys, axis=0, return_inverse=True)
        ray_of_edge = ray_of_edge.reshape(-1, 3)
        ray, pieces = self._trace(rays[:, 0].astype(int), rays[:, 1:])
        points, volumes = pieces.quadrature(self._nuclei)
        held = self._density(points.reshape(-1, 3)).reshape(volumes.shape) * volumes
        by_ray = np.bincount(ray, held.sum(axis=1), len(rays))

        def pieces_of(chosen: Array) -> Pieces:
            angles = np.bincount(ray_of_edge[chosen].ravel(), weights[chosen].ravel(), len(rays))
            return replace(pieces, weight=pieces.weight * angles[ray])[angles[ray] > 0]

        return (by_ray[ray_of_edge] * weights).sum(axis=1), pieces_of

    def _may_hold_own(self, atom: Array, maxima: Array) -> Array:
        """Whether an atom's surface may lie in brackets that have these maxima (n, 2) at the ends.

        Besides at the edge of its basin, that is between two of its neighbours: a wedge may part
        them that is too thin for a scan to hit.
        """
        own = self.shares()[maxima, atom[:, None]] > 0
        differ = maxima[:, 0] != maxima[:, 1]
        pairs = maxima * len(self._nuclei) + atom[:, None]
        self._neighbours = np.union1d(self._neighbours, pairs[differ & own.any(axis=1)])
        return differ & np.isin(pairs, self._neighbours).all(axis=1)

    def _trace(self, atom: Array, direction: Array) -> tuple[Array, Pieces]:
        """The pieces of these rays, for a unit solid angle, and the ray that each lies on."""
        self.rays += len(atom)
        ray, start, maximum = self._crossings(atom, direction)
        order = np.lexsort((start, ray))
        ray, start, maximum = ray[order], start[order], maximum[order]
        last = np.append(ray[1:] != ray[:-1], True)
        end = np.where(last, self._reach, np.roll(start, -1))
        share = self.shares()[maximum, atom[ray]]
        own = share > 0
        np.minimum.at(self.nearest_surface, atom[ray[~own]], start[~own])
        pieces = Pieces(atom[ray], direction[ray], start, end, maximum, share)
        rows, pieces = pieces[own].shortened()
        return ray[own][rows], pieces

    def _crossings(self, atom: Array, direction: Array) -> tuple[Array, Array, Array]:
        """Where each ray starts and where it enters another basin: the ray, radius and maximum."""

        def place(ray: Array, r: Array) -> Array:
            return self._nuclei[atom[ray]] + r[:, None] * direction[ray]

        ray, r = self._scan(atom, place)
        maximum = self._ascent.destinations(place(ray, r), _SCAN_HASTE)
        first = np.append(True, ray[1:] != ray[:-1])
        found = [(ray[first], self._spheres[atom], maximum[first])]

        # Brackets around a surface: the ray, and the radius and maximum at either end.
        ends = np.flatnonzero(~first)[:, None] + np.array([-1, 0])
        ray, r, maximum = ray[ends[:, 0]], r[ends], maximum[ends]
        while (wanted := self._may_hold_own(atom[ray], maximum)).any():
            ray, r, maximum = ray[wanted], r[wanted], maximum[wanted]
            middle = np.sqrt(r[:, 0] * r[:, 1])
            doubt = self._density(place(ray, middle)) * middle**2 * (r[:, 1] - r[:, 0])
            narrow = doubt < _BRACKET * self._tolerance
            found.append((ray[narrow], middle[narrow], maximum[narrow, 1]))
            ray, r, maximum, middle = (values[~narrow] for values in (ray, r, maximum, middle))
            between = self._ascent.destinations(place(ray, middle))
            ray, r, maximum = np.tile(ray, 2), _halves(r, middle), _halves(maximum, between)
        rays, radii, maxima = map(np.concatenate, zip(*found))
        return rays, radii, maxima

    def _scan(self, atom: Array, place: Callable[[Array, Array], Array]) -> tuple[Array, Array]:
        """Radii at which to look at each ray, in order, as far as it holds electrons."""
        count = int(np.log(self._reach / _SMALLEST_SPHERE) / np.log(_SCAN_RATIO)) + 1
        radii = 0.999 * self._spheres[atom, None] * _SCAN_RATIO ** np.arange(count)
        ray, step = np.nonzero(radii < self._reach)
        r = radii[ray, step]
        held = np.zeros(radii.shape)
        held[ray, step] = self._density(place(ray, r)) * r**3 * np.log(_SCAN_RATIO)
        onwards = np.cumsum(held[:, ::-1], axis=1)[:, ::-1]
        # One radius beyond the last that matters closes its bracket.
        wanted = (step == 0) | (onwards[ray, step - 1] > _BEYOND_SCAN * self._tolerance)
        return ray[wanted], r[wanted]


def _halves(ends: Array, middle: Array) -> Array:
    """The inner halves of brackets (n, 2), then the outer ones."""
    return np.vstack([np.column_stack([ends[:, 0], middle]), np.column_stack([middle, ends[:, 1]])])
