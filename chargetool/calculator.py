"""`scc` as an ASE calculator."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator, all_changes

from chargetool.methods.scc.analysis import scc
from chargetool.model.result import Result
from chargetool.readers.detect import read
from chargetool.readers.parsing.files import PathLike
from chargetool.readers.slater_koster import read_skf
from chargetool.units import BOHR, HARTREE


class SccCalculator(Calculator):
    """SCC-DFTB for ASE's optimisers and dynamics, in eV and angstrom.

    `skf` is a folder of tables; other keywords go to `chargetool.scc`. Each step starts from the
    charges of the last, whose whole `Result` is kept as `result`. There is no stress. An axis with
    `pbc=False` beside periodic ones is repeated too, with a Python warning.
    """

    implemented_properties: ClassVar[list[str]] = ["energy", "free_energy", "forces", "charges"]
    discard_results_on_any_change = True

    def __init__(self, skf: PathLike, **options: Any) -> None:
        super().__init__(skf=str(skf), **options)
        self._tables = read_skf(skf)
        self.result: Result | None = None

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = all_changes,
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        options = dict(self.parameters)
        if (folder := str(options.pop("skf"))) != self._tables.name:
            self._tables = read_skf(folder)
        last = self.result
        if last is not None and np.array_equal(last.system.numbers, self.atoms.numbers):
            options["initial_charges"] = last.charges
        options.update(skf=self._tables, forces=True)
        self.result = scc(read(self.atoms), **options)
        for doubt in self.result.system.warnings if last is None else ():
            warnings.warn(doubt, stacklevel=2)
        energy = self.result.summary["energy"]
        self.results = {
            "energy": energy["total"] * HARTREE,
            "free_energy": energy["free"] * HARTREE,
            "forces": self.result.tables["atoms"]["force"] * HARTREE / BOHR,
            "charges": self.result.charges,
        }
