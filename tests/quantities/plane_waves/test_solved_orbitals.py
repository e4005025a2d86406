"""Atomic orbitals solved from a pseudopotential, against those of its generator."""

from dataclasses import replace

import pytest

import chargetool as ct
from chargetool.model.run import CORES, ION_POTENTIALS
from chargetool.quantities.plane_waves.solved_orbitals import with_solved_orbitals
from tests.inputs.espresso import RUNS


@pytest.mark.parametrize("iterated", [False, True])
@pytest.mark.parametrize(("name", "kind"), [("averaged", 1), ("reduced", 0)])
def test_solved_orbitals_are_those_of_the_generator(name, kind, iterated):
    run = ct.read(RUNS / f"{name}.save")
    core, ion = run.get(CORES).kinds[kind], run.get(ION_POTENTIALS).kinds[kind]
    pseudo, density = core.functions, core.valence_density * (not iterated)
    bare = replace(core, functions=replace(pseudo, orbitals=[]), valence_density=density)
    for solved in with_solved_orbitals(bare, ion, "pbe").orbitals:
        own = next(orbital for orbital in pseudo.orbitals if orbital.l == solved.l)
        overlap = (solved.values * own.values * (pseudo.r < 15)) @ pseudo.dr
        # Silicon's file was made for an ion.
        assert abs(overlap) == pytest.approx(
            1, abs=0.03 if iterated and name == "reduced" else 1e-3
        )
