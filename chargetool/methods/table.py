"""The table of methods. A new one is an entry here, its module, and a module in `cli/`.

Importing this imports no NumPy: `--help` reads it.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from chargetool.errors import InputError
from chargetool.model import run as holds
from chargetool.model.run import Quantity, Run

if TYPE_CHECKING:
    from chargetool.model.result import Result


@dataclass(frozen=True)
class Method:
    name: str  # of the command and of the function
    module: str  # in this package; it may define `require_input(run, name)` for further conditions
    title: str
    needs: tuple[Quantity[Any], ...]  # any one of these
    compared: bool = False  # by plain `compare`

    @property
    def function(self) -> Callable[..., Result]:
        return getattr(self._module(), self.name)

    def _module(self) -> Any:
        return importlib.import_module(f"chargetool.methods.{self.module}")

    def obstacle(self, run: Run) -> InputError | None:
        """Why the method cannot start on this run."""
        if not any(map(run.has, self.needs)):
            return run.missing(*self.needs)
        try:
            getattr(self._module(), "require_input", lambda *_: None)(run, self.name)
        except InputError as error:
            return error
        return None


_ORBITALS = (holds.ORBITALS, holds.PLANE_WAVES)
_DENSITY = (holds.DENSITY, holds.WAVEFUNCTION)
_POTENTIAL = (holds.POTENTIAL, holds.FOURIER_DENSITY, holds.WAVEFUNCTION, holds.POINT_IONS)

METHODS = {
    method.name: method
    for method in (
        Method("mulliken", "populations.analysis", "Mulliken charges", _ORBITALS, compared=True),
        Method("lowdin", "populations.analysis", "Löwdin charges", _ORBITALS, compared=True),
        Method("voronoi", "partitions.voronoi", "Voronoi charges", _DENSITY, compared=True),
        Method("hirshfeld", "partitions.hirshfeld", "Hirshfeld charges", _DENSITY),
        Method("cm5", "partitions.cm5", "CM5 charges", _DENSITY),
        Method("mbis", "partitions.mbis", "MBIS charges", _DENSITY),
        Method("ddec6", "partitions.ddec6", "DDEC6 charges", _DENSITY),
        Method("bader", "partitions.bader", "Bader charges", _DENSITY),
        Method("esp", "esp.fit", "Potential-fitted charges", _POTENTIAL, compared=True),
        Method("eda", "eda.analysis", "Energies by atom", (*_DENSITY, holds.PLANE_WAVES)),
        Method("scc", "scc.analysis", "Tight-binding charges", (holds.STRUCTURE,)),
    )
}


def fed_by(quantities: Iterable[Quantity[Any]]) -> list[str]:
    """The methods that a format with these quantities, and a structure, can feed."""
    held = {*quantities, holds.STRUCTURE}
    return [name for name, method in METHODS.items() if len(held) > 1 and held & {*method.needs}]
