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
from chargetool.version import __version__

if TYPE_CHECKING:
    from chargetool.calculator import SccCalculator
    from chargetool.methods.compare import compare
    from chargetool.methods.eda import eda
    from chargetool.methods.esp import esp
    from chargetool.methods.populations import lowdin, mulliken
    from chargetool.methods.scc import scc
    from chargetool.methods.voronoi import voronoi
    from chargetool.model.result import Result
    from chargetool.model.run import Run
    from chargetool.readers.detect import read
    from chargetool.readers.matrices import read_matrices
    from chargetool.readers.points import read_points
    from chargetool.readers.results import read_result
    from chargetool.readers.slater_koster import read_skf
    from chargetool.reports.document import to_dict
    from chargetool.reports.output import plot, write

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
    "eda",
    "esp",
    "lowdin",
    "mulliken",
    "plot",
    "read",
    "read_matrices",
    "read_points",
    "read_result",
    "read_skf",
    "scc",
    "to_dict",
    "voronoi",
    "write",
]

_HOMES = {
    "Result": "model.result",
    "Run": "model.run",
    "SccCalculator": "calculator",
    "compare": "methods.compare",
    "eda": "methods.eda",
    "esp": "methods.esp",
    "lowdin": "methods.populations",
    "mulliken": "methods.populations",
    "plot": "reports.output",
    "read": "readers.detect",
    "read_matrices": "readers.matrices",
    "read_points": "readers.points",
    "read_result": "readers.results",
    "read_skf": "readers.slater_koster",
    "scc": "methods.scc",
    "to_dict": "reports.document",
    "voronoi": "methods.voronoi",
    "write": "reports.output",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'chargetool' has no attribute {name!r}")
    return getattr(importlib.import_module(f"chargetool.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
