"""The table of formats. A new format is a module with `attach`, and an entry here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from chargetool.readers import sniff


@dataclass(frozen=True)
class Format:
    name: str  # for --input-format
    module: str | None  # in this package; None for what is given through options
    files: str
    feeds: tuple[str, ...]
    written_by: str
    recognise: Callable[[sniff.Head], bool] | None = None
    patterns: tuple[str, ...] = ()  # lower-case names: the second clue, and what a folder may hold
    several: bool = False  # one run may have several such files


POPULATIONS = ("mulliken", "lowdin")

# In the order in which contents are tried and a folder is searched.
FORMATS = (
    Format(
        "cube",
        "cube",
        "Gaussian cube",
        ("voronoi", "esp", "eda"),
        "CP2K: E_DENSITY_CUBE or V_HARTREE_CUBE with STRIDE 1; pp.x: output_format=6; "
        "OpenMX: level.of.fileout 1; PySCF: cubegen; Psi4: cubeprop; Gaussian: cubegen",
        sniff.cube,
        ("*.cube", "*.cub"),
    ),
    Format(
        "matrices",
        None,
        ".npy, .npz, HDF5, Matrix Market, text or CSV",
        (*POPULATIONS, "scc"),
        "any program; give them with --overlap, --density or --hamiltonian, --orbitals and "
        "--structure",
    ),
    Format(
        "structure",
        "structure",
        "XYZ, gen, POSCAR, or anything that ASE reads",
        ("scc", "esp"),
        "any program; esp needs --points with potentials, scc needs --skf",
        sniff.structure,
    ),
)
BY_NAME = {entry.name: entry for entry in FORMATS if entry.module}
