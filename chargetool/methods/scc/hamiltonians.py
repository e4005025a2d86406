"""Where H0 and S come from: Slater-Koster tables, extended Hueckel theory, or bare matrices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from chargetool.arrays import Array
from chargetool.errors import OptionError
from chargetool.limits import require_memory
from chargetool.methods.scc.loop import KPoint
from chargetool.methods.scc.two_centre_model import TwoCentreModel, warn_of_tables
from chargetool.model.notes import Notes
from chargetool.model.orbitals import OrbitalList
from chargetool.model.run import HAMILTONIAN, STRUCTURE, Run
from chargetool.model.system import System
from chargetool.model.tight_binding import SlaterKosterTables
from chargetool.numerics.lattices.kpoints import folded_mesh

_DEEPEST_LEVEL = 5.0  # hartree; no valence orbital lies so low


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """All of a tight-binding model that does not depend on the charges."""

    system: System  # with the model's valences
    orbitals: OrbitalList
    kpoints: list[KPoint]
    hubbard: Array  # (atoms,) in hartree; NaN where the model has none
    tables: TwoCentreModel | None = None  # if it has a repulsion, and so forces


def chosen_hamiltonian(
    run: Run,
    notes: Notes,
    *,
    skf: SlaterKosterTables | None,
    kpts: Sequence[int],
    max_l: Mapping[str, str] | None,
    forces: bool,
) -> Hamiltonian:
    """From the tables if there are any, else the run's own matrices, else extended Hueckel."""
    system = run.get(STRUCTURE)
    if max(kpts) > 1 and (system.cell is None or run.has(HAMILTONIAN)):
        raise OptionError("--kpts needs a periodic structure, and no bare H0", "Drop it.")
    if run.has(HAMILTONIAN) and skf is None:
        if forces or max_l:
            raise OptionError("--forces and --max-l need tables, not bare matrices", "Give --skf.")
        return _bare(run, system, notes)
    if run.has(HAMILTONIAN) or system.ghosts.any():
        raise OptionError("this model takes a plain geometry: no H0, no ghosts", "Give one.")
    if skf is not None:
        model = _from_tables(system, skf, max_l or {}, notes)
    elif forces or max_l:
        raise OptionError(
            "--forces and --max-l need tables: extended Hueckel has no repulsion, and a fixed "
            "basis",
            "Give --skf.",
        )
    else:
        model = _hueckel(system, notes)
    notes.settings["max_l"] = model.max_l
    return Hamiltonian(
        system.with_valence(model.valence),
        model.orbitals,
        _on_mesh(model, system, kpts),
        model.hubbard,
        tables=None if skf is None else model,
    )


def _bare(run: Run, system: System, notes: Notes) -> Hamiltonian:
    bare = run.get(HAMILTONIAN)
    system.require_apart()
    gamma_point = KPoint(np.zeros(3), 1.0, bare.hamiltonian, bare.overlap)
    notes.remarks.append("H0 was read in hartree. Without tables the total has no repulsion.")
    if np.abs(bare.hamiltonian.diagonal()).max() > _DEEPEST_LEVEL:
        notes.warnings.append("The on-site energies are large for hartree; is H0 in eV?")
    notes.treatment.append("given H0 and S")
    return Hamiltonian(system, bare.orbitals, [gamma_point], np.full(len(system), np.nan))


def _from_tables(
    system: System, skf: SlaterKosterTables, max_l: Mapping[str, str], notes: Notes
) -> TwoCentreModel:
    highest = {str(symbol).capitalize(): letter for symbol, letter in max_l.items()}
    model = TwoCentreModel(system, skf, highest)
    warn_of_tables(model.tables, notes)
    notes.settings["skf"] = skf.name
    notes.treatment.append(f"tables from {skf.name}")
    return model


def _hueckel(system: System, notes: Notes) -> TwoCentreModel:
    from chargetool.quantities.atoms import hueckel

    notes.settings["model"] = hueckel.TABLES.name
    notes.papers.append("Hoffmann, J. Chem. Phys. 39, 1397 (1963)")
    notes.treatment.append("an estimate from extended Hueckel theory")
    notes.decimals = 2
    notes.remarks.append(
        "These charges are an estimate: dipoles from them can be off by half, or in sign where "
        "they are small. The energy has no repulsion. For more, give DFTB tables with --skf."
    )
    if bare := [symbol for symbol in hueckel.WITHOUT_D_SHELL if symbol in system.symbols]:
        notes.warnings.append(f"The parameters have no d shell for {', '.join(bare)}: valence 2.")
    return TwoCentreModel(system, hueckel.TABLES, hueckel.highest_shells(system.symbols))


def _on_mesh(model: TwoCentreModel, system: System, counts: Sequence[int]) -> list[KPoint]:
    """The original Monkhorst-Pack mesh, (2i - n - 1) / 2n: an even count leaves Gamma out."""
    points, weights = folded_mesh(counts, [count % 2 == 0 for count in counts])
    size = len(model.orbitals)
    element = 16 if max(counts) > 1 else 8  # bytes; a k-point holds seven matrices
    need = len(points) * (7 * element * size**2 + 2000)
    require_memory(need, f"{len(points)} k-points with {size} orbitals")
    return [KPoint(point, weight, *model.matrices(point)) for point, weight in zip(points, weights)]
