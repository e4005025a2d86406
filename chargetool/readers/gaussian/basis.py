"""What the Gaussian formats share: orders of functions, shells, and the spins of orbitals."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.orbitals import (
    SHELL_LETTERS,
    Channel,
    OrbitalList,
    density_components,
)
from chargetool.numerics.atoms.harmonics import harmonic_name, m_values, monomials
from chargetool.numerics.gaussians.shells import Component, Shell

_MOLDEN_CARTESIAN = {
    2: "xx yy zz xy xz yz",
    3: "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz",
    4: "xxxx yyyy zzzz xxxy xxxz xyyy yyyz xzzz yzzz xxyy xxzz yyzz xxyz xyyz xyzz",
}


def molden_order(l: int, pure: bool) -> tuple[Component, ...]:
    """Molden's order. It ends at Cartesian g; beyond that this is Gaussian's."""
    if l < 2:
        return monomials(l)
    if pure:
        return tuple(m_values(l))
    if l not in _MOLDEN_CARTESIAN:
        return monomials(l)[::-1]
    names = _MOLDEN_CARTESIAN[l].split()
    return tuple((name.count("x"), name.count("y"), name.count("z")) for name in names)


def make_shell(
    atom: int, l: int, components: tuple[Component, ...], exponents: Array, coefficients: Array
) -> Shell:
    used = coefficients != 0
    if not used.any() or not ((exponents[used] > 1e-9) & (exponents[used] < 1e13)).all():
        raise InputError(
            f"a shell of atom {atom + 1} is empty or has an impossible exponent",
            "Check the basis set in the file.",
        )
    coefficients = coefficients[used] / np.abs(coefficients).max()
    return Shell(atom, l, components, exponents[used], coefficients)


def gaussian_order(kind: int) -> tuple[Component, ...]:
    """Of a shell type in Gaussian's numbering: l, or -l for pure functions."""
    l = require_angular_momentum(abs(kind))
    return monomials(l)[::-1] if kind > 3 else molden_order(l, pure=kind < 0)


def require_angular_momentum(l: int) -> int:
    if not 0 <= l < len(SHELL_LETTERS):
        raise InputError(f"shells of angular momentum {l} are not supported", "They end at i.")
    return l


def orbital_list(shells: Sequence[Shell]) -> OrbitalList:
    """Labels count an atom's shells of each l from l + 1, as PySCF does without an ECP."""
    seen: Counter[tuple[int, int]] = Counter()
    rows = []
    for shell in shells:
        seen[shell.atom, shell.l] += 1
        stem = f"{shell.l + seen[shell.atom, shell.l]}{SHELL_LETTERS[shell.l]}"
        for part in shell.components:
            if isinstance(part, int):
                name = harmonic_name(shell.l, part)
            else:
                name = "".join(axis * power for axis, power in zip("xyz", part))
            rows.append((shell.atom, shell.l, stem + name))
    atom, l, labels = zip(*rows)
    return OrbitalList(np.array(atom), np.array(l), labels)


def look_like_occupations(energies: Array | None, electrons: float, capacity: float) -> bool:
    """Writers of natural orbitals put the occupations, in falling order, where energies belong."""
    return bool(
        energies is not None
        and -0.01 < energies.min() <= energies.max() < capacity + 0.01
        and (np.diff(energies) < 1e-4).all()
        and abs(energies.sum() - electrons) < min(0.5, 0.1 * electrons)
    )


def spin_densities(channels: Sequence[Channel]) -> list[Array]:
    """Pauli components. One set of orbitals with occupations 2 and 1 is ROHF: the odd are up."""
    (first, *others), density = channels, density_components(channels)
    occupations = first.occupations
    single = np.abs(occupations - 1) < 1e-6
    whole = np.abs(occupations - np.rint(occupations)).max(initial=0) < 1e-6
    if not others and first.name == "both" and whole and single.any():
        density += density_components([Channel("up", first.coefficients, 1.0 * single, None)])
    return density


def by_spin(
    vectors: Array, occupations: Array, energies: Array | None, spins: Array
) -> list[Channel]:
    """From one list of orbitals, whose `spins` are 0 for both, 1 for up and 2 for down."""
    if not (spins == 2).any():
        return [Channel("both", vectors, occupations, energies)]
    shared = occupations / (1 + (spins == 0))
    return [
        Channel(name, vectors[:, own], shared[own], None if energies is None else energies[own])
        for name, own in (("up", spins != 2), ("down", spins != 1))
    ]
