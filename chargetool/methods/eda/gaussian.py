"""Energies by atom from a Gaussian-basis wavefunction, with the definitions of plane waves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.methods.eda.repulsion import ExactRepulsion, FittedRepulsion
from chargetool.methods.eda.terms import Decomposition, Request, ion_shares
from chargetool.methods.partitions.interface import Integrals, Solution
from chargetool.model.gaussian import EcpTerm, GaussianWavefunction
from chargetool.model.notes import Notes
from chargetool.model.run import WAVEFUNCTION, Run
from chargetool.model.system import System
from chargetool.numerics.atoms.functionals import Functional
from chargetool.numerics.gaussians.fitting import FITTING_SET, can_fit
from chargetool.numerics.gaussians.integrals import CartesianBasis
from chargetool.numerics.lattices.images import distances
from chargetool.quantities.densities.molecule import MolecularDensity
from chargetool.quantities.densities.samples import PointFields
from chargetool.quantities.densities.wavefunction import settled_wavefunction

_FIT_FROM = 50  # basis functions; with fewer the exact integrals cost no more
_MOST_PRIMITIVES = 30  # of a shell; Slater functions have more, and put exact totals out of reach
_REPULSION = slice(3, 5)  # the Hartree and exchange rows among `_energy_densities`
_MISSED_ENERGY = 1e-3  # hartree, times the root of the number of atoms
_FIT_ERROR = 1e-4  # hartree an atom, in the Hartree or exchange energy
_ENERGY_ERROR, _ENERGY_ERROR_PER_ELECTRON = 1e-4, 1e-5  # hartree, against the program's


def require_supported(run: Run) -> GaussianWavefunction:
    """The run's wavefunction, unless a part of its energy cannot be rebuilt from the file."""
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
    """The six terms by atom, checked against the program's total where the file has one."""
    request.options.require_none_for_grids()
    nuclei = require_supported(run).system  # --valence moves charges, not the Hamiltonian
    found = settled_wavefunction(run, request.options)
    notes, density = found.notes, MolecularDensity(found)
    xc = request.functional(found.functional, notes)
    solution = request.partition.solve(density, notes)
    populations, integrals = _partitioned(solution, density, nuclei, xc, notes)

    kinetic, attraction, semilocal, hartree, exchange = integrals.by_atom
    at_nuclei = density.basis.electron_potential(density.matrices[0], nuclei.positions)
    ecps = [[term for term in found.ecp if term.atom == atom] for atom in range(len(nuclei))]
    terms = {
        "kinetic": kinetic,
        "local": request.local_share(attraction, -nuclei.valence * at_nuclei),
        "nonlocal": np.array([_ecp_energy(density, ecp) for ecp in ecps]),
        "hartree": hartree,
        "xc": semilocal + exchange,
        "ion": ion_shares(nuclei),
    }
    result = Decomposition(found.system, populations, terms, notes, functional=xc.name)
    result.fingerprints = list(map(_fingerprint, ecps))
    owners = [shell.atom for shell in found.shells for _ in shell.components]
    result.bases = [f"{n} basis functions" for n in np.bincount(owners, minlength=len(nuclei))]
    allowance = _check_missed(integrals, request, notes)
    _compare_with_program(found, result, allowance)
    return result


def _ecp_energy(density: MolecularDensity, ecp: list[EcpTerm]) -> float:
    """tr(P V) of one atom's effective core potential."""
    if not ecp:
        return 0.0
    terms = [(t.atom, t.l, t.power, t.exponents, t.coefficients) for t in ecp]
    return float(np.vdot(density.matrices[0], density.basis.ecp_matrix(terms)))


def _fingerprint(ecp: list[EcpTerm]) -> Array:
    """A few numbers that differ between ECPs; as many as a pseudopotential's."""
    exponents = sum(term.exponents.sum() for term in ecp)
    return np.array([exponents, sum(np.abs(term.coefficients).sum() for term in ecp), 0.0])


def _check_missed(integrals: Integrals, request: Request, notes: Notes) -> float:
    """Check what a partition with surfaces missed of the energy. Returns how much it may miss.

    Each atom keeps the error of its own basin: none of it is spread over the others.
    """
    if integrals.totals is None:
        return 0.0
    kinetic, attraction, semilocal, hartree, exchange = integrals.missed
    local = request.local_share(attraction, np.zeros(()))  # the cores' part is exact
    missed = kinetic + local + semilocal + hartree + exchange
    allowance = _MISSED_ENERGY * integrals.by_atom.shape[1] ** 0.5
    advice = "The rays miss parts of a contorted basin. Another --scheme has no surfaces."
    notes.check("missed energy", missed, 0, allowance, advice, "hartree")
    return allowance


