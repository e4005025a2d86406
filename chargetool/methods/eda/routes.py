"""Which route gives a run's energy by atom: plane waves, a wavefunction, or grids."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from chargetool.errors import OptionError
from chargetool.methods.eda import gaussian, grids, plane_waves
from chargetool.methods.eda.terms import TERMS, Decomposition, Request
from chargetool.model.run import AUGMENTED, ION_POTENTIALS, WAVEFUNCTION, Run


def require_supported(run: Run) -> None:
    """Refuse, without any work, a run whose energy cannot be rebuilt."""
    if run.has(ION_POTENTIALS):
        plane_waves.require_supported(run)
    elif run.has(WAVEFUNCTION):
        gaussian.require_supported(run)
    elif run.has(AUGMENTED):
        run.get(AUGMENTED).require_whole("energies")


def decompose(run: Run, request: Request, given_terms: Mapping[str, Run]) -> Decomposition:
    """With the terms in their usual order, and their total if none of the six is missing."""
    with run.blamed():
        if given_terms and (run.has(ION_POTENTIALS) or run.has(WAVEFUNCTION)):
            raise OptionError("--term goes with grids; this input gives every term", "Drop it.")
        if run.has(ION_POTENTIALS):
            found = plane_waves.decompose(run, request)
        elif run.has(WAVEFUNCTION):
            found = gaussian.decompose(run, request)
        else:
            found = grids.decompose(run, request, given_terms)
    terms = {name: found.terms[name] for name in (*TERMS, *found.terms) if name in found.terms}
    if terms.keys() >= set(TERMS):
        summed = TERMS if given_terms else terms  # a grid of another name is in no total
        terms["total"] = np.sum([terms[name] for name in summed], axis=0)
    found.terms = terms
    return found
