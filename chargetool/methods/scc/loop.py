"""Charge self-consistency: H = H0 + S (v_A + v_B) / 2, with v = gamma dq."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import ConvergenceError, InputError
from chargetool.methods.populations.orbital_sums import orbital_sums
from chargetool.model import orbitals as local
from chargetool.model.system import System
from chargetool.numerics.algebra.matrices import group_sums
from chargetool.numerics.algebra.mixing import Anderson
from chargetool.numerics.algebra.occupations import fill
from chargetool.quantities.orbitals.bases import OrbitalBasis
from chargetool.runtime import report_progress


class KPoint:
    """The eigenproblem at one k. S = L L^H is factored once for all iterations."""

    def __init__(self, fractional: Array, weight: float, h0: Array, overlap: Array) -> None:
        self.fractional, self.weight, self.h0, self.overlap = fractional, weight, h0, overlap
        try:
            self._factor = np.linalg.cholesky(overlap)
        except np.linalg.LinAlgError as error:
            raise InputError(
                "the overlap is not positive definite",
                "Look for atoms that are too close, a wrong --max-l, or H0 and S swapped.",
            ) from error
        self._inverse = np.linalg.inv(self._factor)
        self._reduced = self._inverse @ h0 @ self._inverse.conj().T

    def solve(self, shifts: Array) -> tuple[Array, Array]:
        """Energies and states for a potential on each orbital."""
        half = (self._inverse * (shifts / 2)) @ self._factor
        energies, vectors = np.linalg.eigh(self._reduced + half + half.conj().T)
        return energies, self._inverse.conj().T @ vectors


@dataclass(frozen=True, eq=False)
class Solution:
    kpoints: list[KPoint]
    channels: list[local.Channel]  # one for each k-point
    orbitals: local.LocalOrbitals
    excess: Array  # (atoms,) dq = population - valence
    potential: Array  # (atoms,) the v that gave these states
    iterations: int
    drift: float  # the most that a charge moves in the Hamiltonian of these very charges


@dataclass(frozen=True)
class Loop:
    kt: float
    tolerance: float
    max_iterations: int
    mixing: float

    def run(
        self,
        system: System,
        orbitals: local.OrbitalList,
        kpoints: list[KPoint],
        gamma: Array,
        electrons: float,
        excess: Array,
    ) -> Solution:
        mixer, best = Anderson(self.mixing), np.inf
        weights = 2 * np.array([k.weight for k in kpoints])

        def respond(potential: Array) -> tuple[list[local.Channel], local.LocalOrbitals, Array]:
            """The filled states in a potential by atom, and their dq."""
            energies, vectors = zip(*(k.solve(potential[orbitals.atom]) for k in kpoints))
            occupations, _ = fill(np.array(energies), weights, electrons, self.kt)
            channels = [
                local.Channel("both", *each) for each in zip(vectors, 2 * occupations, energies)
            ]
            found = _local_orbitals(system, orbitals, kpoints, channels, electrons)
            gross = orbital_sums(found, OrbitalBasis(orbitals)).gross[0]
            return channels, found, group_sums(gross, orbitals.atom, len(system)) - system.valence

        for iteration in range(1, self.max_iterations + 1):
            potential = gamma @ excess
            channels, found, returned = respond(potential)
            change = float(np.abs(returned - excess).max())
            report_progress(f"iteration {iteration:4d}: charges change by {change:.2e} e", 0, None)
            if change <= self.tolerance:
                drift = float(np.abs(respond(gamma @ returned)[2] - returned).max())
                return Solution(kpoints, channels, found, returned, potential, iteration, drift)
            best = min(best, change)
            excess = mixer.next(excess, returned)
        raise ConvergenceError(
            f"the charges did not converge in {self.max_iterations} iterations: they still change "
            f"by {change:.2g} e (at best {best:.2g}), and the tolerance is {self.tolerance:g}",
            "Try --temperature 300 if the gap is small, a smaller --mixing, or more "
            "--max-iterations.",
        )


def _local_orbitals(
    system: System,
    orbitals: local.OrbitalList,
    kpoints: list[KPoint],
    channels: list[local.Channel],
    electrons: float,
) -> local.LocalOrbitals:
    def blocks() -> Iterator[local.KBlock]:
        for k, channel in zip(kpoints, channels):
            yield local.KBlock(k.weight, k.overlap, local.density_components([channel]))

    def states(k: int) -> local.States:
        place = None if system.cell is None else kpoints[k].fractional
        return local.States(kpoints[k].overlap, [channels[k]], place)

    fractional, weights = (
        np.array([k.fractional for k in kpoints]),
        np.array([k.weight for k in kpoints]),
    )
    mesh = local.StatesOnMesh(fractional, weights, states, folded=True)
    return local.LocalOrbitals(system, orbitals, blocks, electrons, states=mesh)
