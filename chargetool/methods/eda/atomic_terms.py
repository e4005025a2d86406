"""The terms of a plane-wave run that belong to atoms outright, with no partition."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import ChargetoolError, InputError
from chargetool.methods.eda.dispersion import dispersion_energies
from chargetool.methods.eda.hubbard import hubbard_energy
from chargetool.methods.eda.one_centre import one_centre_energy
from chargetool.model import run as holds
from chargetool.model.run import Run
from chargetool.numerics.atoms.functionals import Functional
from chargetool.runtime import map_threads

_DESCRIPTIONS = {
    "paw": "the PAW one-centre energy",
    "hubbard": "the Hubbard U energy",
    "dispersion": "the dispersion correction",
    "field": "the energy in an external field",
    "boundary": "the correction for isolated systems",
    "solvent": "the solvation energy",
}


def atomic_terms(run: Run, xc: Functional) -> tuple[dict[str, Array], dict[str, str]]:
    """The terms by atom; and those that are left out, each in words."""
    energy, system = run.get(holds.PLANE_WAVE_ENERGY), run.get(holds.PLANE_WAVE_STATES).system
    terms, left_out = {}, {}
    for name in energy.extra_terms:
        try:
            if name == "paw":
                terms["one_centre"] = _one_centre_energies(run, xc)
            elif name == "hubbard" and energy.hubbard:
                terms[name] = np.zeros(len(system))
                for site in energy.hubbard:
                    terms[name][site.atom] = hubbard_energy(site)
            elif name == "dispersion" and energy.dispersion:
                terms[name] = dispersion_energies(system, energy.dispersion)
            elif name in _DESCRIPTIONS:  # Makov and Payne's correction is not in the total
                left_out[name] = _DESCRIPTIONS[name]
        except ChargetoolError as error:
            left_out[name] = f"{_DESCRIPTIONS[name]} ({error.cause}. {error.remedy})"
    return terms, left_out


def _one_centre_energies(run: Run, xc: Functional) -> Array:
    """(atoms,). Of atoms that symmetry makes equal, only the first is computed."""
    occupations = run.get(holds.PAW_OCCUPATIONS)
    cores, ions = run.get(holds.CORES).by_atom, run.get(holds.ION_POTENTIALS).by_atom
    for core in filter(None, cores):
        if core.functions.paw and core.sphere is None:
            raise InputError(f"{core.functions.name} holds no partial waves", "Use UPF version 2.")

    def energy(atom: int) -> float:
        core = cores[atom]
        if core is None or core.sphere is None:
            return 0.0
        return one_centre_energy(core, ions[atom].smooth_core, occupations[atom], xc)

    symmetry = run.get(holds.PLANE_WAVE_STATES).symmetry
    first_equal = np.arange(len(cores)) if symmetry is None else symmetry.atom_maps.min(axis=0)
    distinct, places = np.unique(first_equal, return_inverse=True)
    return np.array(list(map_threads(energy, distinct.tolist(), "PAW spheres")))[places]
