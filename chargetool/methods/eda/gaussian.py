"""Energies by atom from a Gaussian-basis wavefunction, with the definitions of plane waves."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.methods.eda.repulsion import ExactRepulsion, FittedRepulsion
from chargetool.methods.eda.terms import Decomposition, Request, ion_shares
from chargetool.methods.partitions.interface import Shares
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.notes import Notes
from chargetool.model.run import WAVEFUNCTION, Run
from chargetool.model.system import System
from chargetool.numerics.atoms.functionals import Functional
from chargetool.numerics.gaussians.fitting import FITTING_SET, can_fit
from chargetool.numerics.gaussians.integrals import CartesianBasis
from chargetool.numerics.lattices.images import distances
from chargetool.quantities.densities import molecule
from chargetool.quantities.densities.options import DensityOptions
from chargetool.quantities.wavefunction import settled_wavefunction

_FIT_FROM = 50  # basis functions; with fewer the exact integrals cost no more
_MOST_PRIMITIVES = 30  # of a shell; Slater functions have more, and put exact totals out of reach
_REPULSION = slice(3, 5)  # the Hartree and exchange rows among `_fields`
_MISSED_ENERGY = 1e-3  # hartree, times the root of the number of atoms
_FIT_ERROR = 1e-4  # hartree an atom, in the Hartree or exchange energy


def require_supported(run: Run) -> GaussianWavefunction:
    found = run.get(WAVEFUNCTION)
    system = found.system
    reduced = found.coreless | ((system.valence != system.numbers) & ~system.ghosts)
    undefined = set(np.flatnonzero(reduced).tolist()) - {term.atom for term in found.ecp}
    if undefined:
        raise InputError(
            f"{system.name(min(undefined))} has a frozen core, or an ECP or pseudopotential that "
            "the file does not define, so its energy cannot be rebuilt",
            "Use a PySCF checkpoint or Gaussian's fchk, which hold their ECPs, or an "
            "all-electron run.",
        )
    if found.correlated or len(found.density) > 2:
        kind = f"{found.correlated} densities" if found.correlated else "spinors"
        raise InputError(
            f"energies by atom are not supported for {kind}",
            "Use a collinear Kohn-Sham or Hartree-Fock run, or give --scf-density.",
        )
    return found


def decompose(run: Run, request: Request) -> Decomposition:
    nuclei = require_supported(run).system  # --valence moves charges, not the Hamiltonian
    found = settled_wavefunction(
        run, DensityOptions(valence=request.valence, charge=request.charge)
    )
    notes = found.notes
    xc = request.functional(found.functional, notes)
    space = molecule.MolecularSpace(found)
    basis, total = space.basis, space.matrices[0]
    shares, notes = _shares(space, nuclei, request, xc, notes)
    kinetic, attraction, semilocal, hartree, exchange = shares.fields
    at_nuclei = basis.electron_potential(total, nuclei.positions)
    ecp = np.zeros(len(nuclei))
    for atom in {term.atom for term in found.ecp}:
        own = [
            (t.atom, t.l, t.power, t.exponents, t.coefficients) for t in found.ecp if t.atom == atom
        ]
        ecp[atom] = np.vdot(total, basis.ecp_matrix(own))
    terms = {
        "kinetic": kinetic,
        "local": request.local_share(attraction, -nuclei.valence * at_nuclei),
        "nonlocal": ecp,
        "hartree": hartree,
        "xc": semilocal + exchange,
        "ion": ion_shares(nuclei),
    }
    result = Decomposition(found.system, shares.components, terms, notes, functional=xc.name)
    for atom in range(len(nuclei)):
        sizes = [
            [t.exponents.sum(), np.abs(t.coefficients).sum()] for t in found.ecp if t.atom == atom
        ]
        result.fingerprints.append(np.append(np.reshape(sizes, (-1, 2)).sum(axis=0), 0))
        functions = sum(len(shell.components) for shell in found.shells if shell.atom == atom)
        result.bases.append(f"{functions} basis functions")
    allowance = _check_missed(shares, request, len(nuclei), notes)
    if found.energy is None:
        notes.remarks.append("The file has no energy; compare the total with the program's output.")
    else:
        result.summary["program_energy"] = found.energy
        notes.check(
            "total energy",
            sum(values.sum() for values in terms.values()),
            found.energy,
            1e-4 + 1e-5 * found.electrons + allowance,
            "Check --xc. Dispersion, a solvent, a relativistic Hamiltonian, density fitting and "
            "a coarse grid in the run also leave a difference that belongs to no atom.",
            "hartree",
        )
    return result


def _check_missed(shares: Shares, request: Request, atoms: int, notes: Notes) -> float:
    """Check what a partition with surfaces missed of the energy. Returns how much it may miss.

    Each atom keeps the error of its own basin: none of it is spread over the others.
    """
    if shares.missed is None:
        return 0.0
    kinetic, attraction, semilocal, hartree, exchange = shares.missed
    local = request.local_share(attraction, np.zeros(()))  # the cores' part is exact
    missed = kinetic + local + semilocal + hartree + exchange
    allowance = _MISSED_ENERGY * atoms**0.5
    advice = "The rays miss parts of a contorted basin. Another --scheme has no surfaces."
    notes.check("missed energy", missed, 0, allowance, advice, "hartree")
    return allowance


def _shares(
    space: molecule.MolecularSpace, nuclei: System, request: Request, xc: Functional, notes: Notes
) -> tuple[Shares, Notes]:
    """Of the `_fields`, fitted where that serves; and the notes, continued."""
    basis, (total, *difference) = space.basis, space.matrices
    spins = [(total + sign * difference[0]) / 2 for sign in (1, -1)] if difference else [total / 2]

    def shared(repulsion: ExactRepulsion, notes: Notes) -> Shares:
        def fields(points: Array) -> Array:
            parts = np.array_split(points, 1 + len(points) // repulsion.block)
            return np.hstack([_fields(basis, nuclei, xc, repulsion, p) for p in parts])

        return request.partition.share(space, notes, fields)

    slater = min(len(shell.exponents) for shell in space.wavefunction.shells) > _MOST_PRIMITIVES
    if (slater or basis.size >= _FIT_FROM) and can_fit(nuclei.numbers, nuclei.valence):
        repulsion, trial = FittedRepulsion(basis, spins, xc.exact_exchange, nuclei), notes.copy()
        shares = shared(repulsion, trial)
        fitted, trial.settings["repulsion"] = shares.fields[_REPULSION], FITTING_SET
        if slater:
            trial.remarks.append("The Hartree and exchange energies are fitted, and not checked.")
            return shares, trial
        # Exact totals measure the fit without the program's energy, and take its error out.
        missed = 0.0 if shares.missed is None else shares.missed[_REPULSION]
        errors = repulsion.totals() - fitted.sum(axis=1) - missed
        if np.abs(errors).max() <= _FIT_ERROR * len(nuclei):
            sizes = np.abs(fitted)
            fitted += sizes * (errors / np.maximum(sizes.sum(axis=1), 1e-30))[:, None]
            trial.settings["fit_error"] = float(np.abs(errors).max())
            return shares, trial
    notes.settings["repulsion"] = "exact"
    return shared(ExactRepulsion(basis, spins, xc.exact_exchange), notes), notes


def _fields(
    basis: CartesianBasis,
    nuclei: System,
    xc: Functional,
    repulsion: ExactRepulsion,
    points: Array,
) -> list[Array]:
    """Kinetic, attraction, semilocal xc, Hartree and exact-exchange energy densities."""
    functions = basis.values(points, gradients=True).transpose(0, 2, 1)
    orbitals = [c.T @ functions for _, c in repulsion.orbitals]  # (4, orbitals, points) each
    weighted = [w[:, None] * part for (w, _), part in zip(repulsion.orbitals, orbitals)]
    spins, both = list(zip(weighted, orbitals)), [0, -1]
    slopes = np.array([np.einsum("mp,dmp->dp", a[0], b) for a, b in spins])[both]
    tau = np.array([np.einsum("dmp,dmp->p", a[1:], b[1:]) / 2 for a, b in spins])[both]
    density = slopes[:, 0]
    energy = xc.energy(np.maximum(density, 0), 2 * slopes[:, 1:], tau)
    potential, exchange = repulsion.at(points, [part[0] for part in weighted])
    n = density.sum(axis=0)
    attraction = -n * (1 / distances(points, nuclei.positions) @ nuclei.valence)
    return [tau.sum(axis=0), attraction, energy, n * potential / 2, exchange]
