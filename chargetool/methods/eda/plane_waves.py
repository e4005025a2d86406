"""Energies by atom from a plane-wave run.

Every energy density is a product in real space. Transforming the terms of a sum over G instead,
as Takahashi, Imamura and Nakai's equations 6 to 8 read, would centre it on the cell's origin.
"""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.methods.eda.atomic_terms import atomic_terms
from chargetool.methods.eda.exact_exchange import exchange_density
from chargetool.methods.eda.state_sums import kinetic_and_nonlocal
from chargetool.methods.eda.terms import Decomposition, Request, ion_shares
from chargetool.model import run as holds
from chargetool.model.energy import PlaneWaveEnergy
from chargetool.model.notes import Notes
from chargetool.model.pseudopotential import AtomicFunctions, IonPotential
from chargetool.model.run import Run
from chargetool.numerics.atoms.functionals import Functional, functional, pbe_exchange
from chargetool.numerics.grids.fields import xc_energy_density
from chargetool.quantities.densities.on_grid import GridDensity
from chargetool.quantities.plane_waves.ionic_fields import IonicFields
from chargetool.quantities.plane_waves.projections import MOVED_ON, require_sampled_zone
from chargetool.quantities.user_values import with_user_values
from chargetool.quantities.valence import check_charge, count_tolerance

_COUNT_PRECISION = 1e-5  # relative, of the density's electrons
_ENERGY_ERROR, _ENERGY_ERROR_PER_ELECTRON = 1e-4, 2e-6  # hartree, against the program's
_FINGERPRINT_WITHIN = 3.0  # bohr


def require_supported(run: Run) -> None:
    """Refuse a kind of run, or a folder, whose energy cannot be rebuilt."""
    if kind := _unsupported_kind(run):
        raise InputError(
            f"energies by atom are not supported for {kind} in plane waves",
            "Use a collinear run with an LDA or GGA; or PBE0 or HSE at the Gamma point, with "
            "norm-conserving pseudopotentials.",
        )
    states = run.get(holds.PLANE_WAVE_STATES)
    if states.moved:
        raise InputError(MOVED_ON, "Run scf at the final geometry.")
    for quantity in (holds.WAVES, holds.FOURIER_DENSITY):
        if not run.has(quantity):
            raise run.missing(quantity)
    require_sampled_zone(states)


def _unsupported_kind(run: Run) -> str | None:
    functions = run.get(holds.ATOMIC_FUNCTIONS)
    states, energy = run.get(holds.PLANE_WAVE_STATES), run.get(holds.PLANE_WAVE_ENERGY)
    if states.noncollinear:
        return "noncollinear (spinor) runs"
    if energy.unsupported or not energy.exact_exchange:
        return energy.unsupported
    if len(states.kpoints) > 1 or np.abs(states.kpoints).max() > 1e-10:
        return "hybrid functionals with k-points"
    if not all(kind.norm_conserving for kind in functions.kinds):
        return "hybrid functionals with ultrasoft or PAW potentials"
    return None


def decompose(run: Run, request: Request) -> Decomposition:
    """The six terms by atom and those that belong to atoms outright, checked against pw.x's."""
    if request.options.periodic is False or request.options.spin_density is not None:
        raise OptionError("a plane-wave run has its own boundary and spin", "Drop the option.")
    require_supported(run)
    states, energy = run.get(holds.PLANE_WAVE_STATES), run.get(holds.PLANE_WAVE_ENERGY)
    notes = Notes()
    name, xc = _functional(energy, request, notes)
    populations, terms = _six_terms(run, request, xc, notes)
    atomic, left_out = atomic_terms(run, xc)

    system = with_user_values(states.system, request.options.valence, request.options.charge)
    tolerance = count_tolerance(states.electrons, _COUNT_PRECISION)
    check_charge(system, run.get(holds.DENSITY).integral(), tolerance, notes)
    found = Decomposition(system, populations, terms | atomic, notes, functional=name)
    if hybrid := energy.exact_exchange:
        found.exact_exchange = hybrid.share, hybrid.screening
    pseudopotentials = (
        run.get(holds.ATOMIC_FUNCTIONS).by_atom,
        run.get(holds.ION_POTENTIALS).by_atom,
    )
    found.fingerprints = list(map(_fingerprint, *pseudopotentials))
    cutoffs = f"cutoffs of {2 * states.cutoff:g} and {2 * energy.density_cutoff:g} Ry"
    found.bases = [cutoffs] * len(system)
    if energy.own:
        _compare_with_program(energy, states.electrons, found, left_out)
    else:
        _warn_that_unchecked(found, left_out)
    return found


def _functional(energy: PlaneWaveEnergy, request: Request, notes: Notes) -> tuple[str, Functional]:
    """The name of the run's functional; and that functional, or the one its hybrid is built on."""
    if hybrid := energy.exact_exchange:
        if (request.xc or hybrid.name).strip().lower() != hybrid.name:
            raise OptionError(f"this run is the hybrid {hybrid.name}", "Drop --xc.")
        notes.settings |= {"xc": hybrid.name, "exact_exchange": [hybrid.share, hybrid.screening]}
        notes.treatment.append(f"functional {hybrid.name}")
        return hybrid.name, functional("pbe")
    xc = request.functional(energy.functional, notes)
    if xc.exact_exchange or xc.needs_tau:
        raise InputError(
            f"{xc.name} is a hybrid or a meta-GGA, and this run is neither", "Check --xc."
        )
    return xc.name, xc


