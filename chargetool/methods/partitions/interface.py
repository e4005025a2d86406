"""What every partition is to its callers: it shares fields among atoms."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from chargetool.arrays import Array
from chargetool.methods.results import Fragments, component_columns, make_result
from chargetool.model.notes import Notes
from chargetool.model.result import Result, Table
from chargetool.model.run import Run
from chargetool.model.system import ByAtom
from chargetool.quantities.densities.prepared import Fields, GridSpace, PointFields, density_space

if TYPE_CHECKING:
    from chargetool.quantities.densities.molecule import MolecularSpace

_LOST, _LOST_SHARE = 2e-3, 1e-5  # electrons, and of all electrons


@dataclass(eq=False)
class Shares:
    components: Array  # (1, 2 or 4, atoms): the Pauli components of the populations
    fields: Array  # (fields, atoms)
    columns: Table = field(default_factory=dict)  # what else the scheme says of each atom
    summary: dict[str, Any] = field(default_factory=dict)
    # (fields,) what the atoms' shares lack of each total, where a second route has measured it
    missed: Array | None = None

    @classmethod
    def of(cls, sums: Array, components: int) -> Shares:
        """From (components + fields, atoms)."""
        return cls(sums[:components], sums[components:])


class Partition(ABC):
    """A scheme writes its settings, doubts and checks into `notes`."""

    @property
    def needs_own_box(self) -> bool:
        """Whether other files must lie on the input's points, so that its box cannot be widened."""
        return False

    def share(
        self, space: GridSpace | MolecularSpace, notes: Notes, fields: Fields | None = None
    ) -> Shares:
        """Each atom's share of the space's densities, and of further fields on it."""
        if isinstance(space, GridSpace):
            assert not callable(fields)
            shares = self._on_grid(space, notes, fields or [])
            if spheres := space.grid.augmentation:  # a scheme counts their charge itself
                shares.components[1:] += spheres.electrons[1:]
            _check_kept(space, shares, notes)
        else:
            assert fields is None or callable(fields)
            shares = self._on_molecule(space, notes, fields)
        if (symmetry := space.symmetry) is not None:  # which the grid itself may lack
            shares.fields = symmetry.average(shares.fields)
            shares.components[0] = symmetry.average(shares.components[0])
            if len(shares.components) > 1:
                shares.components[1:] = symmetry.average_spin(shares.components[1:])
            for name, column in shares.columns.items():
                average = symmetry.average if column.ndim == 1 else symmetry.average_vectors
                shares.columns[name] = average(column)
        return shares

    @abstractmethod
    def _on_grid(self, space: GridSpace, notes: Notes, fields: Sequence[Array]) -> Shares: ...

    @abstractmethod
    def _on_molecule(
        self, space: MolecularSpace, notes: Notes, fields: PointFields | None
    ) -> Shares: ...


def _check_kept(space: GridSpace, shares: Shares, notes: Notes) -> None:
    """The atoms' electrons, after all resampling and weighting, against the grid's plain sum."""
    kept = shares.components[0].sum() + shares.summary.get("vacuum_electrons", 0.0)
    given = space.grid.electrons()
    advice = "The partition lost or gained electrons. Write a finer grid, in a box with a margin."
    notes.check("partition sum", kept, given, _LOST + _LOST_SHARE * abs(given), advice)


def partition_result(
    method: str,
    partition: Partition,
    run: Run,
    periodic: bool | None,
    spin_density: Run | None,
    valence: ByAtom | None,
    charge: float | None,
    fragments: Fragments | None,
) -> Result:
    """The populations of a run's density under one partition."""
    with run.blamed():
        options = spin_density, periodic, valence, charge, partition.needs_own_box
        space = run.remembered(repr(options), lambda: density_space(run, *options))
        notes = space.notes.copy()
        shares = partition.share(space, notes)
        columns = component_columns(shares.components) | shares.columns
        return make_result(
            method, run, space.system, columns, notes, fragments, summary=shares.summary
        )
