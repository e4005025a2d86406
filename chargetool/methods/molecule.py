"""A Gaussian wavefunction in real space: integrals over each atom's cell on atom-centred grids."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import OptionError
from chargetool.methods import valence as cores
from chargetool.methods.partition import Partition
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.run import WAVEFUNCTION, Run
from chargetool.numerics.cells import molecular_weights
from chargetool.numerics.integrals import CartesianBasis, molecular_quadrature
from chargetool.runtime import tracked

_RADIAL, _ANGULAR = 99, 590
_SHARP_RADIAL, _SHARP_ANGULAR = 200, 1454
_RESOLVED_ORDER = 4
_BLOCK = 4096  # points


def require_no_grid_options(periodic: bool | None, spin_density: Run | None = None) -> None:
    if periodic or spin_density is not None:
        option = "--periodic" if periodic else "--spin-density"
        raise OptionError(f"{option} does not apply to a molecular wavefunction", "Drop it.")


def settled(run: Run, valence: cores.ByAtom | None, charge: float | None) -> GaussianWavefunction:
    """The run's wavefunction with its valences settled, and notes of its own."""
    found = cores.matching_charge(run.get(WAVEFUNCTION), valence, charge)
    notes, system = found.notes.copy(), cores.with_user_values(found.system, valence, charge)
    system.require_apart()
    system = cores.settle_count(system, found.electrons, found.precision, notes, found.open_ended)
    return replace(found, system=system, notes=notes)


def integrate(
    wavefunction: GaussianWavefunction,
    partition: Partition,
    fields: Callable[[Array], Array],
    block: int = _BLOCK,
) -> Array:
    """(fields, atoms), where `fields(points)` is (fields, points) and starts with the density.

    The quadrature has a smooth partition of its own, so totals do not depend on the user's.
    """
    system, notes = wavefunction.system, wavefunction.notes
    cells = partition.cells(system)
    sizes = (_RADIAL, _ANGULAR)
    if cells.order is None or cells.order > _RESOLVED_ORDER:
        sizes = (_SHARP_RADIAL, _SHARP_ANGULAR)
        notes.remarks.append("Atom-centred grids resolve such sharp cells only to about 0.002 e.")
    notes.settings["atomic_grid"] = list(sizes)
    points, weights = molecular_quadrature(system.numbers, system.positions, *sizes)
    starts = range(0, len(points), block)
    parts = (slice(start, start + block) for start in tracked(starts, "integrating", len(starts)))
    sums = sum(
        (fields(points[p]) * weights[p]) @ molecular_weights(cells, points[p]).T for p in parts
    )
    assert isinstance(sums, np.ndarray)
    electrons = wavefunction.electrons
    notes.check(
        "quadrature",
        sums[0].sum(),
        electrons,
        max(wavefunction.precision, 2e-5) * max(electrons, 10),
    )
    return sums


def populations(wavefunction: GaussianWavefunction, partition: Partition) -> Array:
    """Pauli components by atom."""
    basis = CartesianBasis(wavefunction.shells, wavefunction.system.positions)
    matrices = [basis.density_matrix(part) for part in wavefunction.density]

    def densities(points: Array) -> Array:
        (values,) = basis.values(points)
        return np.array([np.einsum("pm,pm->p", values @ matrix, values) for matrix in matrices])

    return integrate(wavefunction, partition, densities)
