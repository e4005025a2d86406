"""The local pseudopotentials and core densities of a plane-wave run, on the density's G vectors.

    v(G) = (4 pi / volume) [integral of r (r V + Z erf r) j_0(G r) dr - Z exp(-G^2 / 4) / G^2]
    v(0) = (4 pi / volume) integral of r (r V + Z) dr

v(0) is what remains when the divergent terms cancel against the Hartree and Ewald terms.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from chargetool.arrays import Array
from chargetool.model.planewave import FourierSeries, PlaneWaveRun, Pseudopotential
from chargetool.numerics.atoms.radial import BesselTable, truncated_weights
from chargetool.numerics.lattices.fourier import structure_phases, to_grid

_ELEMENTS_AT_ONCE = 2**18


class IonicFields:
    def __init__(self, run: PlaneWaveRun, density: FourierSeries) -> None:
        self._run, self._density = run, density
        self.shape = density.grid_shape(run.grid_shape)
        self._g = np.linalg.norm(density.miller @ run.reciprocal, axis=1)
        self._inverse_g2 = np.divide(1, self._g**2, out=np.zeros_like(self._g), where=self._g > 0)
        forms = np.array([self._local_form(pseudo) for pseudo in run.pseudopotentials])

        # One pass over the phases gives the structure factors and each atom's integral of n v.
        twice = np.where(density.half & (self._g > 0), 2, 1)
        weighted = forms * (twice * density.coefficients[0].conj() * run.volume)
        self._structure = np.zeros(forms.shape, complex)
        self.core_attraction = np.zeros(len(run.species))
        for species, atoms, part, phases in self._phases():
            self._structure[species, part] = phases.sum(axis=0)
            self.core_attraction[atoms] += (phases @ weighted[species, part]).real
        self._local = (forms * self._structure).sum(axis=0)

    def _phases(self) -> Iterator[tuple[int, Array, slice, Array]]:
        run = self._run
        fractional = run.system.positions @ np.linalg.inv(run.cell)
        for species in np.unique(run.species):
            atoms = np.flatnonzero(run.species == species)
            size = max(1024, _ELEMENTS_AT_ONCE // len(atoms))
            for start in range(0, len(self._g), size):
                part = slice(start, start + size)
                yield (
                    species,
                    atoms,
                    part,
                    structure_phases(self._density.miller[part], fractional[atoms]),
                )

    def _transform(self, pseudo: Pseudopotential, r_times_f: Array) -> Array:
        integrand = r_times_f * pseudo.r * truncated_weights(pseudo.r, pseudo.dr)
        return 4 * np.pi / self._run.volume * BesselTable(0, pseudo.r, integrand[None])(self._g)[0]

    def _local_form(self, pseudo: Pseudopotential) -> Array:
        r, z, scale = pseudo.r, pseudo.valence, 4 * np.pi / self._run.volume
        form = self._transform(pseudo, r * pseudo.local + z * np.array(list(map(math.erf, r))))
        form -= scale * z * np.exp(-(self._g**2) / 4) * self._inverse_g2
        form[self._g == 0] = scale * (r * (r * pseudo.local + z)) @ truncated_weights(r, pseudo.dr)
        return form

    def _on_grid(self, coefficients: Array) -> Array:
        return to_grid(self._density.miller, coefficients, self.shape, self._density.half)

    def local_potential(self) -> Array:
        return self._on_grid(self._local)

    def hartree_potential(self) -> Array:
        return self._on_grid(4 * np.pi * self._density.coefficients[0] * self._inverse_g2)

    def core_density(self) -> Array | float:
        parts = [
            self._transform(pseudo, pseudo.r * pseudo.core_density) * structure
            for pseudo, structure in zip(self._run.pseudopotentials, self._structure)
            if pseudo.core_density is not None
        ]
        return self._on_grid(np.sum(parts, axis=0)) if parts else 0.0
