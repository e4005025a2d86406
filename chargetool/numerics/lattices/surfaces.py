"""The surface of a union of spheres, such as van der Waals's."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.numerics.lattices.images import (
    distances,
    fibonacci_sphere,
    images_near,
)


def exposed_area(centres: Array, radii: Array, cell: Array | None) -> float:
    """The area of the union of the spheres, by the share of 200 points on each that lie free."""
    sphere, area = fibonacci_sphere(200), 0.0
    for centre, radius in zip(centres, radii):
        atoms, near = images_near(centres, cell, centre, radius + radii.max())
        free = (distances(centre + radius * sphere, near) > radii[atoms] - 1e-9).all(axis=1)
        area += 4 * np.pi * radius**2 * free.mean()
    return area
