"""Energies by atom from grids alone: what a density gives, and energy densities as they are."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from chargetool.errors import InputError, OptionError
from chargetool.methods.eda.terms import Decomposition, Request
from chargetool.model.run import DENSITY, FIELD, Run
from chargetool.numerics.grids.fields import hartree_potential, xc_energy_density
from chargetool.quantities.boundary import with_boundary
from chargetool.quantities.densities.checked_grid import checked_grid, companion_values
from chargetool.quantities.densities.options import DensityOptions
from chargetool.quantities.densities.prepared import GridSpace
from chargetool.quantities.user_values import with_user_values


def decompose(
    run: Run,
    request: Request,
    terms: Mapping[str, Run],
    spin_density: Run | None,
    periodic: bool | None,
) -> Decomposition:
    for name in terms:
        if name == "total" or not re.fullmatch(r"[a-z][a-z0-9_]{0,19}", name):
            raise OptionError(f"--term cannot be named {name!r}", "Use a short lower-case word.")
    has_density = all(run.inputs != term.inputs for term in terms.values())
    source = run.get(DENSITY if has_density else FIELD)
    source.require_whole("energies")
    if has_density:
        grid = checked_grid(
            run,
            DensityOptions(
                periodic=periodic,
                spin_density=spin_density,
                valence=request.valence,
                charge=request.charge,
                keep_box=True,
            ),
        )
        if grid.cusps:
            grid.notes.warnings.append(
                "The cusps' electrons are corrected, but not their energies."
            )
    elif request.xc or spin_density:
        raise OptionError("--xc and --spin-density need a density", "Give it as INPUT.")
    else:
        grid = with_boundary(source, periodic)
        grid = replace(grid, system=with_user_values(grid.system, request.valence, None))
        grid.system.require_apart()

    one_period = tuple(map(slice, grid.values.shape))
    fields = {name: companion_values(source, term)[one_period] for name, term in terms.items()}
    notes = grid.notes
    if terms:
        notes.settings["terms"] = {name: term.name for name, term in terms.items()}
        notes.remarks.append("The grids of --term were taken to be in hartree per cubic bohr.")
    name_of_xc = None
    if has_density and "hartree" not in fields:
        potential = hartree_potential(grid.values, grid.steps, bool(grid.periodic))
        fields["hartree"] = grid.values * potential / 2
    if has_density and "xc" not in fields and (request.xc or not terms):
        xc = request.functional(None, notes)
        if xc.exact_exchange or xc.needs_tau or len(grid.spin) > 1:
            raise InputError(
                "hybrids, meta-GGAs and noncollinear densities are not supported on a bare grid",
                "Give the wavefunction, or an LDA or GGA.",
            )
        name_of_xc, spin = xc.name, grid.spin[0] if grid.spin else None
        fields["xc"] = xc_energy_density(xc, grid.values, spin, grid.steps)
        notes.remarks.append("xc is that of the grid's density alone, without a core correction.")

    shares = request.partition.share(GridSpace(run, grid), notes, list(fields.values()))
    for (name, field), row in zip(fields.items(), shares.fields):
        if name in terms:
            scale = float(np.abs(field).sum()) * grid.voxel
            total, tolerance = field.sum() * grid.voxel, 1e-5 * max(scale, 1)
            notes.check(f"{name} sum", row.sum(), total, tolerance, unit="hartree")
    components = shares.components if has_density else None
    return Decomposition(
        grid.system, components, dict(zip(fields, shares.fields)), notes, functional=name_of_xc
    )
