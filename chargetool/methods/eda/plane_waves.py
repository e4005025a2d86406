"""Energies by atom from a plane-wave run.

Every energy density is a product in real space. Transforming the terms of a sum over G instead,
as Takahashi, Imamura and Nakai's equations 6 to 8 read, would centre it on the cell's origin.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.methods.eda.atomic_terms import atomic_terms
from chargetool.methods.eda.exact_exchange import exchange_density
from chargetool.methods.eda.terms import Decomposition, Request, ion_shares
from chargetool.model.notes import Notes
from chargetool.model.planewave import FourierSeries, PlaneWaveRun
from chargetool.model.run import DENSITY, FOURIER_DENSITY, PLANE_WAVES, WAVES, Run
from chargetool.numerics.atoms.functionals import Functional, functional, pbe_exchange
from chargetool.numerics.grids.fields import gradient_squares, xc_energy_density
from chargetool.numerics.grids.resampling import fourier_resampled
from chargetool.quantities import valence as cores
from chargetool.quantities.densities.prepared import GridSpace
from chargetool.quantities.plane_waves.atomic_waves import AtomicWaves, inner_products, wave_chunks
from chargetool.quantities.plane_waves.ionic_fields import IonicFields
from chargetool.quantities.plane_waves.projections import MOVED_ON, require_sampled_zone
from chargetool.quantities.plane_waves.wave_projector import plain_norms, require_normalised
from chargetool.runtime import tracked

_EMPTY = 1e-12  # occupation


def require_supported(run: Run) -> PlaneWaveRun:
    waves = run.get(PLANE_WAVES)
    kind = "noncollinear (spinor) runs" if waves.noncollinear else waves.unsupported
    if waves.exact_exchange and not kind:
        if len(waves.kpoints) > 1 or np.abs(waves.kpoints).max() > 1e-10:
            kind = "hybrid functionals with k-points"
        elif any(pseudo.paw or pseudo.augmentation.any() for pseudo in waves.pseudopotentials):
            kind = "hybrid functionals with ultrasoft or PAW potentials"
    if kind:
        raise InputError(
            f"energies by atom are not supported for {kind} in plane waves",
            "Use a collinear run with an LDA or GGA; or PBE0 or HSE at the Gamma point, with "
            "norm-conserving pseudopotentials.",
        )
    if waves.moved:
        raise InputError(MOVED_ON, "Run scf at the final geometry.")
    for quantity in (WAVES, FOURIER_DENSITY):
        if not run.has(quantity):
            raise run.missing(quantity)
    require_sampled_zone(waves)
    return waves


def _semilocal(waves: PlaneWaveRun, request: Request, notes: Notes) -> Functional:
    """The run's functional, or the one that its hybrid is built on."""
    if hybrid := waves.exact_exchange:
        if (request.xc or hybrid.name).strip().lower() != hybrid.name:
            raise OptionError(f"this run is the hybrid {hybrid.name}", "Drop --xc.")
        notes.settings |= {"xc": hybrid.name, "exact_exchange": [hybrid.share, hybrid.screening]}
        notes.treatment.append(f"functional {hybrid.name}")
        return functional("pbe")
    xc = request.functional(waves.functional, notes)
    if xc.exact_exchange or xc.needs_tau:
        raise InputError(
            f"{xc.name} is a hybrid or a meta-GGA, and this run is neither", "Check --xc."
        )
    return xc


def decompose(run: Run, request: Request) -> Decomposition:
    waves, notes = require_supported(run), Notes()
    xc = _semilocal(waves, request, notes)
    grid, ions = run.get(DENSITY), IonicFields(waves, run.get(FOURIER_DENSITY))
    kinetic, nonlocal_shares = _sum_over_states(waves, run.get(WAVES), ions.shape)
    n, spin = grid.values, grid.spin[0] if grid.spin else None
    fields = [
        kinetic,
        n * ions.local_potential(),
        n * ions.hartree_potential() / 2,
        xc_energy_density(xc, n + ions.core_density(), spin, grid.steps),
    ]
    if hybrid := waves.exact_exchange:
        replaced = pbe_exchange(hybrid.screening)
        fields[3] += hybrid.share * (
            exchange_density(waves, run.get(WAVES), ions.shape)
            - xc_energy_density(replaced, n + ions.core_density(), spin, grid.steps)
        )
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

    atomic, left = atomic_terms(run, xc)
    terms |= atomic

    system = cores.with_user_values(waves.system, request.valence, request.charge)
    cores.check_charge(system, grid.integral(), 1e-5 * max(waves.electrons, 10), notes)
    found = Decomposition(system, partitioned.components, terms, notes)
    found.cores = [waves.pseudopotentials[kind].fingerprint for kind in waves.species]
    found.bases = [f"cutoffs of {2 * waves.cutoffs[0]:g} and {2 * waves.cutoffs[1]:g} Ry"] * len(
        system
    )
    _compare_with_program(waves, found, left)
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
    parts = [fourier_resampled(part, shape) for part in by_shape.values()]
    return np.sum(parts, axis=0) / (2 * waves.volume), energies


def _compare_with_program(waves: PlaneWaveRun, found: Decomposition, left: dict[str, str]) -> None:
    own, notes, names = waves.own_energy, found.notes, " and ".join(left.values())
    if not own:
        notes.warnings.append(
            "The run wrote no total energy (calculation='nscf'), so the terms are unchecked."
        )
        if left:
            found.summary["remainder_of"] = list(left)
            notes.warnings.append(f"The atomic totals leave out a remainder, {names}.")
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
    if waves.extra_terms:
        found.summary |= {"remainder": own["total"] - total, "remainder_of": list(left)}
    if not left:
        notes.check("total energy", total, own["total"], tolerance, advice, "hartree")
        return
    notes.warnings.append(
        f"A remainder of {own['total'] - total:.6f} hartree, {names}, belongs to no atom: the "
        "atomic totals leave it out."
    )
    comparable = [] if "boundary" in left else ["hartree", "ion"]
    for name in sorted(
        comparable + ["xc"] * (not waves.exact_exchange), key=list(found.terms).index
    ):
        notes.check(
            f"{name} energy", found.terms[name].sum(), own[name], tolerance, advice, "hartree"
        )
