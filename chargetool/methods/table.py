"""The table of methods. A new one is an entry here, its module, and a module in `cli/commands/`.

Importing this imports no NumPy: `--help` reads it.
"""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from chargetool.errors import InputError
from chargetool.model import run as holds
from chargetool.model.run import Quantity, Run

if TYPE_CHECKING:
    from chargetool.model.result import Result


@dataclass(frozen=True)
class Method:
    """What the rest of the program knows of a method without importing it."""

    name: str  # of the command and of the function
    module: str  # in this package; it may define `require_input(run)` for further conditions
    title: str
    needs: tuple[Quantity[Any], ...]  # any one of these
    paper: str  # to cite
    compared: bool = False  # by plain `compare`
    is_charge_scheme: bool = True  # so `compare` can run it
    decimals: int = 3  # of its charges in a table; the last may be off by a few
    caveat: str = ""  # for `info` to add

    @property
    def uses_electrons(self) -> bool:
        """Whether it takes more from a run than the atoms."""
        return self.needs != (holds.STRUCTURE,)

    @property
    def function(self) -> Callable[..., Result]:
        return getattr(self._module(), self.name)

    @property
    def keywords(self) -> set[str]:
        """The names of its options."""
        return set(inspect.signature(self.function).parameters) - {"run"}

    def _module(self) -> Any:
        return importlib.import_module(f"chargetool.methods.{self.module}")

    def obstacle(self, run: Run) -> InputError | None:
        """Why the method cannot start on this run."""
        if not any(map(run.has, self.needs)):
            return run.missing(*self.needs)
        try:
            getattr(self._module(), "require_input", lambda _: None)(run)
        except InputError as error:
            return error
        return None


_ORBITALS = (holds.ORBITALS, holds.PLANE_WAVE_STATES, holds.UNPLACED_STATES)
_DENSITY = (holds.DENSITY, holds.WAVEFUNCTION)
_POTENTIAL = (holds.POTENTIAL, holds.FOURIER_DENSITY, holds.WAVEFUNCTION, holds.POINT_IONS)

METHODS = {
    method.name: method
    for method in (
        Method(
            "mulliken", "populations.mulliken", "Mulliken charges", _ORBITALS,
            "Mulliken, J. Chem. Phys. 23, 1833 (1955)",
            decimals=4,
            compared=True,
        ),
        Method(
            "lowdin", "populations.lowdin", "Löwdin charges", _ORBITALS,
            "Löwdin, J. Chem. Phys. 18, 365 (1950)",
            decimals=4,
            compared=True,
        ),
        Method(
            "voronoi", "partitions.voronoi", "Voronoi charges", _DENSITY,
            "Becke, J. Chem. Phys. 88, 2547 (1988)",
            compared=True,
        ),
        Method(
            "hirshfeld", "partitions.hirshfeld", "Hirshfeld charges", _DENSITY,
            "Hirshfeld, Theor. Chim. Acta 44, 129 (1977)",
        ),
        Method(
            "cm5", "partitions.cm5", "CM5 charges", _DENSITY,
            "Marenich et al., J. Chem. Theory Comput. 8, 527 (2012)",
        ),
        Method(
            "mbis", "partitions.mbis", "MBIS charges", _DENSITY,
            "Verstraelen et al., J. Chem. Theory Comput. 12, 3894 (2016)",
        ),
        Method(
            "ddec6", "partitions.ddec6.scheme", "DDEC6 charges", _DENSITY,
            "Manz and Gabaldon Limas, RSC Adv. 6, 47771 (2016)",
            decimals=2,
        ),
        Method(
            "bader", "partitions.bader.scheme", "Bader charges", _DENSITY,
            "Bader, Atoms in Molecules: A Quantum Theory (Oxford, 1990)",
            decimals=2,
        ),
        Method(
            "esp", "esp.fit", "Potential-fitted charges", _POTENTIAL,
            "Singh and Kollman, J. Comput. Chem. 5, 129 (1984)",
            compared=True,
        ),
        Method(
            "eda", "eda.analysis", "Energies by atom", (*_DENSITY, holds.ION_POTENTIALS),
            "Imamura, Takahashi and Nakai, J. Chem. Phys. 126, 034103 (2007)",
            is_charge_scheme=False,
        ),
        Method(
            "dos", "bonding.dos", "Densities of states", _ORBITALS,
            "Sanchez-Portal, Artacho and Soler, Solid State Commun. 95, 685 (1995)",
            is_charge_scheme=False,
        ),
        Method(
            "cohp", "bonding.cohp", "Bonding", _ORBITALS,
            "Deringer, Tchougréeff and Dronskowski, J. Phys. Chem. A 115, 5461 (2011)",
            is_charge_scheme=False,
        ),
        Method(
            "scc", "scc.analysis", "Tight-binding charges", (holds.STRUCTURE,),
            "Elstner et al., Phys. Rev. B 58, 7260 (1998)",
            decimals=4,
            caveat="an estimate, or with tables from --skf",
        ),
    )
}  # fmt: skip


def fed_by(quantities: Iterable[Quantity[Any]]) -> list[str]:
    """The methods that a format with these quantities, and a structure, can feed."""
    held = {*quantities, holds.STRUCTURE}
    return [name for name, method in METHODS.items() if len(held) > 1 and held & {*method.needs}]


@dataclass(frozen=True)
class Scheme:
    """A column of a comparison: a method, with the settings that make it this scheme."""

    method: Method
    fixed: dict[str, Any] = field(default_factory=dict)

    @property
    def keywords(self) -> set[str]:
        """The options that are left to the user."""
        return self.method.keywords - set(self.fixed)


# Schemes that are another method with fixed settings.
_VARIANTS = {
    "vdd": ("voronoi", {"deformation": True, "scheme": "sharp", "radii": "none", "order": 3}),
}


def _schemes() -> Iterator[tuple[str, Scheme]]:
    for method in METHODS.values():
        if method.is_charge_scheme:
            yield method.name, Scheme(method)
        for name, (base, fixed) in _VARIANTS.items():
            if base == method.name:
                yield name, Scheme(method, fixed)


SCHEMES = dict(_schemes())
