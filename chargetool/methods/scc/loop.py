"""Charge self-consistency: H = H0 + S (v_A + v_B) / 2, with v = gamma dq."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import ConvergenceError, InputError, OptionError
from chargetool.methods.populations.orbital_sums import orbital_sums
from chargetool.model import orbitals as local
from chargetool.model.system import System
from chargetool.numerics.algebra.matrices import group_sums
from chargetool.numerics.algebra.mixing import Anderson
from chargetool.numerics.algebra.occupations import fill
from chargetool.quantities.orbitals.bases import OrbitalBasis
from chargetool.runtime import report_progress
from chargetool.units import BOLTZMANN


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
        """Energies and states for a potential v on each orbital.

        L^-1 H L^-H = L^-1 H0 L^-H + (X + X^H), with X = L^-1 (v / 2) L.
        """
        half = (self._inverse * (shifts / 2)) @ self._factor
        energies, vectors = np.linalg.eigh(self._reduced + half + half.conj().T)
        return energies, self._inverse.conj().T @ vectors


@dataclass(frozen=True, eq=False)
class SelfConsistent:
    """The states and charges at which the loop has stopped."""

    kpoints: list[KPoint]
    channels: list[local.Channel]  # one for each k-point
    orbitals: local.LocalOrbitals
    excess: Array  # (atoms,) dq = population - valence
    potential: Array  # (atoms,) the v that gave these states
    iterations: int
    drift: float  # the most that a charge moves in the Hamiltonian of these very charges


@dataclass(frozen=True)
class Loop:
    """The options of the iteration."""

    temperature: float  # kelvin
    tolerance: float  # e
    max_iterations: int
    mixing: float

    def __post_init__(self) -> None:
        for option, valid, allowed in (
            ("--temperature", 0 <= self.temperature <= 1e6, "0 to 1e6 kelvin"),
            ("--tolerance", 0 < self.tolerance < 1, "a number between 0 and 1"),
            ("--max-iterations", self.max_iterations >= 1, "1 or more"),
            ("--mixing", 0 < self.mixing <= 1, "a number above 0, up to 1"),
        ):
            if not valid:
                raise OptionError(f"{option} is out of range", f"Give {allowed}.")

    @property
    def kt(self) -> float:
        return self.temperature * BOLTZMANN

    def run(
        self,
        system: System,
        orbitals: local.OrbitalList,
        kpoints: list[KPoint],
        gamma: Array,
        electrons: float,
        initial_charges: Array | None,
    ) -> SelfConsistent:
        """Mix the dq that goes in with the dq that comes out, until the two agree."""
        weights = 2 * np.array([k.weight for k in kpoints])  # for both spins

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

        excess = _first_excess(system, electrons, initial_charges)
        mixer, best = Anderson(self.mixing), np.inf
        for step in range(1, self.max_iterations + 1):
            potential = gamma @ excess
            channels, found, returned = respond(potential)
            change = float(np.abs(returned - excess).max())
            report_progress(f"iteration {step:4d}: charges change by {change:.2e} e", 0, None)
            if change <= self.tolerance:
                _, _, once_more = respond(gamma @ returned)
                drift = float(np.abs(once_more - returned).max())
                return SelfConsistent(kpoints, channels, found, returned, potential, step, drift)
            best = min(best, change)
            excess = mixer.next(excess, returned)
        raise ConvergenceError(
            f"the charges did not converge in {self.max_iterations} iterations: they still change "
            f"by {change:.2g} e (at best {best:.2g}), and the tolerance is {self.tolerance:g}",
            "Try --temperature 300 if the gap is small, a smaller --mixing, or more "
            "--max-iterations.",
        )


def _first_excess(system: System, electrons: float, charges: Array | None) -> Array:
    """dq from earlier charges, or 0; shifted alike on all atoms to give the right total."""
    excess = np.zeros(len(system)) if charges is None else -np.array(charges, float)
    return excess + (electrons - system.valence.sum() - excess.sum()) / len(system)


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
