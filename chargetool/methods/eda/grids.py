"""Energies by atom from grids alone: what a density gives, and energy densities as they are."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import InputError, OptionError
from chargetool.methods.eda.terms import Decomposition, Request
from chargetool.methods.partitions.interface import Integrals
from chargetool.model.grid import Grid
from chargetool.model.run import DENSITY, FIELD, Run
from chargetool.numerics.atoms.functionals import Functional
from chargetool.numerics.grids.fields import hartree_potential, xc_energy_density
from chargetool.quantities.boundary import with_boundary
from chargetool.quantities.densities.checked_grid import checked_grid, companion_values
from chargetool.quantities.densities.on_grid import GridDensity
from chargetool.quantities.user_values import with_user_values

_LOST_SHARE = 1e-5  # of the integral of a field's size, that a partition may lose


def decompose(run: Run, request: Request, terms: Mapping[str, Run]) -> Decomposition:
    """`run` is a density, or else one of the `terms`."""
    for name in terms:
        if name == "total" or not re.fullmatch(r"[a-z][a-z0-9_]{0,19}", name):
            raise OptionError(f"--term cannot be named {name!r}", "Use a short lower-case word.")
    has_density = all(run.inputs != term.inputs for term in terms.values())
    stored = run.get(DENSITY if has_density else FIELD)
    stored.require_whole("energies")
    grid = _density_grid(run, request) if has_density else _term_grid(stored, request)
    given = _given_terms(stored, grid, terms)

    fields, functional = dict(given), None
    if has_density and "hartree" not in given:
        potential = hartree_potential(grid.values, grid.steps, bool(grid.periodic))
        fields["hartree"] = grid.values * potential / 2
    if has_density and "xc" not in given and (request.xc or not given):
        xc = request.functional(None, grid.notes)
        fields["xc"], functional = _xc_density(grid, xc), xc.name

    density = GridDensity(run, grid)
    populations, integrals = request.partitioned(density, list(fields.values()), grid.notes)
    _check_sums(grid, given, integrals)
    return Decomposition(
        grid.system,
        populations if has_density else None,
        dict(zip(fields, integrals.by_atom)),
        grid.notes,
        functional=functional,
    )


def _density_grid(run: Run, request: Request) -> Grid:
    grid = checked_grid(run, replace(request.options, keep_box=True))
    if grid.cusps:
        grid.notes.warnings.append("The cusps' electrons are corrected, but not their energies.")
    return grid


def _term_grid(stored: Grid, request: Request) -> Grid:
    """An energy density, for its points and atoms."""
    options = request.options
    if request.xc or options.spin_density:
        raise OptionError("--xc and --spin-density need a density", "Give it as INPUT.")
    grid = with_boundary(stored, options.periodic)
    system = with_user_values(grid.system, options.valence, None)
    system.require_apart()
    return replace(grid, system=system)


def _given_terms(stored: Grid, grid: Grid, terms: Mapping[str, Run]) -> dict[str, Array]:
    """Their values, which lie on the points of `stored`, cut to the one period of `grid`."""
    one_period = tuple(map(slice, grid.values.shape))
    if terms:
        grid.notes.settings["terms"] = {name: term.name for name, term in terms.items()}
        grid.notes.remarks.append("The grids of --term were taken to be in hartree per cubic bohr.")
    return {name: companion_values(stored, term)[one_period] for name, term in terms.items()}


def _xc_density(grid: Grid, xc: Functional) -> Array:
    if xc.exact_exchange or xc.needs_tau or len(grid.spin) > 1:
        raise InputError(
            "hybrids, meta-GGAs and noncollinear densities are not supported on a bare grid",
            "Give the wavefunction, or an LDA or GGA.",
        )
    grid.notes.remarks.append("xc is that of the grid's density alone, without a core correction.")
    return xc_energy_density(xc, grid.values, grid.spin[0] if grid.spin else None, grid.steps)


def _check_sums(grid: Grid, given: dict[str, Array], integrals: Integrals) -> None:
    """The atoms' shares of each given term, which come first, against its plain sum."""
    assert integrals.totals is not None
    for (name, field), shares, total in zip(given.items(), integrals.by_atom, integrals.totals):
        tolerance = _LOST_SHARE * max(float(np.abs(field).sum()) * grid.voxel, 1)
        grid.notes.check(f"{name} sum", shares.sum(), total, tolerance, unit="hartree")
