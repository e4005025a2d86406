"""The local pseudopotentials and core densities of a plane-wave run, on the density's G vectors.

    v(G) = (4 pi / volume) [integral of r (r V + Z erf r) j_0(G r) dr - Z exp(-G^2 / 4) / G^2]
    v(0) = (4 pi / volume) integral of r (r V + Z) dr

v(0) is what remains when the divergent terms cancel against the Hartree and Ewald terms.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import erf

from chargetool.arrays import Array
from chargetool.model.planewave import FourierDensity
from chargetool.model.pseudopotential import IonPotential, IonPotentials
from chargetool.numerics.atoms.radial import BesselTable, truncated_weights
from chargetool.numerics.lattices.fourier import structure_phases, to_grid

_ELEMENTS_AT_ONCE = 2**18


class IonicFields:
    """The potentials and the smooth cores on the density's grid, in hartree and e/bohr^3."""

    def __init__(self, ions: IonPotentials, density: FourierDensity) -> None:
        self._ions, self._density, self._series = ions, density, density.series
        self._g = np.linalg.norm(self._series.miller @ density.reciprocal, axis=1)
        self._inverse_g2 = np.divide(1, self._g**2, out=np.zeros_like(self._g), where=self._g > 0)
        forms = np.array([self._form_factor(ion) for ion in ions.kinds])  # v(G), (species, waves)

        # One pass over the phases gives the structure factors and each atom's integral of n v.
        multiplicity = np.where(self._series.half & (self._g > 0), 2, 1)  # G also stands for -G
        weighted = forms * (multiplicity * self._series.coefficients[0].conj() * density.volume)
        self._structure_factors = np.zeros(forms.shape, complex)
        self.core_attraction = np.zeros(len(ions.species))  # (atoms,) the integral of n v_A
        for species, atoms, part, phases in self._phases():
            self._structure_factors[species, part] = phases.sum(axis=0)
            self.core_attraction[atoms] += (phases @ weighted[species, part]).real
        self._local = (forms * self._structure_factors).sum(axis=0)

    def _phases(self) -> Iterator[tuple[int, Array, slice, Array]]:
        """In blocks: a species, its atoms, some waves, and exp(-i G.tau) of (atoms, waves)."""
        fractional = self._density.system.positions @ np.linalg.inv(self._density.cell)
        for species in np.unique(self._ions.species):
            atoms = np.flatnonzero(self._ions.species == species)
            size = max(1024, _ELEMENTS_AT_ONCE // len(atoms))
            for start in range(0, len(self._g), size):
                part = slice(start, start + size)
                phases = structure_phases(self._series.miller[part], fractional[atoms])
                yield species, atoms, part, phases

    def _transform(self, ion: IonPotential, r_times_f: Array) -> Array:
        """f(G) of a spherical function."""
        integrand = r_times_f * ion.r * truncated_weights(ion.r, ion.dr)
        integrals = BesselTable(0, ion.r, integrand[None])(self._g)[0]
        return 4 * np.pi / self._density.volume * integrals

    def _form_factor(self, ion: IonPotential) -> Array:
        """v(G). The tail -Z erf(r) / r is taken out of the integral, and added in closed form."""
        r, z, scale = ion.r, ion.valence, 4 * np.pi / self._density.volume
        form = self._transform(ion, r * ion.local + z * erf(r))
        form -= scale * z * np.exp(-(self._g**2) / 4) * self._inverse_g2
        form[self._g == 0] = scale * (r * (r * ion.local + z)) @ truncated_weights(r, ion.dr)
        return form

    def _on_grid(self, coefficients: Array) -> Array:
        return to_grid(self._series.miller, coefficients, self._density.shape, self._series.half)

    def local_potential(self) -> Array:
        return self._on_grid(self._local)

    def hartree_potential(self) -> Array:
        """4 pi n(G) / G^2, without G = 0."""
        return self._on_grid(4 * np.pi * self._series.coefficients[0] * self._inverse_g2)

    def smooth_cores(self) -> Array | float:
        """The density of the nonlinear core corrections; 0 if there are none."""
        parts = [
            self._transform(ion, ion.r * ion.smooth_core) * structure_factor
            for ion, structure_factor in zip(self._ions.kinds, self._structure_factors)
            if ion.smooth_core is not None
        ]
        return self._on_grid(np.sum(parts, axis=0)) if parts else 0.0
