"""Atomic charges and energies from the files that DFT programs write.

    run = chargetool.read("density.cube")
    result = chargetool.voronoi(run, radii="bragg")
    result.charges

`__all__` is the public surface. Its names are imported on first use, to keep start-up short.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from chargetool.errors import ChargetoolError, ConvergenceError, InputError, OptionError
from chargetool.methods.table import METHODS as _METHODS
from chargetool.version import __version__

if TYPE_CHECKING:
    from chargetool.calculator import SccCalculator
    from chargetool.methods.across.compare import compare
    from chargetool.model.result import Result
    from chargetool.model.run import Run
    from chargetool.readers.detect import read
    from chargetool.readers.dumps.run import read_matrices
    from chargetool.readers.points import read_points
    from chargetool.readers.results import read_result
    from chargetool.readers.slater_koster import read_skf
    from chargetool.reports.document import to_dict
    from chargetool.saving import plot, write, write_lobster, write_points

if TYPE_CHECKING:  # generated from the table of methods, for editors and type checkers
    from chargetool.methods.bonding.cohp import cohp as cohp
    from chargetool.methods.bonding.dos import dos as dos
    from chargetool.methods.eda.analysis import eda as eda
    from chargetool.methods.esp.fit import esp as esp
    from chargetool.methods.partitions.bader.scheme import bader as bader
    from chargetool.methods.partitions.cm5 import cm5 as cm5
    from chargetool.methods.partitions.ddec6.scheme import ddec6 as ddec6
    from chargetool.methods.partitions.hirshfeld import hirshfeld as hirshfeld
    from chargetool.methods.partitions.mbis import mbis as mbis
    from chargetool.methods.partitions.voronoi import voronoi as voronoi
    from chargetool.methods.populations.lowdin import lowdin as lowdin
    from chargetool.methods.populations.mulliken import mulliken as mulliken
    from chargetool.methods.scc.analysis import scc as scc

__all__ = [
    "ChargetoolError",
    "ConvergenceError",
    "InputError",
    "OptionError",
    "Result",
    "Run",
    "SccCalculator",
    "__version__",
    "compare",
    "plot",
    "read",
    "read_matrices",
    "read_points",
    "read_result",
    "read_skf",
    "to_dict",
    "write",
    "write_lobster",
    "write_points",
]
__all__ += [  # generated from the table of methods
    "bader",
    "cm5",
    "cohp",
    "ddec6",
    "dos",
    "eda",
    "esp",
    "hirshfeld",
    "lowdin",
    "mbis",
    "mulliken",
    "scc",
    "voronoi",
]

_HOMES = {
    "Result": "model.result",
    "Run": "model.run",
    "SccCalculator": "calculator",
    "compare": "methods.across.compare",
    "plot": "saving",
    "read": "readers.detect",
    "read_matrices": "readers.dumps.run",
    "read_points": "readers.points",
    "read_result": "readers.results",
    "read_skf": "readers.slater_koster",
    "to_dict": "reports.document",
    "write": "saving",
    "write_lobster": "saving",
    "write_points": "saving",
}


def __getattr__(name: str) -> Any:
    if name in _METHODS:
        return _METHODS[name].function
    if name not in _HOMES:
        raise AttributeError(f"module 'chargetool' has no attribute {name!r}")
    return getattr(importlib.import_module(f"chargetool.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
