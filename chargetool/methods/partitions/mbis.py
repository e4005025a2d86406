"""The minimal basis iterative stockholder (Verstraelen et al., J. Chem. Theory Comput. 12, 3894).

A pro-atom is the sum of N_k exp(-r / s_k) / (8 pi s_k^3), with a shell k for each row of the
periodic table up to the atom's. The shells are fitted to the atom that they themselves cut out.
"""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.methods.partitions.interface import Partition
from chargetool.methods.partitions.iteration import converge
from chargetool.methods.partitions.results import partition_result
from chargetool.methods.partitions.stockholder import Divider, Division, ProAtomSolution
from chargetool.methods.results import Fragments
from chargetool.model.notes import Notes
from chargetool.model.result import Result, Table
from chargetool.model.run import Run
from chargetool.model.system import ByAtom, System
from chargetool.numerics.atoms.configurations import NOBLE_GASES
from chargetool.numerics.atoms.slater_shells import (
    EMPTY,
    NODES,
    fit_quality,
    fitted_shells,
    onto_nodes,
    shell_densities,
)
from chargetool.quantities.densities.interface import Density, Resolution
from chargetool.quantities.densities.options import DensityOptions

_OUTERMOST_WIDTH = 0.5  # bohr, at the start; the innermost shell has that over Z
_OCCUPIED, _WORTH_A_WARNING = 1e-3, 0.05  # electrons in a shell
_SAME_WIDTH = 1.01  # as a ratio
_BETTER_FIT = 1e-5  # electrons
_WIDEST_IN_A_CELL = 0.8  # bohr


def mbis(
    run: Run,
    *,
    periodic: bool | None = None,
    spin_density: Run | None = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
) -> Result:
    """MBIS charges, dipoles and valence shells, with the options of `chargetool mbis`."""
    options = DensityOptions(
        periodic=periodic, spin_density=spin_density, valence=valence, charge=charge
    )
    return partition_result("mbis", Mbis(), run, options, fragments)


class Mbis(Partition):
    """The stockholder scheme of fitted exponential shells."""

    def solve(self, density: Density, notes: Notes) -> ProAtomSolution:
        system, divider = density.system, Divider(density.paired(Resolution.COARSE, notes))
        model = _SlaterShells(divider)
        parameters, division = converge(divider, model, notes)
        shells = model.by_atom(parameters)
        _warn_of_false_mergers(system, shells, model.electrons(division), notes)
        _warn_of_diffuse_shells(system, shells, notes)
        return ProAtomSolution(density, divider, division, notes, _valence_columns(system, shells))


class _SlaterShells:
    """The pro-atoms. Their parameters are sqrt(N), which is smooth as a shell empties, and ln s."""

    plain_steps, largest_leap = 3, 0.2  # without that bound the shells of rock salt diverge

    def __init__(self, divider: Divider) -> None:
        self._paired, system = divider.paired, divider.system
        rows = np.searchsorted(NOBLE_GASES, system.numbers).clip(1)
        self._shell_counts = np.where(system.ghosts, 0, rows)  # (atoms,)
        self._first_shells = np.cumsum(self._shell_counts) - self._shell_counts
        # Atoms with as many shells are treated together: their indices, and their shells' places.
        self._kinds = []
        for count in set(self._shell_counts.tolist()) - {0}:
            atoms = np.flatnonzero(self._shell_counts == count)
            self._kinds.append((atoms, self._first_shells[atoms, None] + np.arange(count)))
        self._bins_onto_nodes = onto_nodes(divider.pairs.radii)
        on_nodes = {
            core: onto_nodes(core.r) @ (core.values * core.volumes) if core else 0 * NODES
            for core in set(self._paired.cores)
        }
        self._cores = np.array([on_nodes[core] for core in self._paired.cores])

    def start(self) -> Array:
        atoms = zip(self._paired.system.numbers, self._shell_counts)
        return _packed(*np.hstack([_first_guess(z, count) for z, count in atoms if count]))

    def tables(self, parameters: Array) -> Array:
        counts, widths = _unpacked(parameters).astype(np.float32)
        radii, inside = self._paired.radii.astype(np.float32), self._paired.inside
        tables = np.zeros(inside.shape, np.float32)
        for atoms, shells in self._kinds:
            tables[atoms] = shell_densities(counts[shells], widths[shells], radii).sum(axis=1)
        return tables * inside

    def refit(self, parameters: Array, division: Division) -> tuple[Array, Array]:
        (counts, widths), electrons = _unpacked(parameters), self.electrons(division)
        for atoms, shells in self._kinds:
            fitted = fitted_shells(counts[shells], widths[shells], electrons[atoms])
            counts[shells], widths[shells] = fitted
        # The weights make both a relative change of the shell, times sqrt(N): 2 d sqrt(N) is
        # sqrt(N) d ln N. The width of an empty shell never settles, and so does not count.
        return _packed(counts, widths), np.append(np.full(len(counts), 2), np.sqrt(counts))

    def electrons(self, division: Division) -> Array:
        """(atoms, nodes): each atom's, with its core."""
        return (self._bins_onto_nodes @ division.radial.T).T + self._cores

    def by_atom(self, parameters: Array) -> list[Array]:
        """(2, shells) for each: N and s."""
        return np.split(_unpacked(parameters), self._first_shells[1:], axis=1)


