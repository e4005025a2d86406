"""What the user may say about a density."""

from __future__ import annotations

from dataclasses import dataclass

from chargetool.errors import OptionError
from chargetool.model.run import Run
from chargetool.model.system import ByAtom


@dataclass(frozen=True, kw_only=True)
class DensityOptions:
    """The options that all partitions share. None leaves each to the input."""

    periodic: bool | None = None
    spin_density: Run | None = None  # a second grid, of up minus down
    valence: ByAtom | None = None
    charge: float | None = None
    # An all-electron density's box is widened, unless other files must lie on its points.
    keep_box: bool = False

    def require_none_for_grids(self) -> None:
        """For a molecular wavefunction, which has its own boundary and spin."""
        if self.periodic or self.spin_density is not None:
            option = "--periodic" if self.periodic else "--spin-density"
            raise OptionError(f"{option} does not apply to a molecular wavefunction", "Drop it.")
