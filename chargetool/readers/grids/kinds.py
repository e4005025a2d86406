"""What cube and XSF files share: they hold any quantity, and at best a title tells which."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from chargetool.model.grid import Grid
from chargetool.model.run import DENSITY, FIELD, POTENTIAL, Run
from chargetool.readers.options import ReadOptions
from chargetool.readers.parsing.numbers import NotFiniteError

DENSITY_KIND = "a density"
POTENTIAL_KIND = "a potential"
SPIN_KIND = "a spin density"
ONE_SPIN_KIND = "the density of one spin"
KOHN_SHAM_KIND = "the Kohn-Sham potential, with exchange and correlation"

_USE = {
    DENSITY_KIND: "Use it with `voronoi`, or write the electrostatic potential.",
    POTENTIAL_KIND: "Use it with `esp`, or write the electron density.",
    SPIN_KIND: "Give it as --spin-density beside the total density.",
}


def offer_grid(
    run: Run, load: Callable[[bool], Grid], kind: str | None, options: ReadOptions
) -> None:
    """Offer a file's grid as each quantity that it may be.

    `kind` is what the file is known to hold; the methods look at the values as well. `load` is
    told whether to read values that are not finite as NaN, or to refuse them.
    """

    def field(gaps: bool = False) -> Grid:
        grid = replace(
            load(gaps),
            ambiguous=kind is None,
            units_may_mislead=True,
            given_length_unit=options.length_unit,
            given_density_unit=options.density_unit,
        )
        for name in ("dataset", "length_unit", "density_unit"):
            if (value := getattr(options, name)) is not None:
                grid.notes.settings[name] = value
        return grid

    def density() -> Grid:
        grid, scale = run.get(FIELD), options.density_scale()
        grid = replace(grid, one_spin=kind == ONE_SPIN_KIND and not grid.spin)
        if grid.habits.may_be_times_volume and options.density_unit is None:
            # A CHGCAR's values are still times the cell's volume; a cube's own are not.
            excess = grid.integral() > 1.5 * grid.system.numbers.sum()
            scale = 1 / (grid.voxel * grid.values.size) if excess else 1
        if scale == 1:
            return grid
        return replace(grid, values=grid.values * scale, spin=tuple(s * scale for s in grid.spin))

    def potential() -> Grid:
        try:
            return run.get(FIELD)  # shared with the density, where the file may be either
        except NotFiniteError:
            return field(gaps=True)

    run.offer(FIELD, field)
    for quantity, own_kinds, loader in (
        (DENSITY, (DENSITY_KIND, ONE_SPIN_KIND), density),
        (POTENTIAL, (POTENTIAL_KIND,), potential),
    ):
        if kind is None or kind in own_kinds:
            run.offer(quantity, loader)
        else:
            remedy = _USE.get(kind or "", f"Write {quantity.description} instead.")
            run.lack(quantity, f"the file holds {kind}, not {quantity.description}", remedy)
