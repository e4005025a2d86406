"""Energy density analysis: the total energy by atom and term, and differences between runs."""

from __future__ import annotations

from collections.abc import Mapping

from chargetool.errors import OptionError, require_choice
from chargetool.methods.eda.references import from_free_atoms, from_same_atoms
from chargetool.methods.eda.routes import decompose, require_supported
from chargetool.methods.eda.terms import Request
from chargetool.methods.partitions.bader.scheme import Bader
from chargetool.methods.partitions.cells import CellPartition
from chargetool.methods.partitions.hirshfeld import Hirshfeld
from chargetool.methods.partitions.interface import Partition
from chargetool.methods.results import Fragments, component_columns, make_result
from chargetool.model.result import Result
from chargetool.model.run import Run
from chargetool.model.system import ByAtom
from chargetool.quantities.densities.interface import Resolution
from chargetool.quantities.densities.options import DensityOptions


def eda(
    run: Run,
    *,
    xc: str | None = None,
    attraction: str = "split",
    order: int = 4,
    radii: str = "bragg",
    scheme: str = "becke",
    terms: Mapping[str, Run] | None = None,
    reference: Run | Mapping[str, Run] | None = None,
    periodic: bool | None = None,
    spin_density: Run | None = None,
    valence: ByAtom | None = None,
    charge: float | None = None,
    fragments: Fragments | None = None,
) -> Result:
    """Energies by atom, with the options of `chargetool eda`.

    `reference` is another run of the same atoms, or a free atom's run for each element. `terms`
    are energy-density grids; if there is no density, give one of them as `run` too.
    """
    require_choice("--attraction", attraction, ("split", "density"))
    options = DensityOptions(
        periodic=periodic, spin_density=spin_density, valence=valence, charge=charge
    )
    request = Request(_partition(scheme, order, radii), xc, attraction, options)
    with run.blamed():
        found = decompose(run, request, terms or {})
        groups = {"energy": found.terms}
        if isinstance(reference, Run):
            groups["difference"] = from_same_atoms(found, reference, request)
        elif reference is not None:
            groups["difference"] = from_free_atoms(found, reference, request)

        columns = {} if found.populations is None else component_columns(found.populations)
        summary = {}
        for group, by_term in groups.items():
            columns |= {f"{group}.{name}": column for name, column in by_term.items()}
            summary[group] = {name: column.sum() for name, column in by_term.items()}
        summary |= found.summary
        found.notes.settings |= {"attraction": attraction, "scheme": scheme}
        return make_result(
            "eda", run, found.system, columns, found.notes, fragments, summary=summary
        )


def require_input(run: Run) -> None:
    """For `info`: refuse a run whose energy cannot be rebuilt."""
    require_supported(run)


def _partition(scheme: str, order: int, radii: str) -> Partition:
    require_choice("--scheme", scheme, ("becke", "sharp", "hirshfeld", "bader"))
    if scheme in ("becke", "sharp"):
        return CellPartition(order, radii, scheme)
    if (order, radii) != (4, "bragg"):
        raise OptionError(f"--order and --radii do not go with --scheme {scheme}", "Drop them.")
    if scheme == "hirshfeld":
        return Hirshfeld(resolution=Resolution.FINE)
    return Bader(for_energies=True)