def _six_terms(
    run: Run, request: Request, xc: Functional, notes: Notes
) -> tuple[Array, dict[str, Array]]:
    """The populations, and by atom the terms that every run has."""
    states, ions = run.get(holds.PLANE_WAVE_STATES), run.get(holds.ION_POTENTIALS)
    grid, fields = run.get(holds.DENSITY), IonicFields(ions, run.get(holds.FOURIER_DENSITY))
    kinetic, projector_energies = kinetic_and_nonlocal(
        states, run.get(holds.WAVES), run.get(holds.ATOMIC_FUNCTIONS), ions, grid.values.shape
    )
    energy_densities = [
        kinetic,
        grid.values * fields.local_potential(),
        grid.values * fields.hartree_potential() / 2,
        _xc_density(run, xc, fields),
    ]
    populations, shares = request.partitioned(GridDensity(run, grid), energy_densities, notes)
    kinetic, attraction, hartree, exchange_correlation = shares.by_atom
    terms = {
        "kinetic": kinetic,
        "local": request.local_share(attraction, fields.core_attraction),
        "nonlocal": projector_energies,
        "hartree": hartree,
        "xc": exchange_correlation,
        "ion": ion_shares(states.system),
    }
    if states.symmetry is not None:  # the sums over states ran over the reduced k-points alone
        terms = {name: states.symmetry.average(values) for name, values in terms.items()}
    return populations, terms


def _xc_density(run: Run, xc: Functional, fields: IonicFields) -> Array:
    """e_xc of the density with the smooth cores. A hybrid adds a (e_x[exact] - e_x[PBE])."""
    grid = run.get(holds.DENSITY)
    total, spin = grid.values + fields.smooth_cores(), grid.spin[0] if grid.spin else None
    density = xc_energy_density(xc, total, spin, grid.steps)
    if hybrid := run.get(holds.PLANE_WAVE_ENERGY).exact_exchange:
        states, load = run.get(holds.PLANE_WAVE_STATES), run.get(holds.WAVES)
        exact = exchange_density(states, load, hybrid, total.shape)
        replaced = xc_energy_density(pbe_exchange(hybrid.screening), total, spin, grid.steps)
        density += hybrid.share * (exact - replaced)
    return density


def _fingerprint(functions: AtomicFunctions, ion: IonPotential) -> Array:
    """A few numbers that differ between pseudopotentials, but not between copies of one."""
    weights = ion.dr * (ion.r < _FINGERPRINT_WITHIN)
    projectors = [np.abs(projector.values) @ weights for projector in functions.projectors]
    return np.array([ion.local @ weights, np.sum(projectors), np.abs(ion.strengths).sum()])


def _warn_that_unchecked(found: Decomposition, left_out: dict[str, str]) -> None:
    found.notes.warnings.append(
        "The run wrote no total energy (calculation='nscf'), so the terms are unchecked."
    )
    if left_out:
        found.summary["remainder_of"] = list(left_out)
        names = " and ".join(left_out.values())
        found.notes.warnings.append(f"The atomic totals leave out a remainder, {names}.")


def _compare_with_program(
    energy: PlaneWaveEnergy, electrons: float, found: Decomposition, left_out: dict[str, str]
) -> None:
    """Check the total; or, if some term is on no atom, those that the program also gives."""
    own, notes = energy.own, found.notes
    found.summary["program_energy"] = own["total"] + own.get("smearing", 0.0)
    if "smearing" in own:
        found.summary["smearing"] = own["smearing"]
        notes.remarks.append("The smearing term -TS is in the program's energy, but on no atom.")
    sums = {name: float(values.sum()) for name, values in found.terms.items()}
    sums["total"] = sum(sums.values())
    remainder = own["total"] - sums["total"]
    if energy.extra_terms:
        found.summary |= {"remainder": remainder, "remainder_of": list(left_out)}

    comparable = {"total"}
    if left_out:
        notes.warnings.append(
            f"A remainder of {remainder:.6f} hartree, {' and '.join(left_out.values())}, belongs "
            "to no atom: the atomic totals leave it out."
        )
        # A boundary correction is inside the program's Coulomb terms, and exact exchange is not
        # inside its xc.
        comparable = set() if "boundary" in left_out else {"hartree", "ion"}
        comparable |= set() if energy.exact_exchange else {"xc"}
    tolerance = _ENERGY_ERROR + _ENERGY_ERROR_PER_ELECTRON * electrons
    advice = "Check --xc, and that the run converged tightly and its files belong together."
    if energy.approximations:
        advice = f"The run used {' and '.join(energy.approximations)}, which the terms here lack."
    for name in filter(comparable.__contains__, sums):
        notes.check(f"{name} energy", sums[name], own[name], tolerance, advice, "hartree")
