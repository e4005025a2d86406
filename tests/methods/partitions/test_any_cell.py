"""A crystal's charges do not depend on its cell, nor on where the grid's points fall."""

from functools import cache, partial

import numpy as np
import pytest

import chargetool as ct
from chargetool.methods.partitions.bader import on_grid
from chargetool.methods.partitions.bader.scheme import Bader
from chargetool.model.notes import Notes
from chargetool.numerics.cells import pairs
from chargetool.quantities.densities.options import DensityOptions
from chargetool.quantities.densities.prepared import prepared_density
from tests.inputs.model_runs import grid_run, oxide
from tests.support import model_density

SCHEMES = {
    "hirshfeld": ct.hirshfeld,
    "iterative": partial(ct.hirshfeld, iterative=True),
    "cm5": ct.cm5,
    "mbis": ct.mbis,
    "ddec6": ct.ddec6,
    "bader": ct.bader,
    "voronoi": ct.voronoi,
    "deformation": partial(ct.voronoi, deformation=True),
}
each_scheme = pytest.mark.parametrize("name", SCHEMES)
# In e, between grids that share no points. DDEC6 takes means over shells of a few points each.
SAME = dict.fromkeys(SCHEMES, 0.003) | {"ddec6": 0.004}


@cache
def in_the_smallest_cell(name):
    return SCHEMES[name](oxide()).charges


@pytest.mark.slow
@each_scheme
def test_a_supercell_with_the_same_points(name):
    found = SCHEMES[name](oxide(np.diag([3, 3, 2]), shape=(3 * 38, 3 * 35, 2 * 34)))
    assert found.charges == pytest.approx(np.tile(in_the_smallest_cell(name), 18), abs=3e-4)


@pytest.mark.slow
@each_scheme
def test_a_supercell_whose_grid_lacks_its_translations(name):
    found = SCHEMES[name](oxide(np.diag([3, 2, 1]), shape=(112, 75, 36)))
    assert found.charges == pytest.approx(np.tile(in_the_smallest_cell(name), 6), abs=SAME[name])


@each_scheme
def test_a_shift_by_part_of_a_step(name):
    found = SCHEMES[name](oxide(shift=(0.07, 0.11, -0.04)))
    assert found.charges == pytest.approx(in_the_smallest_cell(name), abs=SAME[name])


@each_scheme
@pytest.mark.parametrize(
    "vectors",
    [
        [(1, 1, 0), (0, 1, 0), (0, -1, 1)],
        pytest.param([(1, 1, 0), (-1, 1, 0), (0, 1, 1)], marks=pytest.mark.slow),
    ],
    ids=["sheared", "doubled"],
)
def test_other_cell_vectors(name, vectors):
    found = SCHEMES[name](oxide(vectors)).charges
    assert found == pytest.approx(np.resize(in_the_smallest_cell(name), len(found)), abs=SAME[name])


def test_fields_that_take_turns_through_the_basins_get_the_same_integrals(monkeypatch):
    density = prepared_density(oxide(), DensityOptions())
    basins, values = Bader().solve(density, Notes()), density.grid.values
    fields = [values, np.ones(values.shape), values**2]
    together = basins.integrate(fields).by_atom
    monkeypatch.setattr(on_grid, "_BYTES_IN_ONE_PUSH", 0)
    assert basins.integrate(fields).by_atom == pytest.approx(together, rel=1e-12)
    assert basins.populations()[0] == pytest.approx(together[0], abs=1e-5)  # single precision


@pytest.mark.parametrize("name", ["hirshfeld", pytest.param("ddec6", marks=pytest.mark.slow)])
def test_pairs_that_do_not_fit_in_memory_change_no_digit(name, monkeypatch):
    run = oxide(np.diag([2, 1, 1]), spins=[1, 0, -1, 0])
    kept = ct.to_dict(SCHEMES[name](run))["atoms"]
    monkeypatch.setattr(pairs, "_MOST_KEPT", 0)
    assert ct.to_dict(SCHEMES[name](run))["atoms"] == kept


@pytest.mark.parametrize(("number", "points"), [(12, 30), (4, 20)])
def test_a_coarse_input_is_refined_for_a_core_beyond_1s(number, points):
    cell, places = 6 * np.eye(3), np.zeros((1, 3))
    run = grid_run([number], places, [2], cell, model_density(places, [2], cell, (24,) * 3))
    assert ct.hirshfeld(run).settings["grid"] == [points] * 3  # 0.2 or 0.3 bohr, from 0.25
