"""What the user may say about a file, where the file cannot."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from chargetool.errors import OptionError, require_choice
from chargetool.units import BOHR

_IN_BOHR = {"bohr": 1.0, "angstrom": 1 / BOHR}

_WHY_IDLE = {
    "dataset": "it is for a cube or XSF file with several data sets",
    "length_unit": "it is for a cube, XSF or structure file",
    "density_unit": "it is for a cube or XSF file",
    "scf_density": "it is for a formatted checkpoint, PySCF or TREXIO file with two densities",
}


@dataclass(frozen=True)
class ReadOptions:
    dataset: int | None = None  # from 1
    length_unit: str | None = None  # of a grid file's header, or of a structure file
    density_unit: str | None = None  # the length whose cube a density is per
    scf_density: bool = False  # where a correlated one is there too
    structure: Path | None = None  # has the cell or the atoms that the input lacks

    def __post_init__(self) -> None:
        require_choice("--length-unit", self.length_unit, (None, *_IN_BOHR))
        require_choice("--density-unit", self.density_unit, (None, *_IN_BOHR))

    def idle(self, used: Collection[str], label: str) -> dict[str, str]:
        """Why each given option is without effect on an input whose reader takes only `used`."""
        if self.structure:  # the unit is then that of the structure file
            used = [*used, "length_unit"]
        return {
            name: f"{reason}, not for this input ({label})"
            for name, reason in _WHY_IDLE.items()
            if name not in used and getattr(self, name) != getattr(ReadOptions, name)
        }

    def length_scale(self, default: str) -> float:
        return _IN_BOHR[self.length_unit or default]

    def density_scale(self) -> float:
        return _IN_BOHR[self.density_unit or "bohr"] ** -3

    def dataset_index(self, count: int) -> int:
        if self.dataset is not None and not 1 <= self.dataset <= count:
            raise OptionError(
                f"there is no data set {self.dataset}", f"Give --dataset from 1 to {count}."
            )
        return (self.dataset or 1) - 1
