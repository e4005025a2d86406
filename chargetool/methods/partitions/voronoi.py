"""Fuzzy-cell populations: N_A = integral of w_A(r) n(r)."""

from __future__ import annotations

from dataclasses import replace

from chargetool.methods.partitions.cells import CellPartition
from chargetool.methods.partitions.results import partition_result
from chargetool.methods.results import Fragments
from chargetool.model.result import Result
from chargetool.model.run import Run
from chargetool.model.system import ByAtom
from chargetool.quantities.densities.options import DensityOptions


def voronoi(
    run: Run,
    *,
    order: int = 3,
    radii: str = "none",
    scheme: str = "becke",
    deformation: bool = False,
    periodic: bool | None = None,
    spin_density: Run | None = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
) -> Result:
    """Populations, charges and spins of Becke's fuzzy cells, or of sharp Voronoi cells.

    The arguments are the options of `chargetool voronoi`.
    """
    partition = CellPartition(order, radii, scheme)
    if deformation:
        from chargetool.methods.partitions.deformation import DeformationCells

        partition = DeformationCells(order, radii, scheme)
    options = DensityOptions(
        periodic=periodic, spin_density=spin_density, valence=valence, charge=charge
    )
    result = partition_result("voronoi", partition, run, options, fragments)
    if deformation or len(set(result.system.symbols)) == 1:
        return result
    return replace(result, remarks=(*result.remarks, _on_unlike_atoms(radii)))


def _on_unlike_atoms(radii: str) -> str:
    if radii == "none":
        fault = "Cells ignore atomic size, so O in water comes out positive (--radii bragg helps)."
    else:
        fault = "Cells of neutral atoms' sizes can reverse the signs: Na in rock salt is negative."
    return (
        f"{fault} For the Voronoi charges that are published (VDD), run "
        "`chargetool voronoi --deformation --scheme sharp`."
    )
