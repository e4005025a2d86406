"""All that a UPF file holds, and the quantities that it gives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from chargetool.arrays import Array
from chargetool.model.pseudopotential import (
    AtomicFunctions,
    FrozenCore,
    IonPotential,
    PartialWaves,
    PawSphere,
    Radial,
)


@dataclass(frozen=True, eq=False)
class Pseudopotential:
    """The fields are described in `model/pseudopotential.py`."""

    name: str
    number: int
    valence: float
    r: Array
    dr: Array
    local: Array
    smooth_core: Array | None
    valence_density: Array | None
    orbitals: Sequence[Radial] = ()
    projectors: Sequence[Radial] = ()
    projector_points: int = 3
    strengths: Array = field(default_factory=lambda: np.zeros((0, 0)))
    augmentation: Array = field(default_factory=lambda: np.zeros((0, 0)))
    paw: bool = False
    sphere: Callable[[], PawSphere] | None = None
    lda: bool = False
    keeps_even_point: bool = False

    @cached_property
    def functions(self) -> AtomicFunctions:
        return AtomicFunctions(
            self.name,
            self.number,
            self.valence,
            self.r,
            self.dr,
            self.orbitals,
            self.projectors,
            self.projector_points,
            self.augmentation,
            self.paw,
            self.keeps_even_point,
            self.lda,
            self._partial_waves if self.sphere else None,
        )

    def _partial_waves(self) -> PartialWaves:
        assert self.sphere is not None
        sphere = self.sphere()
        within = slice(sphere.points)
        return PartialWaves(self.r[within], sphere.waves[:, within], sphere.smooth_waves[:, within])

    @cached_property
    def potential(self) -> IonPotential:
        return IonPotential(
            self.valence, self.r, self.dr, self.local, self.strengths, self.smooth_core
        )

    @cached_property
    def core(self) -> FrozenCore:
        return FrozenCore(self.functions, self.valence_density, self.sphere)
