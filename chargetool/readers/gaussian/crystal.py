"""What the periodic Gaussian formats share: overlaps with images, and the offers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.limits import require_count, require_memory
from chargetool.model import orbitals as local
from chargetool.model.gaussian import CrystalDensity, GaussianWavefunction
from chargetool.model.grid import Grid
from chargetool.model.run import DENSITY, ORBITALS, POINT_IONS, STRUCTURE, Run
from chargetool.model.system import System
from chargetool.numerics.gaussians.shells import OverlapBuilder, Shell
from chargetool.numerics.lattices.images import distances, integer_box, plane_densities
from chargetool.readers.gaussian import basis, checks, offers
from chargetool.units import BOHR

Axes = tuple[bool, ...]  # along which of the three the run sums images

ISOLATED: Axes = (False, False, False)

_VACUUM = 15.0  # angstrom


def with_vectors(system: System, vectors: Array | None) -> System:
    """In the cell of these lattice vectors. A slab or a wire gets the others at right angles."""
    if vectors is None or len(vectors) == 3:
        return replace(system, cell=vectors)
    across = np.linalg.svd(vectors)[2][len(vectors) :]
    lengths = np.ptp(system.positions @ across.T, axis=0) + _VACUUM / BOHR
    cell = np.vstack([vectors, across * lengths[:, None]])
    cell[2] *= np.sign(np.linalg.det(cell))
    assumed = (
        f"The file gives {len(vectors)} of three lattice vectors. The cell was completed at right "
        f"angles, with {_VACUUM:g} angstrom of vacuum; --structure gives another."
    )
    return replace(system, cell=cell, warnings=(*system.warnings, assumed))


def _translations(shells: Sequence[Shell], system: System) -> Array:
    """One of each pair n and -n of the cells whose functions overlap the home cell's; 0 first."""
    assert system.cell is not None
    reach = (2 * 26 / min(shell.exponents.min() for shell in shells)) ** 0.5  # exp(-a R^2 / 2)
    positions = system.positions
    widths = (reach + distances(positions, positions).max()) * plane_densities(system.cell)
    require_count("periodic images", np.prod(2 * widths + 1))
    cells = integer_box(widths)
    cells = cells[len(cells) // 2 :]
    return cells[[distances(positions, positions + t).min() < reach for t in cells @ system.cell]]


def gamma_overlaps(shells: Sequence[Shell], system: System) -> Iterator[tuple[Axes, Array]]:
    """S at Gamma for each choice of periodic axes: none, all, then the others."""
    builder = OverlapBuilder(shells, system.positions)
    by_axes = {ISOLATED: builder.overlap()}
    yield ISOLATED, by_axes[ISOLATED]
    if system.cell is None:
        return
    require_memory(100 * builder.size**2, "the overlaps with periodic images")
    for cell in _translations(shells, system)[1:]:
        half, used = builder.overlap(cell @ system.cell), tuple((cell != 0).tolist())
        by_axes[used] = by_axes.get(used, 0) + half + half.T
    for axes in list(product((True, False), repeat=3))[:-1]:
        parts = [part for used, part in by_axes.items() if np.less_equal(used, axes).all()]
        yield axes, sum(parts[1:], parts[0])


def with_kpoints(
    system: System,
    shells: Sequence[Shell],
    kpoints: Array,
    weights: Array,
    channels: Sequence[Sequence[local.Channel]],
    density: Callable[[Sequence[local.Channel]], list[Array]] = local.density_components,
) -> tuple[local.LocalOrbitals, CrystalDensity]:
    """`kpoints` are Cartesian, and `channels` are by k-point."""
    assert system.cell is not None
    cell = system.cell
    fractional = kpoints @ cell.T / (2 * np.pi)
    # On a whole mesh, or its half, each lattice vector's phases add up to none or to all.
    phases = weights @ np.exp(2j * np.pi * fractional @ integer_box(np.full(3, 2)).T)
    if all(np.minimum(x, 1 - x).max() > 1e-6 for x in (np.abs(phases), np.abs(phases.real))):
        raise InputError(
            "the k-points are no whole mesh, and the file lacks their weights or their symmetry",
            "Run without symmetry; in PySCF, convert the run with mf.to_khf() and save that.",
        )
    if len(channels) != len(kpoints):
        raise InputError("the orbitals and the k-points differ in number", "Write the file again.")

    @cache
    def lattice_sums() -> tuple[Array, Array]:
        shifts, builder = (
            _translations(shells, system) @ cell,
            OverlapBuilder(shells, system.positions),
        )
        require_memory(32 * len(shifts) * builder.size**2, "the overlaps with all periodic images")
        overlaps = np.array([builder.overlap(shift) for shift in shifts])
        overlaps[0] /= 2
        return shifts, overlaps

    def states(index: int) -> local.States:
        shifts, overlaps = lattice_sums()
        half = np.tensordot(np.exp(1j * shifts @ kpoints[index]), overlaps, axes=1)
        overlap = half + half.conj().T
        checks.require_orthonormal(checks.orthonormality_error(overlap, channels[index]))
        return local.States(overlap, channels[index], fractional[index])

    mesh = local.StatesOnMesh(fractional, weights, states, levels=lambda k: channels[k])

    def blocks() -> Iterator[local.KBlock]:
        for weight, found in mesh:
            yield local.KBlock(weight, found.overlap, density(found.channels))

    orbitals = local.LocalOrbitals(
        system,
        basis.orbital_list(shells),
        blocks,
        float(weights @ [sum(c.occupations.sum() for c in at_k) for at_k in channels]),
        states=mesh,
    )
    return orbitals, CrystalDensity(
        system, shells, kpoints, weights, lambda k: density(states(k).channels)
    )


def offer_crystal(run: Run, load: Callable[[], tuple[local.LocalOrbitals, CrystalDensity]]) -> None:
    both = cache(load)
    run.offer(ORBITALS, lambda: both()[0])
    _offer_density(run, lambda: both()[1])


def offer_at_gamma(run: Run, found: GaussianWavefunction, axes: Axes) -> None:
    """`found` has a cell and the periodic overlap, unless `axes` are ISOLATED."""
    if axes == ISOLATED:
        return offers.offer_wavefunction(run, lambda: found, found.primitive)
    found.notes.settings["periodic_axes"] = list(axes)
    run.offer(STRUCTURE, lambda: found.system)
    offers.offer_orbitals(run, lambda: found, found.primitive)
    crystal = CrystalDensity(
        found.system,
        found.shells,
        np.zeros((1, 3)),
        np.ones(1),
        lambda _: found.density,
        axes,
        found.notes,
    )
    _offer_density(run, lambda: crystal)


def _offer_density(run: Run, load: Callable[[], CrystalDensity]) -> None:
    run.offer(DENSITY, lambda: _on_grid(load()))
    run.offer(POINT_IONS, lambda: run.get(DENSITY))


def _on_grid(crystal: CrystalDensity) -> Grid:
    from chargetool.numerics.gaussians.periodic_density import BlochSums

    system, cell = crystal.system, crystal.system.cell
    assert cell is not None
    functions = BlochSums(crystal.shells, system.positions, cell, crystal.repeats)
    matrices = map(crystal.matrices, range(len(crystal.weights)))
    total, *spin = functions.density_grid(crystal.kpoints, crystal.weights, matrices)
    notes = crystal.notes.copy()
    notes.settings["density_grid"] = list(total.shape)
    steps = cell / np.array(total.shape)[:, None]
    return Grid(system, np.zeros(3), steps, total, tuple(spin), periodic=True, notes=notes)
