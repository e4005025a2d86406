"""The pass over the k-points that gives each shell's electrons, centre and density of states.

A shell here is all of an atom's orbitals of one l.
"""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.bonding.energy_axis import EnergyAxis
from chargetool.methods.populations.orbital_symmetry import orbital_maps
from chargetool.model.orbitals import Channel, LocalOrbitals
from chargetool.model.result import Table
from chargetool.numerics.algebra.matrices import group_sums
from chargetool.quantities.orbitals.bases import OrbitalBasis
from chargetool.quantities.orbitals.spectrum import Spectrum, population_and_spin
from chargetool.runtime import tracked

_EMPTY_SHELL = 1e-6  # electrons or states; with fewer it has no centre


class ShellSums:
    """The constructor sums over all states. `window` is from the Fermi level."""

    def __init__(
        self,
        local: LocalOrbitals,
        basis: OrbitalBasis,
        spectrum: Spectrum,
        axis: EnergyAxis,
        window: tuple[float, float] | None,
    ) -> None:
        self._capacity, self._axis, self._window = spectrum.capacity, axis, window
        self.atom, self.l, of_orbital = local.orbitals.shells()
        self._images = np.arange(len(self.l))[None]  # (operations, shells)
        if local.symmetry is not None:
            first = np.unique(of_orbital, return_index=True)[1]
            self._images = of_orbital[orbital_maps(local)[:, first]]

        spins, shells, points = len(spectrum.channels), len(self.l), len(axis.energies)
        self.total = np.zeros((spins, points))  # the density of all states, whatever they are on
        self._curves = np.zeros((spins, shells, points))
        self._electrons = np.zeros((spins, shells))
        self._moments = np.zeros((2, shells))  # for the centres: sums of 1, and of e - E_F
        for weight, states in tracked(spectrum.mesh, "k-points", len(spectrum.mesh)):
            t = None if basis.overlaps is None else basis.overlaps(states.overlap, None)
            for spin, channel in enumerate(states.channels):
                c = channel.coefficients  # ([2,] orbitals, states)
                parts = (
                    c.conj() * (states.overlap @ c) if t is None else np.abs(t.conj().T @ c) ** 2
                )
                by_orbital = parts.real.sum(axis=0) if c.ndim == 3 else parts.real
                if by_orbital.size:
                    self._add(
                        spin, channel, weight * group_sums(by_orbital.T, of_orbital, shells), weight
                    )

    def _add(self, spin: int, channel: Channel, by_shell: Array, weight: float) -> None:
        """`by_shell` (states, shells) are the states' weights, times the k-point's `weight`."""
        assert channel.energies is not None
        from_fermi, counted = channel.energies - self._axis.fermi_level, channel.occupations
        if self._window:
            counted = (self._window[0] <= from_fermi) & (from_fermi <= self._window[1])
        self._electrons[spin] += channel.occupations @ by_shell
        self._moments += np.array([counted, counted * from_fermi]) @ by_shell
        peaks = self._capacity * self._axis.peaks(channel.energies)
        self.total[spin] += weight * peaks.sum(axis=0)
        self._curves[spin] += by_shell.T @ peaks

    def _averaged(self, values: Array) -> Array:
        """Over the shells that symmetry makes equal, which run along the last axis."""
        return np.asarray(sum(values[..., image] for image in self._images)) / len(self._images)

    def electrons(self) -> Table:
        """By shell, the population and any spin."""
        return population_and_spin(self._averaged(self._electrons))

    def centres(self, members: Array | None = None) -> Array:
        """Of each shell, or of the groups whose `members` are (groups, shells)."""
        moments = self._averaged(self._moments)
        count, first = moments if members is None else moments @ members.T
        return first / np.where(np.abs(count) > _EMPTY_SHELL, count, np.nan)

    def curve(self, shells: Array) -> Array:
        """(spins, points): the sum over these shells (shells,) bool."""
        return self._averaged(shells.astype(float)) @ self._curves