def _compare_with_program(
    found: GaussianWavefunction, result: Decomposition, allowance: float
) -> None:
    if found.energy is None:
        remark = "The file has no energy; compare the total with the program's output."
        result.notes.remarks.append(remark)
        return
    result.summary["program_energy"] = found.energy
    result.notes.check(
        "total energy",
        sum(values.sum() for values in result.terms.values()),
        found.energy,
        _ENERGY_ERROR + _ENERGY_ERROR_PER_ELECTRON * found.electrons + allowance,
        "Check --xc. Dispersion, a solvent, a relativistic Hamiltonian, density fitting and "
        "a coarse grid in the run also leave a difference that belongs to no atom.",
        "hartree",
    )


def _partitioned(
    solution: Solution, density: MolecularDensity, nuclei: System, xc: Functional, notes: Notes
) -> tuple[Array, Integrals]:
    """The populations, and the shares of the `_energy_densities`: fitted, where that serves."""
    basis, (total, *difference) = density.basis, density.matrices
    spins = [(total + sign * difference[0]) / 2 for sign in (1, -1)] if difference else [total / 2]

    def fields(repulsion: ExactRepulsion) -> PointFields:
        def in_blocks(points: Array) -> Array:
            parts = np.array_split(points, 1 + len(points) // repulsion.block)
            return np.hstack([_energy_densities(basis, nuclei, xc, repulsion, p) for p in parts])

        return in_blocks

    slater = min(len(shell.exponents) for shell in density.wavefunction.shells) > _MOST_PRIMITIVES
    if (slater or basis.size >= _FIT_FROM) and can_fit(nuclei.numbers, nuclei.valence):
        repulsion = FittedRepulsion(basis, spins, xc.exact_exchange, nuclei)
        populations, integrals = solution.populations_and_integrals(fields(repulsion))
        notes.settings["repulsion"] = FITTING_SET
        if slater:
            notes.remarks.append("The Hartree and exchange energies are fitted, and not checked.")
            return populations, integrals
        if corrected := _without_fit_error(integrals, repulsion.totals(), notes):
            return populations, corrected
    notes.settings["repulsion"] = "exact"
    exact = ExactRepulsion(basis, spins, xc.exact_exchange)
    return solution.populations_and_integrals(fields(exact))


def _without_fit_error(integrals: Integrals, exact: Array, notes: Notes) -> Integrals | None:
    """With the fitted Hartree and exchange shares scaled to their exact totals (2,).

    None if the fit is too poor for that.
    """
    fitted = integrals.by_atom[_REPULSION]
    errors = exact - fitted.sum(axis=1) - integrals.missed[_REPULSION]
    if not np.abs(errors).max() <= _FIT_ERROR * fitted.shape[1]:
        return None
    notes.settings["fit_error"] = float(np.abs(errors).max())
    sizes, by_atom = np.abs(fitted), integrals.by_atom.copy()
    by_atom[_REPULSION] += sizes * (errors / np.maximum(sizes.sum(axis=1), 1e-30))[:, None]
    totals = None if integrals.totals is None else by_atom.sum(axis=1) + integrals.missed
    return replace(integrals, by_atom=by_atom, totals=totals)


def _energy_densities(
    basis: CartesianBasis,
    nuclei: System,
    xc: Functional,
    repulsion: ExactRepulsion,
    points: Array,
) -> list[Array]:
    """(points,) each: kinetic, attraction, semilocal xc, Hartree and exact exchange."""
    functions = basis.values(points, gradients=True).transpose(0, 2, 1)
    # By spin, the orbitals with their gradients (4, orbitals, points); also times occupations.
    plain = [c.T @ functions for _, c in repulsion.orbitals]
    weighted = [f[:, None] * part for (f, _), part in zip(repulsion.orbitals, plain)]
    spins, up_and_down = list(zip(weighted, plain)), [0, -1]  # a closed shell has one for both
    # (spins, 4, points): n, then half its gradient
    products = np.array([np.einsum("mp,dmp->dp", a[0], b) for a, b in spins])[up_and_down]
    tau = np.array([np.einsum("dmp,dmp->p", a[1:], b[1:]) / 2 for a, b in spins])[up_and_down]
    by_spin = products[:, 0]
    semilocal = xc.energy(np.maximum(by_spin, 0), 2 * products[:, 1:], tau)
    potential, exchange = repulsion.at(points, [part[0] for part in weighted])
    n = by_spin.sum(axis=0)
    attraction = -n * (1 / distances(points, nuclei.positions) @ nuclei.valence)
    return [tau.sum(axis=0), attraction, semilocal, n * potential / 2, exchange]
