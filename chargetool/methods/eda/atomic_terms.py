"""The terms of a plane-wave run that belong to atoms outright, with no partition."""

from __future__ import annotations

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import ChargetoolError, InputError
from chargetool.methods.eda.dispersion import dispersion_energies
from chargetool.methods.eda.hubbard import hubbard_energy
from chargetool.methods.eda.one_centre import one_centre_energy
from chargetool.model.run import PAW_OCCUPATIONS, PLANE_WAVES, Run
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
    """The terms by atom; and what stays in the remainder, each in words."""
    waves, terms, left = run.get(PLANE_WAVES), {}, {}
    for name in waves.extra_terms:
        try:
            if name == "paw":
                terms["one_centre"] = _one_centre(run, xc)
            elif name == "hubbard" and waves.hubbard:
                terms[name] = np.zeros(len(waves.species))
                for site in waves.hubbard:
                    terms[name][site.atom] = hubbard_energy(site)
            elif name == "dispersion" and waves.dispersion:
                terms[name] = dispersion_energies(waves.system, waves.dispersion)
            elif name in _DESCRIPTIONS:  # Makov and Payne's correction is not in the total
                left[name] = _DESCRIPTIONS[name]
        except ChargetoolError as error:
            left[name] = f"{_DESCRIPTIONS[name]} ({error.cause}. {error.remedy})"
    return terms, left


def _one_centre(run: Run, xc: Functional) -> Array:
    waves, occupations = run.get(PLANE_WAVES), run.get(PAW_OCCUPATIONS)
    for pseudo in waves.pseudopotentials:
        if pseudo.paw and pseudo.sphere is None:
            raise InputError(f"{pseudo.name} holds no partial waves", "Use UPF version 2.")

    def energy(atom: int) -> float:
        pseudo = waves.pseudopotentials[waves.species[atom]]
        return one_centre_energy(pseudo, occupations[atom], xc) if pseudo.paw else 0.0

    atoms = np.arange(len(waves.species))
    first = atoms if waves.symmetry is None else waves.symmetry.atom_maps.min(axis=0)
    distinct, places = np.unique(first, return_inverse=True)
    return np.array(list(map_threads(energy, distinct.tolist(), "PAW spheres")))[places]