def _packed(counts: Array, widths: Array) -> Array:
    return np.append(np.sqrt(counts), np.log(widths))


def _unpacked(parameters: Array) -> Array:
    """(2, shells): N and s."""
    roots, logarithms = parameters.reshape(2, -1)
    return np.array([roots**2 + EMPTY, np.exp(logarithms)])


def _first_guess(number: int, shells: int) -> Array:
    """(2, shells): the rows of the periodic table filled in turn, at widths in geometric steps."""
    counts = np.diff([*NOBLE_GASES[:shells], number])
    return np.array([counts, np.geomspace(_OUTERMOST_WIDTH / number, _OUTERMOST_WIDTH, shells)])


def _warn_of_false_mergers(
    system: System, shells: list[Array], electrons: Array, notes: Notes
) -> None:
    """Warn where two shells have merged, although a fresh start fits the atom better.

    Shells of one width cannot part again. That is the true solution only for an ion such as K+,
    which has no electrons for its last shell.
    """
    doubtful = []
    for atom, (counts, widths) in enumerate(shells):
        filled = np.sort(widths[counts > _WORTH_A_WARNING])
        if (filled[1:] < _SAME_WIDTH * filled[:-1]).any():
            start, own = _first_guess(system.numbers[atom], len(counts)), electrons[atom]
            (fresh_counts,), (fresh_widths,) = fitted_shells(start[:1], start[1:], own[None])
            gain = fit_quality(fresh_counts, fresh_widths, own) - fit_quality(counts, widths, own)
            if gain > _BETTER_FIT:
                doubtful.append(atom)
    if doubtful:
        notes.warnings.append(
            f"Two MBIS shells have merged on {system.names(doubtful)}. That is a false solution, "
            "up to 0.1 e from the true one; use `ddec6` or `hirshfeld --iterative`."
        )


def _warn_of_diffuse_shells(system: System, shells: list[Array], notes: Notes) -> None:
    """In an ionic crystal a cation's outer shell can spread without end."""
    diffuse = [
        atom
        for atom, (counts, widths) in enumerate(shells)
        if (widths[counts > _WORTH_A_WARNING] > _WIDEST_IN_A_CELL).any()
    ]
    if diffuse and system.cell is not None:
        notes.warnings.append(
            f"The outer MBIS shell of {system.names(diffuse)} is diffuse and spreads over the "
            "crystal, so the charges are not well defined (0.3 e in MgO). Use `ddec6` or `bader`."
        )


def _valence_columns(system: System, shells: list[Array]) -> Table:
    """The width of the outermost occupied shell, and Z less the shells inside it."""
    width, core_charge = np.full((2, len(system)), np.nan)
    for atom in np.flatnonzero(~system.ghosts).tolist():
        counts, widths = shells[atom][:, np.argsort(shells[atom][1])]
        outer = np.flatnonzero(counts >= min(_OCCUPIED, counts.max()))[-1]
        width[atom] = widths[outer]
        core_charge[atom] = system.nuclear_charges[atom] - counts[:outer].sum()
    return {"valence_width": width, "core_charge": core_charge}
