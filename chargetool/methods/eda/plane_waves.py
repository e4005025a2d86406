"""Energies by atom from a plane-wave run.

Every energy density is a product in real space. Transforming the terms of a sum over G instead,
as Takahashi, Imamura and Nakai's equations 6 to 8 read, would centre it on the cell's origin.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.methods.eda.terms import Decomposition, Request, ion_shares
from chargetool.model.notes import Notes
from chargetool.model.planewave import FourierSeries, PlaneWaveRun
from chargetool.model.run import DENSITY, FOURIER_DENSITY, PLANE_WAVES, WAVES, Run
from chargetool.numerics.grids.fields import gradient_squares, resampled, xc_energy_density
from chargetool.quantities import valence as cores
from chargetool.quantities.plane_waves.atomic_waves import AtomicWaves, inner_products, wave_chunks
from chargetool.quantities.plane_waves.ionic_fields import IonicFields
from chargetool.quantities.plane_waves.projections import MOVED_ON, require_sampled_zone
from chargetool.quantities.plane_waves.wave_projector import plain_norms, require_normalised
from chargetool.quantities.spaces import GridSpace
from chargetool.runtime import tracked

_EXTRA_TERMS = {
    "paw": "the PAW one-centre energy",
    "hubbard": "the Hubbard U energy",
    "dispersion": "the dispersion correction",
    "field": "the energy in an external field",
    "boundary": "the correction for isolated systems",
    "solvent": "the solvation energy",
}
_EMPTY = 1e-12  # occupation


def require_supported(run: Run) -> PlaneWaveRun:
    waves = run.get(PLANE_WAVES)
    kind = "noncollinear (spinor) runs" if waves.noncollinear else waves.unsupported
    if kind:
        raise InputError(
            f"energies by atom are not supported for {kind} in plane waves",
            "Use a collinear run with an LDA or GGA.",
        )
    if waves.moved:
        raise InputError(MOVED_ON, "Run scf at the final geometry.")
    for quantity in (WAVES, FOURIER_DENSITY):
        if not run.has(quantity):
            raise run.missing(quantity)
    require_sampled_zone(waves)
    return waves


def decompose(run: Run, request: Request) -> Decomposition:
    waves, notes = require_supported(run), Notes()
    xc = request.functional(waves.functional, notes)
    if xc.exact_exchange or xc.needs_tau:
        raise InputError(
            "hybrid functionals and meta-GGAs are not supported in plane waves",
            "Use an LDA or GGA.",
        )
    grid, ions = run.get(DENSITY), IonicFields(waves, run.get(FOURIER_DENSITY))
    kinetic, nonlocal_shares = _sum_over_states(waves, run.get(WAVES), ions.shape)
    n, spin = grid.values, grid.spin[0] if grid.spin else None
    fields = [
        kinetic,
        n * ions.local_potential(),
        n * ions.hartree_potential() / 2,
        xc_energy_density(xc, n + ions.core_density(), spin, grid.steps),
    ]
    partitioned = request.partition.share(GridSpace(run, grid), notes, fields)
    shares = partitioned.fields
    terms = {
        "kinetic": shares[0],
        "local": request.local_share(shares[1], ions.core_attraction),
        "nonlocal": nonlocal_shares,
        "hartree": shares[2],
        "xc": shares[3],
        "ion": ion_shares(waves.system),
    }
    if waves.symmetry is not None:
        terms = {name: waves.symmetry.average(values) for name, values in terms.items()}

    system = cores.with_user_values(waves.system, request.valence, request.charge)
    cores.check_charge(system, grid.integral(), 1e-5 * max(waves.electrons, 10), notes)
    found = Decomposition(system, partitioned.components, terms, notes)
    found.cores = [waves.pseudopotentials[kind].fingerprint for kind in waves.species]
    found.bases = [f"cutoffs of {2 * waves.cutoffs[0]:g} and {2 * waves.cutoffs[1]:g} Ry"] * len(
        system
    )
    _compare_with_program(waves, found)
    return found


def _sum_over_states(
    waves: PlaneWaveRun, read: Callable[[int, int], FourierSeries], shape: tuple[int, ...]
) -> tuple[Array, Array]:
    """The kinetic energy density, sum w |grad psi|^2 / 2, and each atom's projector energy."""
    projectors = AtomicWaves.projectors(waves)
    pseudos = waves.pseudopotentials
    strengths = projectors.coupling([pseudo.strengths for pseudo in pseudos])
    augmentation = projectors.coupling([pseudo.augmentation for pseudo in pseudos])
    by_shape: dict[tuple[int, ...], Array] = {}
    energies = np.zeros(len(waves.species))
    pairs = list(np.ndindex(waves.energies.shape[:2]))
    for spin, k in tracked(pairs, "k-points", len(pairs)):
        series = read(spin, k)
        filled = np.abs(waves.occupations[spin, k]) > _EMPTY
        if not filled.any():
            continue
        states = series.coefficients[filled, 0]
        weights = waves.weights[k] * waves.occupations[spin, k, filled]
        q = series.miller @ waves.reciprocal + waves.kpoints[k]
        squares = gradient_squares(series.miller, q, states, weights, series.half)
        by_shape[squares.shape] = by_shape.get(squares.shape, 0) + squares

        overlaps: Array = np.zeros(())
        for part in wave_chunks(series, len(projectors)):
            values = projectors.values(k, series.miller[part])
            overlaps = overlaps + inner_products(values, states[:, part], series, part)
        norms = plain_norms(states, series.half)
        for atom, species in enumerate(waves.species):
            own = overlaps[projectors.atom == atom]
            energies[atom] += (own.conj() * (strengths[species] @ own)).real.sum(axis=0) @ weights
            norms += (own.conj() * (augmentation[species] @ own)).real.sum(axis=0)
        require_normalised(norms, k)
    parts = [resampled(part, shape) for part in by_shape.values()]
    return np.sum(parts, axis=0) / (2 * waves.volume), energies


def _compare_with_program(waves: PlaneWaveRun, found: Decomposition) -> None:
    own, notes = waves.own_energy, found.notes
    if not own:
        notes.warnings.append(
            "The run wrote no total energy (calculation='nscf'), so the terms are unchecked."
        )
        return
    found.summary["program_energy"] = own["total"] + own.get("smearing", 0.0)
    if "smearing" in own:
        found.summary["smearing"] = own["smearing"]
        notes.remarks.append("The smearing term -TS is in the program's energy, but on no atom.")
    total = sum(float(values.sum()) for values in found.terms.values())
    tolerance = 1e-4 + 2e-6 * waves.electrons
    advice = "Check --xc, and that the run converged tightly and its files belong together."
    if waves.approximations:
        advice = f"The run used {' and '.join(waves.approximations)}, which the terms here lack."
    left = [name for name in waves.extra_terms if name in _EXTRA_TERMS]
    if waves.extra_terms:  # the Makov-Payne correction is not in the total, and leaves nothing
        found.summary |= {"remainder": own["total"] - total, "remainder_of": left}
    if not left:
        notes.check("total energy", total, own["total"], tolerance, advice, "hartree")
        return
    names = " and ".join(_EXTRA_TERMS[name] for name in left)
    notes.warnings.append(
        f"A remainder of {own['total'] - total:.6f} hartree, {names}, belongs to no atom: the "
        "atomic totals leave it out."
    )
    for name in ("xc",) if "boundary" in waves.extra_terms else ("hartree", "xc", "ion"):
        notes.check(
            f"{name} energy", found.terms[name].sum(), own[name], tolerance, advice, "hartree"
        )
