"""A density as stockholder schemes take it: each point paired with the atoms near it.

A table is a spherical function for each atom, (atoms, bins), at the distances `pairs.radii`.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chargetool.arrays import Array
from chargetool.model.system import System
from chargetool.numerics.atoms.spherical import RadialDensity
from chargetool.numerics.cells.pairs import Pairs
from chargetool.quantities.atoms.free_atoms import neutral_atom
from chargetool.quantities.densities.samples import Fields, Samples

FADED = 1e-7  # e/bohr^3 of a free atom or ion, where its pro-atom ends


@dataclass(frozen=True, eq=False)
class PairedSamples:
    """Samples, their pairs with the atoms, and the cores that they lack."""

    system: System
    samples: Samples  # their densities lack the cores
    pairs: Pairs
    reach: Array  # (atoms,) of the pro-atoms, in bohr
    # By atom, what the samples lack: a core, a cusp or a PAW sphere.
    cores: list[RadialDensity | None]
    own_electrons: Array  # (atoms,) those of `cores` that count in the population: no frozen ones
    flat_within: float = 0.0  # bohr; tables are constant inside
    mended_atoms: Collection[int] = ()  # their cusps are those of non-relativistic free atoms
    # For a density that is known everywhere: (components, n) at any points (n, 3).
    anywhere: Callable[[Array], Array] | None = None

    @cached_property
    def densities(self) -> list[Array]:
        """(points,) for each Pauli component."""
        return [part.reshape(-1) for part in self.samples.densities]

    def values(self, fields: Fields) -> list[Array]:
        """(points,) for each field."""
        return [part.reshape(-1) for part in self.samples.values(fields)]

    @cached_property
    def radii(self) -> Array:
        """(bins,) where tables are evaluated: the pairs' radii, but none below `flat_within`."""
        return np.maximum(self.pairs.radii, self.flat_within)

    @cached_property
    def inside(self) -> Array:
        """(atoms, bins) bool: within the pro-atom's reach."""
        return self.pairs.radii < self.reach[:, None]

    @cached_property
    def volumes(self) -> Array:
        """(atoms, bins): the weight of the points in each bin."""
        return self.pairs.gather(np.broadcast_to(self.samples.weights, self.densities[0].shape))

    def tables(self, functions: Sequence[RadialDensity | None]) -> Array:
        """Of one function for each atom; None gives zeros."""
        distinct = {
            f: np.zeros(len(self.radii)) if f is None else f(self.radii) for f in set(functions)
        }
        return np.array([distinct[function] for function in functions]) * self.inside


def neutral_reach(system: System) -> Array:
    """(atoms,): the radius at which each neutral free atom has faded, in bohr; 0 for a ghost."""
    nuclei = system.nuclear_charges.tolist()
    by_element = {z: neutral_atom(z).density.reach(FADED) if z else 0.0 for z in set(nuclei)}
    return np.array([by_element[z] for z in nuclei])
