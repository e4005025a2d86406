"""The Kohn-Sham equations of a spherical atom with a point nucleus."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import ConvergenceError
from chargetool.numerics.algebra.mixing import Anderson
from chargetool.numerics.atoms.configurations import Configuration, Shell
from chargetool.numerics.atoms.functionals import functional
from chargetool.numerics.atoms.radial_equation import RadialEquation, State
from chargetool.numerics.atoms.spherical import RadialDensity, xc_terms

_OUTERMOST = 40.0  # bohr
_SETTLED = 1e-5
_MOST_CYCLES = 150
_TAIL = 0.01  # of an orbital's largest value: where its sign is taken


@dataclass(frozen=True, eq=False)
class Atom:
    r: Array
    shells: dict[Shell, Array]  # the density of each, both spins
    levels: dict[Shell, float]  # of the up spin
    energy: float
    screening: Array  # (spins, mesh): a start for a similar atom

    @cached_property
    def density(self) -> RadialDensity:
        return RadialDensity(self.r, sum(self.shells.values(), np.full(len(self.r), 1e-300)))

    def orbital(self, number: float, shell: Shell) -> State:
        """The level and r R(r) of any shell, filled or not, with a positive tail.

        For a scalar-relativistic atom of this atomic number, in the potential of its up spin.
        """
        potential, state = self.screening[0] - number / self.r, None
        for _ in range(2):  # the relativistic mass depends on the level
            state = _state(self.r, potential, shell, state, relativistic=True)
        assert state is not None
        u = state[1] * self.r
        return state[0], u * np.sign(u[np.abs(u) > _TAIL * np.abs(u).max()][-1])


def _state(
    r: Array, potential: Array, shell: Shell, last: State | None, relativistic: bool
) -> State:
    """A shell's level and R(r). `last` is the same from the cycle before."""
    (n, l), energy = shell, last[0] if last else 0.0
    equation = RadialEquation(r, potential, l, relativistic_at=energy if relativistic else None)
    return equation.state_near(n - l - 1, last[1]) if last else equation.state(n - l - 1)


def solve_atom(
    number: float,
    configuration: Configuration,
    *,
    xc: str = "pbe",
    polarised: bool = True,
    relativistic: bool = True,
    sphere: tuple[float, float] = (0.0, 1.0),
    step: float = 0.01,
    start: Atom | None = None,
) -> Atom:
    """`sphere` is q and R of an added potential q / max(r, R). A shell fills its up spin first."""
    r = 1e-4 / number * np.exp(step * np.arange(np.log(_OUTERMOST * number / 1e-4) / step))
    mass, energy_density = step * r**3, functional(xc)
    external = -number / r + sphere[0] / np.maximum(r, sphere[1])
    fade = 1 / (1 + (0.01 / (number * r)) ** 2)  # without it relativistic PBE does not converge
    up = {
        s: min(count, 2 * s[1] + 1) if polarised else count / 2
        for s, count in configuration.items()
    }
    fillings = [up, {shell: configuration[shell] - up[shell] for shell in up}]
    closed = fillings[0] == fillings[1]
    # A fit to Thomas and Fermi's screening, which leaves the last electron a charge to see.
    inner = 1 - (1 + 0.6057 * r * number ** (1 / 3)) ** -2
    screening = np.tile(max(sum(configuration.values()) - 1, 0) * inner / r, (2, 1))
    screening = screening if start is None else start.screening
    states: dict[tuple[int, Shell], State] = {}
    mixer = Anderson(0.5, 6)
    for _ in range(_MOST_CYCLES):
        shells = {shell: np.zeros((2, len(r))) for shell in configuration}
        band = 0.0
        for spin, shell in ((spin, s) for spin in (0, 1) for s in shells if fillings[spin][s]):
            key, potential = (spin, shell), external + screening[spin]
            state = states[0, shell] if spin and closed else None
            level, radial = states[key] = state or _state(
                r, potential, shell, states.get(key), relativistic
            )
            shells[shell][spin] = fillings[spin][shell] * radial**2 / (4 * np.pi)
            band += fillings[spin][shell] * level
        spins = sum(shells.values(), np.zeros((2, len(r))))
        hartree = RadialDensity(r, spins.sum(axis=0)).hartree_potential()
        exchange_correlation, returned = xc_terms(energy_density, r, spins, fade)
        returned += hartree
        weights = np.sqrt(mass * spins)
        if np.linalg.norm(weights * (returned - screening)) < _SETTLED:
            rest = exchange_correlation + (spins * (hartree / 2 - screening)).sum(axis=0)
            return Atom(
                r,
                {shell: both.sum(axis=0) for shell, both in shells.items()},
                {shell: states[0, shell][0] for shell in shells},
                band + 4 * np.pi * float(mass @ rest),
                screening,
            )
        screening = mixer.next(screening.ravel(), returned.ravel(), weights.ravel()).reshape(2, -1)
    raise ConvergenceError(
        f"the free atom with Z = {number} and {sum(configuration.values()):g} electrons does not "
        "converge",
        "Check the valences, which may call for an impossible ion; or use plain `hirshfeld`.",
    )
