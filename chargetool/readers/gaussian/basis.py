"""What the Gaussian formats share: orders of functions, the orthonormality test, and the offers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.notes import Notes
from chargetool.model.orbitals import (
    SHELL_LETTERS,
    Channel,
    KBlock,
    KPointChoice,
    LocalOrbitals,
    OrbitalList,
    States,
    density_components,
    kpoint_index,
)
from chargetool.model.run import ORBITALS, STRUCTURE, WAVEFUNCTION, Run
from chargetool.model.system import System
from chargetool.numerics.atoms.harmonics import harmonic_name, m_values, monomials
from chargetool.numerics.gaussians.shells import Component, OverlapBuilder, Shell
from chargetool.readers.gaussian.hidden_cores import lacks_core, with_unknown_cores

ORTHONORMAL = 5e-3  # four printed digits leave 4e-4; a wrong reading gives 0.05 or more

_SKEWED = 2e-4  # programs' own conversion factors and thresholds leave less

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


def orthonormality_error(overlap: Array, channels: Sequence[Channel]) -> float:
    """The largest element of C^H S C - 1, with allowance for rounding in huge coefficients."""
    worst = 0.0
    for channel in channels:
        parts = channel.coefficients.reshape(-1, *channel.coefficients.shape[-2:])
        finite = np.isfinite(overlap).all() and np.isfinite(channel.occupations).all()
        if not (finite and np.abs(parts).max(initial=0) < 1e8):
            return np.inf
        product = sum(part.conj().T @ (overlap @ part) for part in parts)
        size = np.maximum(1, np.sqrt((np.abs(parts) ** 2).sum(axis=(0, 1)) / 10))
        deviation = np.abs(product - np.eye(len(size))) / size / size[:, None]
        worst = max(worst, float(deviation.max(initial=0)))
    return worst


def require_orthonormal(error: float) -> None:
    if not error < ORTHONORMAL:
        raise InputError(
            f"the orbitals are not orthonormal in the file's basis (off by {error:.2g}) under any "
            "known convention",
            "The file may be cut short or damaged, or come from a periodic run whose images "
            "overlap.",
        )


def require_stored_charges(found: GaussianWavefunction, stored: Array, remedy: str) -> None:
    """Check a reading against the Mulliken charges that the program put in the file."""
    gross = np.einsum("mn,nm->m", found.density[0], found.overlap).real
    populations = np.bincount(orbital_list(found.shells).atom, gross, len(found.system))
    error = np.abs(found.system.valence - populations - stored).max()
    if not error < 0.01:
        raise InputError(f"the orbitals miss the stored Mulliken charges by {error:.2g} e", remedy)
    found.notes.limit("stored charges", error, 2e-4, remedy, "e")


def warn_if_skewed(error: float, rounding: float, notes: Notes) -> None:
    """`rounding` is the last digit of the file's numbers; it does not depend on the error."""
    if error > max(_SKEWED, 30 * rounding):
        notes.warnings.append(
            f"The orbitals are orthonormal only to {error:.1g}, which the file's digits do not "
            "explain. They may belong to another geometry, as after an unfinished optimisation: "
            "write the file from a single-point run."
        )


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


def checked_wavefunction(
    system: System,
    shells: Sequence[Shell],
    channels: Sequence[Channel],
    overlap: Array | None = None,
) -> GaussianWavefunction:
    """For a format with one convention. Valences that hide a core become unknown."""
    overlap = OverlapBuilder(shells, system.positions).overlap() if overlap is None else overlap
    if len(channels[0].coefficients) != len(overlap):
        cause = f"the orbitals are not over the {len(overlap)} functions of the basis"
        raise InputError(cause, "Check the file for damage.")
    error, notes = orthonormality_error(overlap, channels), Notes()
    require_orthonormal(error)
    warn_if_skewed(error, 0.0, notes)
    density = spin_densities(channels)
    coreless = lacks_core(system, shells, density[0])
    return GaussianWavefunction(
        with_unknown_cores(system, coreless, notes),
        shells,
        overlap,
        channels,
        density,
        sum(float(channel.occupations.sum()) for channel in channels),
        coreless,
        precision=max(1e-5, 3 * min(error, _SKEWED)),
        notes=notes,
    )


def _as_orbitals(found: GaussianWavefunction) -> LocalOrbitals:
    def states(choice: KPointChoice) -> States:
        kpoint_index(choice, np.zeros((1, 3)))
        return States(found.overlap, found.channels)

    return LocalOrbitals(
        found.system,
        orbital_list(found.shells),
        lambda: [KBlock(1.0, found.overlap, found.density)],
        found.electrons,
        found.precision,
        states,
        found.open_ended,
        notes=found.notes,
        alternative=_as_orbitals(found.alternative) if found.alternative else None,
    )


def offer_orbitals(run: Run, load: Callable[[], GaussianWavefunction], primitive: bool) -> None:
    if primitive:
        cause = "it holds bare primitives: the contracted basis that populations refer to is gone"
        run.lack(ORBITALS, cause, "Write a Molden or fchk file, or use `hirshfeld`.")
    else:
        run.offer(ORBITALS, lambda: _as_orbitals(load()))


def offer_wavefunction(
    run: Run, load: Callable[[], GaussianWavefunction], primitive: bool = False
) -> None:
    run.offer(WAVEFUNCTION, load)
    offer_orbitals(run, lambda: run.get(WAVEFUNCTION), primitive)
    run.offer(STRUCTURE, lambda: run.get(WAVEFUNCTION).system)
