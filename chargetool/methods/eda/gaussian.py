"""Energies by atom from a Gaussian-basis wavefunction, with the definitions of plane waves."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError
from chargetool.methods.eda.terms import Decomposition, Request, ion_shares
from chargetool.model.gaussian import GaussianWavefunction
from chargetool.model.run import WAVEFUNCTION, Run
from chargetool.numerics.atoms.functionals import Functional
from chargetool.numerics.gaussians.integrals import CartesianBasis
from chargetool.numerics.lattices.images import distances
from chargetool.quantities import wavefunction as molecule


def require_supported(run: Run) -> GaussianWavefunction:
    found = run.get(WAVEFUNCTION)
    system = found.system
    reduced = found.coreless | ((system.valence != system.numbers) & ~system.ghosts)
    undefined = set(np.flatnonzero(reduced).tolist()) - {term.atom for term in found.ecp}
    if undefined:
        raise InputError(
            f"{system.name(min(undefined))} has an ECP or pseudopotential that the file does not "
            "define, so its energy cannot be rebuilt",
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
    found = molecule.settled(run, request.valence, request.charge)
    notes = found.notes
    xc = request.functional(found.functional, notes)
    space = molecule.MolecularSpace(found)
    basis, (total, *difference) = space.basis, space.matrices
    spins = [(total + sign * difference[0]) / 2 for sign in (1, -1)] if difference else [total / 2]

    def fields(points: Array) -> Array:
        parts = np.array_split(points, 1 + len(points) // basis.coulomb_block)
        n, kinetic, hartree, exchange_correlation = np.hstack(
            [_fields(basis, spins, xc, p) for p in parts]
        )
        attraction = -n * (1 / distances(points, nuclei.positions) @ nuclei.valence)
        return np.array([kinetic, attraction, hartree, exchange_correlation])

    shares = request.partition.share(space, notes, fields)
    kinetic, attraction, hartree, exchange_correlation = shares.fields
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
        "xc": exchange_correlation,
        "ion": ion_shares(nuclei),
    }
    result = Decomposition(found.system, shares.components, terms, notes)
    for atom in range(len(nuclei)):
        sizes = [
            [t.exponents.sum(), np.abs(t.coefficients).sum()] for t in found.ecp if t.atom == atom
        ]
        result.cores.append(np.append(np.reshape(sizes, (-1, 2)).sum(axis=0), 0))
        functions = sum(len(shell.components) for shell in found.shells if shell.atom == atom)
        result.bases.append(f"{functions} basis functions")
    if found.energy is None:
        notes.remarks.append("The file has no energy; compare the total with the program's output.")
    else:
        result.summary["program_energy"] = found.energy
        notes.check(
            "total energy",
            sum(values.sum() for values in terms.values()),
            found.energy,
            1e-4 + 1e-5 * found.electrons,
            "Check --xc. Dispersion, a solvent, a relativistic Hamiltonian, density fitting and "
            "a coarse grid in the run also leave a difference that belongs to no atom.",
            "hartree",
        )
    return result


def _fields(
    basis: CartesianBasis, spins: list[Array], xc: Functional, points: Array
) -> list[Array]:
    """Density, kinetic, Hartree and xc energy densities.

    A closed shell has one matrix in `spins`, which stands for both.
    """
    values = basis.values(points, gradients=True)
    contracted = [values @ matrix for matrix in spins]  # (4, points, functions) each
    both = [0, len(spins) - 1]
    slopes = np.array([np.einsum("pm,dpm->dp", part[0], values) for part in contracted])[both]
    tau = np.array([np.einsum("dpm,dpm->p", part[1:], values[1:]) / 2 for part in contracted])[both]
    density = slopes[:, 0]
    energy = xc.energy(np.maximum(density, 0), 2 * slopes[:, 1:], tau)

    coulomb = basis.coulomb(points)
    potential = np.tensordot(spins[0] + spins[-1], coulomb, 2)
    for omega, share in xc.exact_exchange:
        # e_x = -1/2 sum over spins of F_m F_n A_mn, with F = P chi(r).
        kernel = basis.coulomb(points, omega) if omega else coulomb
        for part in contracted:
            f = np.ascontiguousarray(part[0].T)
            energy -= (
                share / len(spins) * np.einsum("mp,mp->p", np.einsum("mnp,np->mp", kernel, f), f)
            )
    n = density.sum(axis=0)
    return [n, tau.sum(axis=0), n * potential / 2, energy]
