"""What cube and XSF files share: they hold any quantity, and at best a title tells which."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from chargetool.model.grid import Grid
from chargetool.model.run import DENSITY, FIELD, POTENTIAL, Run
from chargetool.readers.options import ReadOptions

DENSITY_KIND = "a density"
POTENTIAL_KIND = "a potential"
SPIN_KIND = "a spin density"

_USE = {
    DENSITY_KIND: "Use it with `voronoi`, or write the electrostatic potential.",
    POTENTIAL_KIND: "Use it with `esp`, or write the electron density.",
    SPIN_KIND: "Give it as --spin-density beside the total density.",
}


def offer_grid(run: Run, load: Callable[[], Grid], kind: str | None, options: ReadOptions) -> None:
    """`kind` is what the file is known to hold; the methods look at the values as well."""

    def field() -> Grid:
        grid = load()
        for name in ("dataset", "length_unit", "density_unit"):
            if (value := getattr(options, name)) is not None:
                grid.notes.settings[name] = value
        return grid

    def density() -> Grid:
        grid, scale = run.get(FIELD), options.density_scale()
        return grid if scale == 1 else replace(grid, values=grid.values * scale)

    run.offer(FIELD, field)
    for quantity, own_kind, loader in (
        (DENSITY, DENSITY_KIND, density),
        (POTENTIAL, POTENTIAL_KIND, lambda: run.get(FIELD)),
    ):
        if kind in (None, own_kind):
            run.offer(quantity, loader)
        else:
            remedy = _USE.get(kind or "", f"Write {quantity.description} instead.")
            run.lack(quantity, f"the file holds {kind}, not {quantity.description}", remedy)
